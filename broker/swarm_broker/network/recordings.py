"""What changes by itself through a run: where agents are, and how good measured links are."""

import math
from bisect import bisect_right

from msgspec import Struct


class Track(Struct, frozen=True):
    """A position through time: straight from each waypoint to the next, then at rest."""

    times: list[float]
    """From 0, in order. Two waypoints with one time make a jump."""
    axes: list[list[float]]
    """Each coordinate at each of those times."""

    def position(self, time: float) -> tuple[list[float], float]:
        """Where the agent is at `time`, and until when it stays there."""
        times, index = self.times, bisect_right(self.times, time) - 1
        here = [axis[index] for axis in self.axes]
        if index + 1 == len(times):
            return here, math.inf
        there = [axis[index + 1] for axis in self.axes]
        if here == there:
            return here, times[index + 1]
        share = (time - times[index]) / (times[index + 1] - times[index])
        return [a + share * (b - a) for a, b in zip(here, there, strict=True)], time


class Series(Struct, frozen=True):
    """The measurements of one directed link. Each holds from its time until the next.

    They leave out the times when the link is down, which are in the script.
    """

    src: int
    dst: int
    times: list[float]
    """From 0, in order."""
    loss: list[float]
    latency: list[float | None] = []
    """Empty if it was never measured, and `None` where it was not."""
    bandwidth: list[float | None] = []

    def at(self, time: float) -> tuple[int, float]:
        """The measurement that holds at `time`, and until when."""
        after = bisect_right(self.times, time)
        return after - 1, self.times[after] if after < len(self.times) else math.inf
