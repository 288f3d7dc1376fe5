"""What the rest of the package needs to know about a problem."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from swarm_agents.runtime.machine import Status
from swarm_agents.spec import Recipe
from swarm_agents.wire.serialization import Array


@dataclass(frozen=True)
class Traits:
    """What the data says about the terms `f_i`, without solving anything."""

    curvature: float
    """A typical size of one agent's subgradient over a typical distance to travel from 0.

    It grows with the costs. A good prox step is near its inverse.
    """
    convexity: Array | None = None
    """Each term's modulus of strong convexity, if known."""
    smoothness: Array | None = None
    """The Lipschitz constant of each term's gradient, if known."""


@dataclass(frozen=True)
class Answer:
    """Plain JSON values. `solution` has the shape that the scenario reference gives."""

    solution: Any
    objective: float | None
    bound: float | None = None
    details: dict[str, Any] = field(default_factory=dict)
    status: Literal["optimal", "infeasible", "unbounded"] = "optimal"
    """Meaningful for a central solve only."""


@dataclass(frozen=True)
class Table:
    """An answer laid out for people."""

    title: str
    columns: list[str]
    rows: list[list[str | float]]


class Problem(ABC):
    """A minimisation, split into one term for each agent."""

    agents: int
    size: int
    """The length of the vector on which agents agree."""
    form: Literal["consensus", "price"]

    @abstractmethod
    def recipe(self, agent: int) -> Recipe:
        """That agent's own data, and no other agent's."""

    @abstractmethod
    def traits(self) -> Traits: ...

    @abstractmethod
    def reference(self, alive: Sequence[int] | None = None) -> Answer:
        """Solve centrally, for all agents or for those `alive`, sharing no code with the proxes."""

    @abstractmethod
    def assemble(self, statuses: Mapping[int, Status]) -> Answer:
        """The answer of these agents: their verdict's if they share one, else the best at hand."""

    @abstractmethod
    def error(self, statuses: Mapping[int, Status], reference: Answer) -> float:
        """How far these agents now are from `reference`: relative, or absolute below 1."""

    @abstractmethod
    def table(self, answer: Answer, names: Sequence[str]) -> Table: ...
