"""The `quadratic` and `median` goals. Both stop on a proof, which holds for any pairs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from swarm_agents.problems.base import Decision, Tally
from swarm_agents.problems.centers.prox import Median, Quadratic
from swarm_agents.problems.stalls import StallWatch
from swarm_agents.problems.tallies import Reading, conclude, report
from swarm_agents.wire import floats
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
        self._proposed: Array | None = None
        self._grain = 2.0 ** math.floor(math.log2(tolerance / 32))

    def propose(self, x: Array) -> bytes:
        """A directive under which agents report on one point near `x`, in a third of the bytes."""
        return floats.pack(self._rounded(x, self._grain * 4), self.size)

    def adopt(self, directive: bytes, members: Sequence[int]) -> None:
        self._proposed = floats.unpack(directive, self.size) if directive else None

    def gradient(self, x: Array) -> Array:
        return self._term.evaluate(x)[1]

    def observe(self, x: Array, g: Array) -> Tally:
        weight, point = self._term.weight, self._proposed
        if point is not None:
            value, gradient = self._term.evaluate(point)
            gradient = self._rounded(gradient, self._grain * 2.0 ** (math.frexp(weight)[1] - 1))
            far = float((abs(x - point) / np.maximum(1.0, abs(point))).max())
            far = math.ldexp(math.ceil(16 * math.frexp(far)[0]), math.frexp(far)[1] - 4)
            return Tally(np.concatenate([(value, weight), gradient]), np.array([far]))
        value, gradient = self._term.evaluate(x)
        return report(x, gradient, value, (weight,), weight * x)

    @staticmethod
    def _rounded(values: Array, grain: float) -> Array:
        return np.rint(values / grain) * grain

    def _decide_on(self, point: Array, tally: Tally) -> Decision:
        """The gradients' sum at one point gives the optimum, to within half a grain."""
        value, weight = tally.sums[:2].tolist()
        miss = tally.sums[2:] / (weight or 1.0)
        optimum = self._rounded(point - miss, self._grain)
        scale, reach = np.maximum(1.0, abs(optimum)), abs(miss) + self._grain
        farthest = tally.maxima[0] * np.maximum(1.0, abs(point)) + reach
        objective = max(0.0, value - weight * float(miss @ miss) / 2)
        bound = value * (1 - _CANCELLING) - weight * float(reach @ reach) / 2
        error = max(float((farthest / scale).max()), (value - bound) / max(1.0, bound))
        return conclude(error, self._tolerance, optimum, objective, bound)

    def decide(self, tally: Tally) -> Decision:
        if self._proposed is not None:
            return self._decide_on(self._proposed, tally)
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
