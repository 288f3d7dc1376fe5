"""The `quadratic` and `median` goals. Both stop on a proof, which holds for any pairs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from swarm_agents.problems.base import Decision, Tally
from swarm_agents.problems.centers.prox import Median, Quadratic
from swarm_agents.problems.stalls import StallWatch
from swarm_agents.problems.tallies import Reading, conclude, report
from swarm_agents.wire.serialization import Array

_ROUNDING = 1e-13
"""Sums of weights that differ by less than this share count as equal."""
_CANCELLING = 1e-15
"""The share of the products `g_i . x_i` that a tangent may lose in rounding."""


class _Stateless:
    """A goal that needs no directive, and whose whole answer is in the verdict."""

    def __init__(self, data: dict[str, Any], tolerance: float) -> None:
        self.size: int = data["centers"].shape[1]
        self._tolerance = tolerance
        self._stalls = StallWatch()
        self._members = 0

    def adopt(self, directive: bytes, members: Sequence[int]) -> None:
        if len(members) != self._members:
            self._members = len(members)
            self._stalls.reset()

    def _conclude(
        self, seen: Reading, error: float, point: Array, objective: float, bound: float | None
    ) -> Decision:
        decision = conclude(error, self._tolerance, point, objective, bound)
        return self._stalls.judge(decision, (np.append(point, 1.0), objective, seen.width + 1e-6))

    def piece(self, settled: bool) -> dict[str, Any]:
        return {}


class QuadraticGoal(_Stateless):
    """Strong convexity turns the sum of the gradients into a distance from the optimum."""

    def __init__(self, data: dict[str, Any], tolerance: float) -> None:
        super().__init__(data, tolerance)
        self._term = Quadratic(data["centers"], data["weights"])
        self.prox = self._term.prox

    def gradient(self, x: Array) -> Array:
        return self._term.evaluate(x)[1]

    def observe(self, x: Array, g: Array) -> Tally:
        value, gradient = self._term.evaluate(x)
        weight = self._term.weight
        return report(x, gradient, value, (weight,), weight * x)

    def decide(self, tally: Tally) -> Decision:
        seen = Reading(tally, self.size)
        weight = float(seen.more[0])
        if weight == 0:
            return self._conclude(seen, seen.spread, seen.middle, 0.0, 0.0)
        point = np.clip(seen.more[1:] / weight, seen.low, seen.high)  # against rounding
        miss = seen.imbalance / weight
        optimum = point - miss
        farthest = np.maximum(seen.high - optimum, optimum - seen.low)
        objective = seen.tangent(point)
        bound = objective - weight * float(miss @ miss) / 2
        above = weight * float(seen.width @ seen.width) / 8  # a variance is at most width^2 / 4
        error = max(
            float((farthest / np.maximum(1.0, np.abs(optimum))).max()),
            (objective + above - bound) / max(1.0, bound),
        )
        bound -= _CANCELLING * math.sqrt(2 * weight * seen.value * float(point @ point))
        return self._conclude(seen, error, point, objective, bound)


class MedianGoal(_Stateless):
    """One-sided derivatives show whether an optimum lies within the range of the `x_i`.

    If the right derivatives at the `x_i` sum to 0 or more, the objective does not fall beyond the
    highest `x_i`; and likewise on the left. This holds on flat optima too.
    """

    def __init__(self, data: dict[str, Any], tolerance: float) -> None:
        super().__init__(data, tolerance)
        self._term = Median(data["centers"], data["weights"])
        self.prox = self._term.prox

    def observe(self, x: Array, g: Array) -> Tally:
        value, left, right = self._term.evaluate(x)
        g = np.minimum(np.maximum(g, left), right)  # `g` has the rounding error of `y - x`
        return report(x, g, value, (self._term.weight,), left, right)

    def decide(self, tally: Tally) -> Decision:
        seen = Reading(tally, self.size)
        weight = float(seen.more[0])
        left, right = seen.more[1:].reshape(2, -1)
        objective = max(0.0, seen.tangent(seen.middle))
        above = weight * float(seen.width.sum())
        below = float(np.abs(seen.imbalance) @ seen.width) / 2
        error = max(seen.spread, (above + below) / max(1.0, objective))
        bracketed = max(left.max(), -right.min()) <= _ROUNDING * weight
        if not bracketed:
            error = max(error, 2 * self._tolerance)
        if error > self._tolerance:
            # The imbalance proves nothing more, but it shows progress before the bracket closes.
            error = max(error, float(np.abs(seen.imbalance).max()) / (weight or 1.0))
        lost = _CANCELLING * weight * float(np.abs(seen.middle).sum())
        bound = objective - below - lost if bracketed else None
        return self._conclude(seen, error, seen.middle, objective, bound)
