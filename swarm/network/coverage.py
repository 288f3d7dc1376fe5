"""Who hears whom through a whole run, and which of those links a design can count on."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from swarm.files.recordings.traces import Trace
from swarm.files.recordings.tracks import Movement
from swarm.network import motion, recorded
from swarm.network.contacts import contacts
from swarm.scenario.fields import Roster
from swarm_broker.network import Event
from swarm_broker.network.recordings import Series, Track
from swarm_broker.network.spec import Pair, Span

if TYPE_CHECKING:
    from swarm.scenario.model import Scenario

_WORTH_WAITING = 2.0
"""A link is waited for unless its outage is over so many times that of another way round."""
_RARELY = 0.1
_INSTANTS = 200
_DISTANCE_SAMPLES = 5


@dataclass
class Coverage:
    start: nx.Graph
    """The links that work both ways at the start."""
    outages: dict[Pair, list[Span]] = field(default_factory=dict)
    """When each directed link is down, for those that `start` does not say all about."""
    cause: str = "range"
    end: float = 0.0
    """When the last change that is known of comes."""
    intermittent: bool = False
    moves: list[Event] = field(default_factory=list)
    tracks: list[Track] = field(default_factory=list)
    trace: list[Series] = field(default_factory=list)

    def pairs(self) -> Iterator[Pair]:
        """The changing links that ever work in each direction, lower number first."""
        return ((a, b) for a, b in self.outages if a < b and (b, a) in self.outages)

    def reach(self) -> list[list[int]] | None:
        """With whom each agent ever has a link both ways; `None` is everyone, from the start."""
        count = len(self.start)
        if self.start.number_of_edges() == count * (count - 1) // 2:
            return None
        reach = [set(self.start[agent]) for agent in range(count)]
        for a, b in self.pairs():
            reach[a].add(b)
            reach[b].add(a)
        return [sorted(peers) for peers in reach]

    def one_way(self) -> list[Pair]:
        return [(a, b) for a, b in self.outages if (b, a) not in self.outages]

    def script(self) -> Iterator[Event]:
        """The moves, and for each link an event for its passing outages and one for a last."""
        yield from self.moves
        for (a, b), spans in sorted(self.outages.items()):
            mutual = self.outages.get((b, a)) == spans
            if not spans or (mutual and b < a):
                continue
            links = [(a, b), (b, a)] if mutual else [(a, b)]
            if passing := [span for span in spans if span[1] < math.inf]:
                at = passing[0][0]
                yield Event(kind="link_down", at=at, spans=passing, links=links, cause=self.cause)
            if spans[-1][1] == math.inf:
                yield Event(kind="link_down", at=spans[-1][0], links=links, cause=self.cause)

    def absences(self, a: int, b: int) -> list[Span]:
        """When a link is away in either direction and will return, in order."""
        merged: list[Span] = []
        for start, end in sorted(self.outages[a, b] + self.outages[b, a]):
            if end == math.inf:
                break
            if merged and start <= merged[-1][1]:
                start, end = merged[-1][0], max(end, merged.pop()[1])
            merged.append((start, end))
        return merged

    def needed(self, lost: Iterable[Pair] = ()) -> set[Pair]:
        """The changing links that no much steadier path replaces.

        Links join in order of their longest outage, as in Kruskal's algorithm. `lost` ones do not.
        """
        left_out = {(min(pair), max(pair)) for pair in lost}
        costs = {}
        for a, b in self.pairs():
            if (a, b) not in left_out:
                spans = self.outages[a, b] + self.outages[b, a]
                lengths = (max((e if e < math.inf else self.end) - s, 1e-9) for s, e in spans)
                costs[a, b] = max(lengths, default=0.0)
        joined = nx.utils.UnionFind(self.start)
        for a, b in self.start.edges:
            if (a, b) not in self.outages and (min(a, b), max(a, b)) not in left_out:
                joined.union(a, b)
        order, steadier, needed = sorted(costs, key=costs.__getitem__), 0, set()
        for a, b in order:
            while _WORTH_WAITING * costs[order[steadier]] < costs[a, b]:
                joined.union(*order[steadier])
                steadier += 1
            if joined[a] != joined[b]:
                needed.add((a, b))
        return needed

    def bypassed(self, lost: Iterable[Pair] = ()) -> set[Pair]:
        """The links whose ends stay joined by other links through nearly all of their outages.

        In a swarm that moves and yet holds together, repair is far quicker than waiting.
        """
        left_out = {(min(pair), max(pair)) for pair in lost}
        count, pairs = len(self.start), [pair for pair in self.pairs() if pair not in left_out]
        if not pairs or not nx.is_connected(self.start):
            return set()
        instants = (np.arange(_INSTANTS) + 0.5) * self.end / _INSTANTS
        down, returning = np.zeros((2, len(pairs), _INSTANTS), dtype=bool)
        for row, (a, b) in enumerate(pairs):
            for spans in filter(None, (self.outages[a, b], self.outages[b, a])):
                edges = np.ravel(spans)
                passed = np.searchsorted(edges, instants)
                down[row] |= passed % 2 == 1
                returning[row] |= (passed % 2 == 1) & (passed < np.isfinite(edges).sum())
        ends, apart = np.array(pairs), np.zeros(len(pairs))
        for instant in range(_INSTANTS):
            up = ends[~down[:, instant]].T
            graph = sparse.coo_array((np.ones(up.shape[1]), tuple(up)), shape=(count, count))
            part = connected_components(graph, directed=False)[1]
            apart += returning[:, instant] & (part[ends[:, 0]] != part[ends[:, 1]])
        return {pairs[row] for row in np.flatnonzero(apart < _RARELY * returning.sum(axis=1))}

    def planned(self) -> nx.Graph:
        """The links for a design: those of the start, or if need be those that come back."""
        if not self.intermittent or nx.is_connected(self.start):
            return self.start
        graph = nx.empty_graph(len(self.start))
        graph.add_edges_from(pair for pair in self.start.edges if pair not in self.outages)
        graph.add_edges_from(sorted(self.needed()))
        return graph

    def distances(self) -> Iterator[tuple[int, int, float]]:
        """For each pair in which one moves, the mean distance through its first time in range."""
        for a, b in self.pairs():
            first, second = self.tracks[a], self.tracks[b]
            for start, end in gaps(self.outages[a, b])[:1]:
                end = min(end, max(start, first.times[-1], second.times[-1]))
                step = (end - start) / _DISTANCE_SAMPLES
                times = [start + step * (k + 0.5) for k in range(_DISTANCE_SAMPLES)]
                apart = [math.dist(first.position(t)[0], second.position(t)[0]) for t in times]
                yield a, b, sum(apart) / _DISTANCE_SAMPLES


def gaps(spans: Sequence[Span]) -> list[Span]:
    """The time from 0 on that `spans` leave out."""
    edges = [0.0, *(edge for span in spans for edge in span), math.inf]
    return [(low, high) for low, high in zip(edges[::2], edges[1::2], strict=True) if low < high]


def cover(scenario: "Scenario", roster: Roster) -> Coverage:
    radio, horizon = scenario.radio, scenario.stop.max_time
    moves = list(motion.scripted_moves(scenario, roster))
    reach = min(radio.range or math.inf, scenario.channel.reach if scenario.channel else math.inf)
    if (recording := radio.recording) is not None:
        return _recorded(scenario, roster, recording, reach)
    if radio.positions is None:
        return Coverage(radio.graph(roster))
    start = radio.model_copy(update={"range": reach}).graph(roster)
    tracks = motion.tracks_of(radio.positions, moves, horizon)
    coverage = Coverage(start, end=max(t.times[-1] for t in tracks), moves=moves, tracks=tracks)
    if moves:
        coverage.intermittent = not nx.is_connected(start)
        _follow_moves(coverage, reach, horizon)
    return coverage


def _recorded(
    scenario: "Scenario", roster: Roster, recording: Trace | Movement, reach: float
) -> Coverage:
    radio = scenario.radio
    field = "radio.trace" if isinstance(recording, Trace) else "radio.tracks"
    agents = recorded.agents_of(recording.places, radio.nodes, roster, field)
    # To tell the links that will come back from those that are gone, look past the run's end.
    start, end = radio.start or 0.0, min(radio.duration, 2 * scenario.stop.max_time)
    coverage = Coverage(nx.empty_graph(roster.count), end=end, intermittent=True)
    outages = coverage.outages
    if isinstance(recording, Trace):
        coverage.cause = "trace"
        for series, spans in recorded.series_of(recording, agents, start, end):
            coverage.trace.append(series)
            outages[series.src, series.dst] = gaps(spans)
    else:
        coverage.tracks = recorded.tracks_of(recording, agents, start, end)
        coverage.moves = list(motion.logged_moves(coverage.tracks))
        for (a, b), spans in contacts(coverage.tracks, reach).items():
            outages[a, b] = outages[b, a] = gaps(spans)
    for a, b in sorted(coverage.pairs()):
        if not any(spans and spans[0][0] == 0 for spans in (outages[a, b], outages[b, a])):
            coverage.start.add_edge(a, b)
    return coverage


def _follow_moves(coverage: Coverage, reach: float, horizon: float) -> None:
    moves = coverage.moves
    movers = {move.notes["agent"] for move in moves}
    patrols = {move.notes["agent"]: move.every or 0.0 for move in moves if move.times is None}
    at_first: dict[Pair, list[Span]] = {(min(p), max(p)): [] for p in coverage.start.edges}
    for (a, b), spans in (at_first | contacts(coverage.tracks, reach)).items():
        if a in movers or b in movers:
            outages = gaps(spans)
            # A patrol is followed only up to the horizon; its last outage is not for good.
            if outages and (period := patrols.get(a, 0.0) + patrols.get(b, 0.0)):
                start, end = outages[-1]
                if end == math.inf and start > max(0.0, horizon - period):
                    outages[-1] = start, max(start, horizon) + period
            coverage.outages[a, b] = coverage.outages[b, a] = outages
