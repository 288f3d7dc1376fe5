"""The prox of a sum of terms that cannot be merged into one, by an inner iteration."""

import math
from collections.abc import Sequence

import numpy as np

from swarm_agents.solvers.term import Solution, Term
from swarm_agents.wire.serialization import Array


class Total:
    """Consensus ADMM among the terms, warm-started from the previous prox.

    Only the last term may have private variables.
    """

    def __init__(self, terms: Sequence[Term], iterations: int = 300) -> None:
        self.size = terms[0].size
        self._terms = terms
        self._iterations = iterations
        self._x = np.zeros(self.size)
        self._gradients = np.zeros((len(terms), self.size))
        self._inner = 0.0

    def solve(self, y: Array, step: float) -> Solution:
        """`step` may be infinite, which minimises the sum itself."""
        count, x, gradients = len(self._terms), self._x, self._gradients
        inner = self._inner or (count * step if step < math.inf else 1.0)
        for iteration in range(1, self._iterations + 1):
            inputs = x + inner * gradients
            solutions = [t.solve(row, inner) for t, row in zip(self._terms, inputs, strict=True)]
            points = np.array([solution.x for solution in solutions])
            pull = inner / step
            before = x
            x = ((points - inner * gradients).sum(axis=0) + pull * y) / (count + pull)
            gradients += (x - points) / inner
            apart = float(np.abs(points - x).max()) / max(float(np.abs(x).max()), 1e-6)
            force = float(np.abs(gradients).max()) + 1e-3 * max(np.abs(x).max(), 1e-6) / inner
            moving = float(np.abs(x - before).max()) / inner / force
            floor = max(solution.precision for solution in solutions)
            if max(apart, moving) <= floor:
                break
            if iteration % 10 == 0 and iteration <= 1000:
                inner *= 3.0 if moving > 10 * apart else 1 / 3 if apart > 10 * moving else 1.0
        self._x, self._inner = x, inner
        value = sum(solution.value for solution in solutions)
        return Solution(x.copy(), value, max(floor, apart, moving), solutions[-1].z)

    def domain(self) -> "Total":
        return Total([term.domain() for term in self._terms])

    def recession(self) -> "Total":
        return Total([term.recession() for term in self._terms])

    def slopes(self) -> tuple[float, float]:
        gentlest, steepest = zip(*(term.slopes() for term in self._terms), strict=True)
        return min(gentlest), max(steepest)

    def hessian(self) -> Array:
        total: Array = np.sum([term.hessian() for term in self._terms], axis=0)
        return total

    def curvatures(self) -> tuple[float, float]:
        least, most = zip(*(term.curvatures() for term in self._terms), strict=True)
        return sum(least), sum(most)

    def extent(self) -> tuple[Array, Array]:
        lows, highs = zip(*(term.extent() for term in self._terms), strict=True)
        return np.max(lows, axis=0), np.min(highs, axis=0)
