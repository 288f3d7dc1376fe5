"""What the problems in price form share: a plan with one row for each platform, and its bound."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import (
    Field,
    PlainSerializer,
    PositiveFloat,
    PositiveInt,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
    model_validator,
)

from swarm.errors import InputError
from swarm.files.limits import MAX_AGENTS
from swarm.files.numbers import is_number
from swarm.problems.base import Answer, Problem, Table
from swarm.problems.consensus import relative
from swarm.scenario.fields import Model, Vector, fault
from swarm_agents.runtime.machine import Status
from swarm_agents.spec import Recipe
from swarm_agents.wire.serialization import Array

MAX_ENTRIES = 20_000_000
"""Platforms times tasks."""


def _one_or_each(value: Any, read_vector: ValidatorFunctionWrapHandler) -> Any:
    single = isinstance(value, Real) or (isinstance(value, str) and is_number(value))
    return read_vector([value])[0] if single else read_vector(value)


OneOrEach = Annotated[
    Vector,
    WrapValidator(_one_or_each),
    PlainSerializer(lambda value: value),
    WithJsonSchema({"type": ["number", "array", "string"], "items": {"type": "number"}}),
]
"""A vector, or one number for all of its entries. Read it with `amounts`."""


def amounts(given: Any, count: int, field: str, each: str) -> Array:
    """`count` numbers, none negative. `each` names what there is one of for every number."""
    numbers = np.array(given, dtype=float)
    if numbers.ndim and len(numbers) != count:
        raise InputError(
            f"problem.{field}: needs one number for each {each}, which is {count}, "
            f"but has {len(numbers)}"
        )
    _refuse_negative(numbers, field)
    return np.broadcast_to(numbers, count).copy()


def matrix(given: Any, shape: tuple[int, ...], field: str) -> Array:
    """A row for each platform and a column for each task, with no negative entry."""
    numbers = np.array(given, dtype=float)
    if numbers.shape != shape:
        raise InputError(
            f"problem.{field}: needs {shape[0]} rows, one for each platform, of {shape[1]} "
            f"numbers, but has {' rows of '.join(map(str, numbers.shape))}"
        )
    _refuse_negative(numbers, field)
    return numbers


def _refuse_negative(numbers: Array, field: str) -> None:
    if (numbers < 0).any():
        place = "".join(f".{k}" for k in np.unravel_index(numbers.argmin(), numbers.shape))
        raise InputError(f"problem.{field}{place}: must be 0 or more, not {numbers.min():g}")


class PriceGenerator(Model):
    agents: int = Field(gt=0, le=MAX_AGENTS)
    """The number of platforms."""
    scale: PositiveFloat = Field(default=1, ge=1e-50, le=1e50)
    """A factor on all values and costs."""

    def shape(self, tasks: int) -> tuple[int, int]:
        if self.agents * tasks > MAX_ENTRIES:
            raise InputError(f"problem.generate: keep the plan under {MAX_ENTRIES:,} entries")
        return self.agents, tasks


class PriceSettings(Model):
    """The fields that every kind in price form has."""

    integer: bool = False
    """Solve the integer problem by branch and bound, and not its relaxation."""
    max_nodes: PositiveInt | None = None
    """Stop the search after this many nodes, with the best plan and the bound so far."""

    @model_validator(mode="after")
    def _limit_needs_search(self) -> "PriceSettings":
        if self.max_nodes is not None and not self.integer:
            raise fault(["max_nodes"], "limits branch and bound; add `integer: true` or remove it")
        return self


class PriceProblem(Problem):
    """Agents are platforms, and agree on a price for each of `size` tasks."""

    form = "price"
    proves = True
    term: str
    task: str
    """What a task is called."""

    def __init__(self, shape: tuple[int, ...], integer: bool, max_nodes: int | None) -> None:
        self.agents, self.size = shape
        self.integer = integer
        self.max_nodes = max_nodes

    @abstractmethod
    def platform(self, agent: int) -> dict[str, Any]:
        """That platform's data and the tasks', as its term takes them."""

    @abstractmethod
    def objective(self, plan: Array) -> float: ...

    def recipe(self, agent: int) -> Recipe:
        data: dict[str, Any] = {"term": self.term, "platform": self.platform(agent)}
        return Recipe("price", data | {"integer": self.integer, "max_nodes": self.max_nodes})

    def present(self, alive: Iterable[int] | None) -> Array:
        """1 for each platform that is `alive`, else 0. `None` is all of them."""
        present = np.zeros(self.agents)
        present[slice(None) if alive is None else list(alive)] = 1.0
        return present

    def _plans(self, statuses: Mapping[int, Status]) -> list[Array]:
        """The agents' own rows, and each plan that one of them holds as the search's best.

        Rows are feasible each alone, so they make a plan whether or not their owners agree.
        """
        plans = [np.zeros((self.agents, self.size))]
        for agent, status in statuses.items():
            plans[0][agent] = np.nan_to_num(status.piece.get("plan", 0.0))
        held = {status.piece.get("objective"): status.piece for status in statuses.values()}
        for piece in held.values():
            if piece.get("best"):
                plans.append(np.zeros_like(plans[0]))
                for agent, task, amount in piece["best"]:
                    plans[-1][agent, task] = amount * (agent in statuses)
        return plans

    def assemble(self, statuses: Mapping[int, Status]) -> Answer:
        plan = min(self._plans(statuses), key=self.objective)
        objective, bound = self.objective(plan), proven_bound(statuses)
        details: dict[str, Any] = {}
        if bound is not None:
            bound = min(bound, objective)
            details["gap"] = relative(objective - bound, objective)
        if self.integer:
            counts = [status.piece.get("nodes", 0) for status in statuses.values()]
            details["nodes"] = max(counts, default=0)
        return Answer(plan.tolist(), objective, bound, details)

    def error(self, statuses: Mapping[int, Status], reference: Answer) -> float:
        reached = self.assemble(statuses).objective
        if not statuses or reached is None or reference.objective is None:
            return math.inf
        return relative(reached - reference.objective, reference.objective)

    def table(self, answer: Answer, names: Sequence[str]) -> Table:
        """One line for each pair that gets a thousandth of what its platform gives, or more."""
        rows: list[list[str | float]] = []
        for name, row in zip(names, np.array(answer.solution or []), strict=False):
            tasks = np.flatnonzero(row > 1e-3 * row.sum())
            rows += [[name, str(task), float(row[task])] for task in tasks]
        return Table("Plan", ["platform", self.task, "amount"], rows)


def proven_bound(statuses: Mapping[int, Status], exactly: bool = False) -> float | None:
    """The lowest of the agents' bounds, if each is for a swarm that all of them belong to.

    `exactly` is for problems in which a bound does not carry over to a part of that swarm.
    """
    pieces = [status.piece for status in statuses.values()]
    if not pieces or any(piece.get("bound") is None for piece in pieces):
        return None
    swarms = [set(piece["members"]) for piece in pieces]
    if not all(statuses.keys() == s if exactly else statuses.keys() <= s for s in swarms):
        return None
    return float(min(piece["bound"] for piece in pieces))
