"""The data of the radio and designed graphs, at each stop of the time slider."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise
from typing import Any

import networkx as nx
import numpy as np

from swarm.designs.drawing import lay_out
from swarm.results.downsampling import evenly, rounded
from swarm.results.logs.digest import Digest
from swarm.results.logs.folder import Run
from swarm.results.logs.outages import between, merge
from swarm.scenario.motion import Span, Track
from swarm_broker.journal import Record
from swarm_broker.network.spec import Pair

STOPS = 300
MOST_LINKS = 10_000
"""Of each graph. Beyond it a sample is drawn."""
MOST_SPANS = 100_000
MOST_COMPLETE = 40
"""The most agents for which a complete radio graph is drawn link by link."""
MOST_WAYPOINTS = 30_000


def graphs(digest: Digest) -> dict[str, Any]:
    run = digest.run
    designed = _pairs(run.design.get("links", []))
    complete = run.design.get("radio", "complete") == "complete"
    radio = _radio_links(digest, designed, complete)
    contact = _contact(run)
    used = [*designed, *sorted(contact.keys() - set(designed))]
    shown = evenly(radio, MOST_LINKS), evenly(used, MOST_LINKS)
    links = _link_spans(digest, shown, set(designed), contact)
    agents = [{"down": one.down, "done": one.done} for one in digest.activity]
    slides = _Slides(run, STOPS)
    while slides.count([*links.values(), *agents]) > MOST_SPANS and len(slides.times) > 4:
        slides = _Slides(run, len(slides.times) // 4)
    return {
        "stops": rounded(slides.times, 7),
        "placed": bool(run.design.get("positions")),
        "paths": _paths(run, None if complete else radio),
        "complete": complete,
        "sampled": len(radio) > MOST_LINKS or len(used) > MOST_LINKS,
        "links": [{"ends": pair, **slides.each(states)} for pair, states in links.items()],
        "agents": [slides.each(states) for states in agents],
        "partitions": [
            {"during": during, "sides": [sides.get(agent, -1) for agent in range(len(agents))]}
            for span, sides in digest.outages.partitions
            if (during := slides.covered([span]))
        ],
    }


class _Slides:
    """The slider's stops: evenly spread, and at each fault if there are few."""

    def __init__(self, run: Run, count: int) -> None:
        faults = {r["time"] for r in run.network if r["event"] not in ("traffic", "link")}
        extra = sorted(faults) if len(faults) <= count // 2 else []
        self.times = np.union1d(np.linspace(0, run.end, count + 1), extra)

    def covered(self, spans: Sequence[Span]) -> list[int]:
        """Flat pairs: the first stop inside each span, and the first one after it."""
        if not spans:
            return []
        ends = [(start, end if end < self.times[-1] else np.inf) for start, end in spans]
        indices = np.searchsorted(self.times, ends).tolist()
        return [int(i) for pair in merge((a, b) for a, b in indices if a < b) for i in pair]

    def each(self, states: dict[str, list[Span]]) -> dict[str, list[int]]:
        return {state: stops for state, spans in states.items() if (stops := self.covered(spans))}

    def count(self, things: Iterable[dict[str, list[Span]]]) -> int:
        return sum(len(stops) // 2 for states in things for stops in self.each(states).values())


def _pairs(links: Iterable[Sequence[int]]) -> list[Pair]:
    return sorted({(min(link), max(link)) for link in links})


def _radio_links(digest: Digest, designed: list[Pair], complete: bool) -> list[Pair]:
    """Every link that the radios ever have. Of a large complete graph, only those that fail."""
    count = len(digest.run.names)
    if complete and count <= MOST_COMPLETE:
        return list(combinations(range(count), 2))
    listed = [] if complete else [*digest.run.design["radio"], *designed]
    return _pairs([*listed, *digest.outages.links])


def _contact(run: Run) -> dict[Pair, list[Record]]:
    """What the two ends of each link have logged about it."""
    logs = defaultdict(list)
    for record in run.records:
        if record["event"] in ("suspect", "link_up", "recruit") and "peer" in record:
            ends = record["agent"], record["peer"]
            logs[min(ends), max(ends)].append(record)
    return logs


def _link_spans(
    digest: Digest,
    shown: tuple[list[Pair], list[Pair]],
    designed: set[Pair],
    contact: dict[Pair, list[Record]],
) -> dict[Pair, dict[str, list[Span]]]:
    end, outages = digest.run.end, digest.outages
    always = [(0.0, end)]
    links: dict[Pair, dict[str, list[Span]]] = defaultdict(dict)
    for pair in shown[0]:
        links[pair]["radio"] = always
    for pair in shown[1]:
        log = contact.get(pair, [])
        if pair in designed:
            links[pair].update(
                designed=always, dropped=between(log, {"suspect"}, {"recruit", "link_up"}, end)
            )
        else:
            links[pair]["recruited"] = between(log, {"recruit", "link_up"}, {"suspect"}, end)
    for (a, b), states in links.items():
        states["down"] = merge(outages.links.get((a, b), []) + outages.links.get((b, a), []))
        states["far"] = outages.out_of_range.get((a, b), [])
    return links


def _paths(run: Run, radio: list[Pair] | None) -> list[list[list[float]]]:
    """For each agent the times, then the xs and ys, of the straight legs that it travels."""
    places = run.design.get("positions") or _layout(run, radio)
    tracks = [Track(_flat(place)) for place in places]
    for record in run.network:
        if record["event"] == "move":
            tracks[record["agent"]].move(record["time"], _flat(record["to"]), record["over"])
    paths = []
    for track in tracks:
        times = evenly(track.times, max(2, MOST_WAYPOINTS // len(tracks)))
        points = [(time, *track.position(at)) for time, at in _waypoints(times)]
        paths.append([rounded(axis, 7) for axis in zip(*points, strict=True)])
    return paths


def _waypoints(times: list[float]) -> list[tuple[float, float]]:
    """Each time, and when to read its position: just before a jump for the first of a pair."""
    return [
        (time, math.nextafter(time, 0) if time == later else time)
        for time, later in pairwise([*times, math.inf])
    ]


def _flat(place: Sequence[float]) -> tuple[float, float]:
    """A position as seen from above."""
    return place[0], place[1] if len(place) > 1 else 0.0


def _layout(run: Run, radio: list[Pair] | None) -> list[list[float]]:
    """Places for agents that have none. Those that all hear each other stand on a circle."""
    graph = nx.empty_graph(len(run.names))
    graph.add_edges_from(radio or [])
    return [list(place) for place in lay_out(graph).tolist()] if graph else []
