"""What one wave tells about a consensus problem: sums and ranges of the pairs `(x_i, g_i)`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from swarm_agents.problems.base import Decision, Tally, Verdict
from swarm_agents.wire.serialization import Array


def report(
    x: Array, g: Array, value: float, *more: Array | Sequence[float], peaks: Sequence[float] = ()
) -> Tally:
    """One agent's tally, with `value = f_i(x)`. `more` gets summed too, and `peaks` maximised."""
    sums: list[Any] = [(value, g @ x), g, *more]
    return Tally(np.concatenate(sums), np.concatenate((x, -x, peaks)))


class Reading:
    """A merged tally, unpacked."""

    def __init__(self, tally: Tally, size: int) -> None:
        self.value, self.pairing = float(tally.sums[0]), float(tally.sums[1])
        """The sums of `f_i(x_i)` and of `g_i . x_i`."""
        self.imbalance: Array = tally.sums[2 : 2 + size]
        """The sum of the subgradients, which is 0 at an optimum."""
        self.more: Array = tally.sums[2 + size :]
        self.high: Array = tally.maxima[:size]
        self.low: Array = -tally.maxima[size : 2 * size]
        self.peaks: list[float] = tally.maxima[2 * size :].tolist()
        self.width: Array = self.high - self.low
        self.middle: Array = (self.high + self.low) / 2
        self.scale: Array = np.maximum(1.0, np.abs(self.middle))
        """What an error in each coordinate is relative to."""
        self.spread = float((self.width / self.scale).max())

    def tangent(self, point: Array) -> float:
        """The sum of the agents' tangent planes at `point`. It never exceeds the objective."""
        return self.value - self.pairing + float(self.imbalance @ point)


def conclude(
    error: float,
    tolerance: float,
    point: Array,
    objective: float | None,
    bound: float | None,
    proven: bool = True,
) -> Decision:
    """Stop at `point` if `error` is within the tolerance."""
    verdict = None
    if error <= tolerance:
        detail = {"point": point.tolist()}
        verdict = Verdict(
            status="converged", objective=objective, bound=bound, proven=proven, detail=detail
        )
    return Decision(error=error, verdict=verdict, objective=objective, bound=bound)
