"""What the general stopping test needs to know about a local cost."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from swarm_agents.wire.serialization import Array


@dataclass(frozen=True, slots=True)
class Solution:
    """The result of a prox. It unpacks as `x, value, precision`."""

    x: Array
    value: float
    """`f(x)`; NaN if the term cannot say."""
    precision: float
    """The relative error that the solver may have left."""
    z: Any = None
    """All the term's variables, the private ones included."""

    def __iter__(self) -> Iterator[Any]:
        return iter((self.x, self.value, self.precision))


class NoMinimum(Exception):
    """The term has no prox: it is infinite everywhere, or its private variables run away."""

    def __init__(self, status: Literal["infeasible", "unbounded"]) -> None:
        super().__init__(status)
        self.status = status


class Term(Protocol):
    """A closed convex function `f` of the shared variables."""

    @property
    def size(self) -> int: ...

    def solve(self, y: Array, step: float) -> Solution:
        """`argmin f(x) + |x - y|^2 / (2 step)`. Raises `NoMinimum`."""

    def domain(self) -> "Term":
        """The term that is 0 wherever `f` is finite. Its prox is a projection."""

    def recession(self) -> "Term":
        """The term that gives the slope of `f` far along each direction."""

    def slopes(self) -> tuple[float, float]:
        """The gentlest and the steepest cost for a unit of a variable; `(inf, 0)` for no costs."""

    def hessian(self) -> Array:
        """A matrix `H` such that `f(x) - x'Hx / 2` is still convex. Zero is always right."""

    def curvatures(self) -> tuple[float, float]:
        """Bounds on the least and the largest eigenvalue of such an `H`, for a large term."""

    def extent(self) -> tuple[Array, Array]:
        """The corners of a box around its domain. Infinite ones are always right."""
