"""`coupled`: a function of the user's gives each agent's CVXPY model and its use of resources."""

import math
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import (
    Field,
    JsonValue,
    PlainSerializer,
    PositiveInt,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
    model_validator,
)

from swarm.errors import InputError
from swarm.files.limits import MAX_AGENTS
from swarm.files.numbers import is_number
from swarm.formatting import plural
from swarm.problems.general.python import Factory
from swarm.scenario.fields import LowerBounds, Model, UpperBounds, fault
from swarm_agents.problems.general.custom import UserCodeError, call_factory
from swarm_agents.wire.serialization import Array

if TYPE_CHECKING:
    from swarm.problems.coupled.problem import CoupledProblem

_ENDLESS = 1e20
"""A bound of this size is none, as it is to most solvers."""


def _one_or_each(value: Any, read: ValidatorFunctionWrapHandler) -> Any:
    if value is None:
        return None
    single = isinstance(value, Real) or (isinstance(value, str) and is_number(value))
    return read([value])[0] if single else read(value)


_ONE_OR_EACH = WrapValidator(_one_or_each)
_AS_GIVEN = PlainSerializer(lambda value: value)
_SCHEMA = WithJsonSchema(
    {"type": ["number", "array", "string", "null"], "items": {"type": ["number", "null"]}}
)


class CoupledSettings(Model):
    """Private decisions that share resources. Building such a scenario runs the code it names."""

    kind: Literal["coupled"]
    factory: Factory
    """`file.py:function`. Given an agent's number, from 0, it returns `problem, contribution`."""
    agents: PositiveInt = Field(le=MAX_AGENTS)
    lower: Annotated[LowerBounds | None, _ONE_OR_EACH, _AS_GIVEN, _SCHEMA] = None
    """The least total of each resource, or one number for all. `null` is no bound."""
    upper: Annotated[UpperBounds | None, _ONE_OR_EACH, _AS_GIVEN, _SCHEMA] = None
    """The most."""
    resources: list[Annotated[str, Field(coerce_numbers_to_str=True)]] | None = None
    """A name for each resource."""
    arguments: dict[str, JsonValue] = Field(default_factory=dict)
    """Keyword arguments for the factory."""

    @model_validator(mode="after")
    def _needs_a_bound(self) -> "CoupledSettings":
        if self.lower is None and self.upper is None:
            raise fault(["upper"], "give `upper`, `lower` or both, to bound the agents' totals")
        return self

    def build(self, seed: int) -> "CoupledProblem":
        from swarm.problems.coupled.models import check_alike, read_model
        from swarm.problems.coupled.problem import CoupledProblem
        from swarm_agents.problems.coupled.term import Bounds

        models, compiled, context = [], [], {"agents": self.agents, "seed": seed}
        for agent in range(self.agents):
            try:
                models.append(
                    read_model(call_factory(self.factory, agent, context, self.arguments))
                )
                compiled.append(models[-1].compiled())
            except UserCodeError as error:
                raise InputError(f"problem.factory: agent {agent}: {error}") from error
        size = check_alike(models)
        lower, upper = self._side("lower", size, -math.inf), self._side("upper", size, math.inf)
        if crossed := np.flatnonzero(lower > upper).tolist():
            k = crossed[0]
            raise InputError(
                f"problem.lower: {lower[k]:g} for resource {k} is above its upper bound, "
                f"{upper[k]:g}; lower it, or swap the two"
            )
        names = self.resources or [str(number) for number in range(size)]
        _check_length("resources", names, size)
        return CoupledProblem(models, compiled, Bounds(lower, upper), names)

    def _side(self, field: str, size: int, missing: float) -> Array:
        given = getattr(self, field)
        listed = given if isinstance(given, list) else [given] * size
        _check_length(field, listed, size)
        side = np.array([missing if value is None else value for value in listed])
        return np.where(math.copysign(1.0, missing) * side >= _ENDLESS, missing, side)


def _check_length(field: str, listed: list[Any], size: int) -> None:
    if len(listed) != size:
        raise InputError(
            f"problem.{field}: lists {len(listed)}, but each contribution has "
            f"{plural(size, 'number')}; give one for each"
        )
