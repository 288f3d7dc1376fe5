"""When agents that move in straight lines are within range of each other."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

Point: TypeAlias = Sequence[float]
Span: TypeAlias = tuple[float, float]


class Track:
    """A position through time: straight from each waypoint to the next, then at rest."""

    def __init__(self, start: Point) -> None:
        self.times = [0.0]
        self._points = [start]

    def move(self, at: float, to: Point, over: float) -> None:
        """Set off at `at`, giving up a journey that is under way. Add moves in order of time."""
        here = self.position(at)
        kept = bisect_right(self.times, at)
        self.times[kept:] = [at, at + over]
        self._points[kept:] = [here, to]

    def position(self, time: float) -> Point:
        return self.leg(time)[0]

    def leg(self, time: float) -> tuple[Point, Point]:
        """The position and the velocity just after `time`."""
        index = bisect_right(self.times, time) - 1
        here = self._points[index]
        if index + 1 == len(self.times):
            return here, [0.0] * len(here)
        start, end = self.times[index : index + 2]
        speed = [
            (b - a) / (end - start) for a, b in zip(here, self._points[index + 1], strict=True)
        ]
        return [a + v * (time - start) for a, v in zip(here, speed, strict=True)], speed


def contacts(first: Track, second: Track, reach: float) -> list[Span]:
    """The spans of time, in order, in which two agents are at most `reach` apart."""
    spans: list[Span] = []
    for start, end in pairwise([*sorted({*first.times, *second.times}), math.inf]):
        (p, u), (q, v) = first.leg(start), second.leg(start)
        gap = [a - b for a, b in zip(p, q, strict=True)]
        drift = [a - b for a, b in zip(u, v, strict=True)]
        speed = math.hypot(*drift)
        if speed == 0:
            low, high = (start, end) if math.hypot(*gap) <= reach else (end, end)
        else:
            nearest = -sum(g * d / speed for g, d in zip(gap, drift, strict=True)) / speed
            miss = math.hypot(*(g + d * nearest for g, d in zip(gap, drift, strict=True)))
            half = math.sqrt(max(0.0, (reach - miss) * (reach + miss))) / speed
            low, high = max(start, start + nearest - half), min(end, start + nearest + half)
        if low < high:
            if spans and math.isclose(spans[-1][1], low, abs_tol=1e-9):
                low = spans.pop()[0]
            spans.append((low, high))
    return spans


def gaps(spans: Sequence[Span]) -> list[Span]:
    """The time from 0 on that `spans` leave out."""
    edges = [0.0, *(edge for span in spans for edge in span), math.inf]
    return [(low, high) for low, high in zip(edges[::2], edges[1::2], strict=True) if low < high]
