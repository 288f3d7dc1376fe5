"""What one wave tells about a consensus problem: sums and ranges of the pairs `(x_i, g_i)`."""

import numpy as np

from agents.codec import Array
from agents.goals.base import Tally


def report(x: Array, g: Array, value: float, *more: Array | tuple[float, ...]) -> Tally:
    """One agent's tally, with `value = f_i(x)`. Whatever is in `more` gets summed too."""
    return Tally(np.concatenate(((1.0, value, g @ x), g, *more)), np.concatenate((x, -x)))


class Reading:
    """A merged tally, unpacked."""

    def __init__(self, tally: Tally) -> None:
        size = len(tally.maxima) // 2
        self.count, self.value, self._pairing = (float(item) for item in tally.sums[:3])
        self.imbalance: Array = tally.sums[3 : 3 + size]
        """The sum of the subgradients, which is 0 at an optimum."""
        self.more: Array = tally.sums[3 + size :]
        self.high: Array = tally.maxima[:size]
        self.low: Array = -tally.maxima[size:]
        self.width: Array = self.high - self.low
        self.middle: Array = (self.high + self.low) / 2
        self.scale: Array = np.maximum(1.0, np.abs(self.middle))
        """What an error in each coordinate is relative to."""
        self.spread = float((self.width / self.scale).max())

    def tangent(self, point: Array) -> float:
        """The sum of the agents' tangent planes at `point`. It never exceeds the objective."""
        return self.value - self._pairing + float(self.imbalance @ point)
