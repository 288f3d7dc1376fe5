"""The `problem` section for `kind: wta`."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PositiveInt, model_validator

from swarm.errors import InputError
from swarm.problems.price import (
    OneOrEach,
    PriceGenerator,
    PriceProblem,
    PriceSettings,
    amounts,
    matrix,
)
from swarm.problems.wta.instance import read_instance
from swarm.problems.wta.problem import AssignmentProblem
from swarm.problems.wta.staged import Stage, StagedProblem
from swarm.scenario.fields import InputFile, Model, ProbabilityMatrix, fault
from swarm_agents.wire.serialization import Array

_MAX_STAGES = 1000
_MAX_UNITS = 10**9


class AssignmentGenerator(PriceGenerator):
    """Whole values from 10 to 100, and probabilities from 0.1 to 0.9, all uniform."""

    targets: PositiveInt | None = None
    """By default, half as many again as there are platforms."""

    def draw(self, seed: int) -> tuple[Array, Array, float]:
        shape = self.shape(self.targets or (3 * self.agents + 1) // 2)
        random = np.random.default_rng(seed)
        values = self.scale * random.integers(10, 101, shape[1]).astype(float)
        return values, random.uniform(0.1, 0.9, shape).round(3), 1.0


class StageSettings(Model):
    """One stage of a dynamic assignment."""

    units: OneOrEach | None = None
    """The most that each platform may use. By default, an even share of what it has left."""
    probabilities: ProbabilityMatrix | None = None
    """The chances in this stage, if they differ from the problem's."""
    arrivals: OneOrEach | None = None
    """Value added to each target as the stage begins."""


def _count_or_list(value: Any) -> Any:
    if isinstance(value, int) and not isinstance(value, bool) and 0 < value <= _MAX_STAGES:
        return [{}] * value
    if not isinstance(value, list | tuple) or not 0 < len(value) <= _MAX_STAGES:
        raise InputError(f"needs a number of stages from 1 to {_MAX_STAGES}, or a list of them")
    return [{} if stage is None else stage for stage in value]


_Stages = Annotated[
    list[StageSettings],
    BeforeValidator(_count_or_list, json_schema_input_type=int | list[StageSettings]),
]


class AssignmentSettings(PriceSettings):
    """Assign units to targets, so that the least value is expected to survive."""

    kind: Literal["wta"]
    values: OneOrEach | None = None
    """Each target's value. With `file` or `generate`, it replaces theirs."""
    probabilities: ProbabilityMatrix | None = None
    """The chance that one unit removes a target. Rows are platforms and columns are targets."""
    units: OneOrEach | None = None
    """Each platform's units: 1 by default, or as in `file`."""
    file: InputFile | None = None
    """An instance in the format of Andersen, Pavlikov and Toffolo."""
    generate: AssignmentGenerator | None = None
    stages: _Stages | None = None
    """Solve in stages, each with the units and values that are left: their number, or a list."""
    outcomes: Literal["expected", "sampled"] = "expected"
    """What a stage leaves of a target: its expected value, or all or nothing by a seeded draw."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        sources = [self.probabilities, self.file, self.generate]
        if sum(source is not None for source in sources) != 1:
            raise ValueError("give one of `probabilities` with `values`, `file`, or `generate`")
        if self.probabilities is not None and self.values is None:
            raise ValueError("`values` is missing; give one for each column of `probabilities`")
        if self.outcomes != "expected" and self.stages is None:
            raise fault(["outcomes"], "says what passes between stages; add `stages` or remove it")
        return self

    def build(self, seed: int) -> PriceProblem:
        if self.file is not None:
            values, probabilities, each = read_instance(self.file)
        elif self.generate is not None:
            values, probabilities, each = self.generate.draw(seed)
        else:
            probabilities, each = np.array(self.probabilities, dtype=float), 1.0
            if not probabilities.size:
                raise InputError("problem.probabilities: give at least one platform and one target")
        agents, targets = probabilities.shape
        if self.values is not None:
            values = amounts(self.values, targets, "values", "target (column of probabilities)")
        units = self._units(each if self.units is None else self.units, agents, "units")
        whole = AssignmentProblem(values, probabilities, units, self.integer, self.max_nodes)
        if self.stages is None:
            return whole
        random = np.random.default_rng([seed, 1])
        stages = []
        for number, stage in enumerate(self.stages):
            field = f"stages.{number}"
            chances = probabilities
            if stage.probabilities is not None:
                chances = matrix(stage.probabilities, (agents, targets), f"{field}.probabilities")
            most = (
                None if stage.units is None else self._units(stage.units, agents, f"{field}.units")
            )
            given = 0.0 if stage.arrivals is None else stage.arrivals
            arrivals = amounts(given, targets, f"{field}.arrivals", "target")
            draws = random.random((targets,)) if self.outcomes == "sampled" else None
            stages.append(Stage(chances, most, arrivals, draws))
        return StagedProblem(whole, stages)

    def _units(self, given: object, agents: int, field: str) -> Array:
        units = amounts(given, agents, field, "platform (row of probabilities)")
        unfit = (units % 1 > 0) | (units > _MAX_UNITS)
        if self.integer and unfit.any():
            agent = int(unfit.argmax())
            raise InputError(
                f"problem.{field}: platform {agent} has {units[agent]:g}, "
                f"but `integer: true` needs whole numbers of at most {_MAX_UNITS:,}"
            )
        return units
