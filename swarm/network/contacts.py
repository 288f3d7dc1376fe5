"""When agents that move in straight lines are within range of each other.

Time is cut into windows. In each, a ball round every agent's path settles most pairs, as near or
far throughout. For the others the crossings of the range are solved exactly, leg by leg.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from swarm.errors import InputError
from swarm_broker.network.recordings import Track
from swarm_broker.network.spec import Pair, Span

MAX_CONTACTS = 500_000
_WINDOW_WAYPOINTS = 4096
_WINDOW_WAYPOINTS_EACH = 12
_PAIR_LEGS = 500_000
"""So many are solved at once."""

_Array: TypeAlias = NDArray[Any]
_Spans: TypeAlias = tuple[_Array, _Array, _Array]
"""Each span's pair, as `lower * agents + higher`, its start and its end."""


class _Legs:
    """The stretches of constant velocity of all agents, agent by agent, cut at `edges`."""

    def __init__(self, tracks: Sequence[Track], edges: _Array) -> None:
        parts = [_legs(track, edges) for track in tracks]
        self.start, self.end, self.point, self.velocity = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.agent = np.repeat(np.arange(len(tracks)), [len(part[0]) for part in parts])
        self.instants, self.rank = np.unique(self.start, return_inverse=True)
        self._keys = self.agent * len(self.instants) + self.rank

    def find(self, agents: _Array, ranks: _Array | int) -> _Array:
        """The leg that each agent is on at the instant of that rank."""
        keys: _Array = agents * len(self.instants) + ranks
        return np.searchsorted(self._keys, keys, side="right") - 1

    def position(self, legs: _Array, times: _Array) -> _Array:
        elapsed = np.nan_to_num(times - self.start[legs], posinf=0.0)
        return np.asarray(self.point[legs] + self.velocity[legs] * elapsed[:, None])


def _legs(track: Track, edges: _Array) -> tuple[_Array, _Array, _Array, _Array]:
    times, points = np.array(track.times), np.array(track.axes).T
    gaps = np.diff(times)[:, None]
    velocity = np.zeros_like(points)
    np.divide(np.diff(points, axis=0), gaps, out=velocity[:-1], where=gaps > 0)
    start = np.union1d(times, edges)
    on = np.searchsorted(times, start, side="right") - 1
    point = points[on] + velocity[on] * (start - times[on])[:, None]
    return start, np.append(start[1:], math.inf), point, velocity[on]


def contacts(tracks: Sequence[Track], reach: float) -> dict[Pair, list[Span]]:
    """For each pair that is ever at most `reach` apart, lower number first: when, in order."""
    count = len(tracks)
    times = np.sort(np.concatenate([track.times for track in tracks]))
    edges = np.unique(times[:: max(_WINDOW_WAYPOINTS, _WINDOW_WAYPOINTS_EACH * count)])
    legs = _Legs(tracks, edges)
    ranks = [*np.searchsorted(legs.instants, edges).tolist(), len(legs.instants)]
    found: list[_Spans] = []
    begun = 0
    for first, after in pairwise(ranks):
        found.append(_merged(_in_window(legs, count, first, after, reach)))
        begun += int(np.count_nonzero(found[-1][1] > legs.instants[first]))
        if begun > MAX_CONTACTS:
            raise InputError(
                f"radio: agents come into range more than the limit of {MAX_CONTACTS:,} times by "
                f"{found[-1][1].max():g} s; set stop.max_time below half of that"
            )
    spans: dict[Pair, list[Span]] = {}
    for pair, start, end in zip(*(column.tolist() for column in _merged(found)), strict=True):
        spans.setdefault(divmod(pair, count), []).append((start, end))
    return spans


def _in_window(legs: _Legs, count: int, first: int, after: int, reach: float) -> list[_Spans]:
    agents = np.arange(count)
    low = legs.find(agents, first)
    sizes = legs.find(agents, after - 1) + 1 - low
    own, offsets = _ranges(low, sizes), np.cumsum(sizes) - sizes
    ends = legs.point[own], legs.position(own, legs.end[own])
    least = np.minimum.reduceat(np.minimum(*ends), offsets)
    most = np.maximum.reduceat(np.maximum(*ends), offsets)
    centre, radius = (least + most) / 2, np.linalg.norm(most - least, axis=1) / 2 + 1e-9 * reach
    a, b = KDTree(centre).query_pairs(reach + 2 * radius.max(), output_type="ndarray").T
    apart, spread = np.linalg.norm(centre[a] - centre[b], axis=1), radius[a] + radius[b]
    near = apart + spread <= reach
    end = legs.instants[after] if after < len(legs.instants) else math.inf
    whole = (a * count + b)[near]
    spans = [(whole, np.full(len(whole), legs.instants[first]), np.full(len(whole), end))]
    open_pairs = np.flatnonzero(~near & (apart - spread <= reach))
    batches = 1 + int(sizes[a[open_pairs]].sum() + sizes[b[open_pairs]].sum()) // _PAIR_LEGS
    for batch in np.array_split(open_pairs, batches):
        # Each stretch on which neither turns begins where a leg of one of the two does.
        for one, other in ((a[batch], b[batch]), (b[batch], a[batch])):
            mine = _ranges(low[one], sizes[one])
            theirs = legs.find(np.repeat(other, sizes[one]), legs.rank[mine])
            fresh = (mine < theirs) | (legs.rank[mine] != legs.rank[theirs])
            spans.append(_crossings(legs, mine[fresh], theirs[fresh], count, reach))
    return spans


def _ranges(starts: _Array, sizes: _Array) -> _Array:
    return np.asarray(np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum()))


def _crossings(legs: _Legs, mine: _Array, theirs: _Array, count: int, reach: float) -> _Spans:
    start, end = legs.start[mine], np.minimum(legs.end[mine], legs.end[theirs])
    gap = legs.point[mine] - legs.position(theirs, start)
    drift = legs.velocity[mine] - legs.velocity[theirs]
    speed = np.linalg.norm(drift, axis=1)
    still = speed == 0
    speed[still] = 1.0
    nearest = -(gap * drift / speed[:, None]).sum(axis=1) / speed
    miss = np.linalg.norm(gap + drift * nearest[:, None], axis=1)
    half = np.sqrt(np.maximum(0.0, (reach - miss) * (reach + miss))) / speed
    half[still & (miss <= reach)] = math.inf
    low, high = np.maximum(start, start + nearest - half), np.minimum(end, start + nearest + half)
    kept = low < high
    one, other = legs.agent[mine[kept]], legs.agent[theirs[kept]]
    return np.minimum(one, other) * count + np.maximum(one, other), low[kept], high[kept]


def _merged(spans: Sequence[_Spans]) -> _Spans:
    """In order, and joined where they touch."""
    pair, start, end = map(np.concatenate, zip(*spans, strict=True))
    order = np.lexsort((start, pair))
    pair, start, end = pair[order], start[order], end[order]
    first = np.ones(len(pair), dtype=bool)
    first[1:] = (pair[1:] != pair[:-1]) | (start[1:] - end[:-1] > 1e-9 * np.maximum(1, start[1:]))
    return pair[first], start[first], end[np.roll(first, -1)]
