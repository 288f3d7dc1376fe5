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
    variables: list[dict[str, Any] | None] | None = None
    """For each agent, its own variables by name and in their own shapes; `None` if it is lost."""
    proven: bool = False
    """Whether the agents' verdict rests on a proof."""
    warning: str | None = None
    """Why a central solve cannot be trusted."""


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
    proves: bool = False
    """Whether every `converged` on this kind is a proof."""
    maximises: bool = False
    """The user's objective is the negative of the agents'. Answers have the user's sign."""

    @abstractmethod
    def recipe(self, agent: int) -> Recipe:
        """That agent's own data, and no other agent's."""

    @abstractmethod
    def traits(self) -> Traits: ...

    def lacks_gradient(self) -> str | None:
        """Why the agents' goals have no `gradient`; `None` if all of them have one."""
        return "its terms are not smooth"

    def lipschitz(self) -> float:
        """The largest Lipschitz constant of the terms' gradients, or an estimate from above."""
        traits = self.traits()
        return traits.curvature if traits.smoothness is None else float(traits.smoothness.max())

    def doubt_about_ray(self) -> str | None:
        """Why an `unbounded` verdict may come from the rounding of the data alone."""
        return None

    def why_stalled(self, statuses: Mapping[int, Status]) -> str | None:
        """What in the problem is the likely cause, and what to do about it."""
        return None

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
