"""What stays fixed on the map of a swarm: where agents start, and which links there are."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import networkx as nx
import numpy as np

from swarm.designs.drawing import lay_out
from swarm.results.downsampling import evenly, rounded
from swarm_broker.network.spec import Pair

MOST_LINKS = 10_000
"""Of those in use, and of the unused ones. Beyond it a sample is drawn."""
MOST_COMPLETE = 40
"""The most agents for which a complete radio graph is drawn link by link."""
MOST_ON_A_CIRCLE = 24


def network_map(
    design: Mapping[str, Any], count: int, scenario: Mapping[str, Any]
) -> dict[str, Any]:
    """`design` and `scenario` are the documents in a run folder of `count` agents."""
    designed = _pairs(design.get("links", []), count)
    complete = design.get("radio", "complete") == "complete"
    if complete:
        radio = list(combinations(range(count), 2)) if count <= MOST_COMPLETE else []
        shaping = designed if count > MOST_ON_A_CIRCLE else []
    else:
        radio = shaping = _pairs([*design["radio"], *designed], count)
    unused = sorted(set(radio) - set(designed))
    # Folders of the first release say nothing of the network in design.json.
    network = design.get("network") or {"loss": scenario.get("network", {}).get("loss")}
    positions = design.get("positions") or network.get("positions") or []
    placed = len(positions) == count > 0
    places = positions if placed else _layout(count, shaping)
    notes = []
    if complete and count > MOST_COMPLETE:
        notes.append("Every agent hears every other, so unused links are not drawn.")
    if max(len(designed), len(unused)) > MOST_LINKS:
        notes.append(f"No more than {MOST_LINKS:,} links in use, and as many unused, are drawn.")
    return {
        "places": [rounded(from_above(place), 7) for place in places],
        "placed": placed,
        "designed": evenly(designed, MOST_LINKS),
        "unused": evenly(unused, MOST_LINKS),
        "loss": network["loss"] or 0,
        "otherLosses": network.get("other_losses", []),
        "addedLosses": network.get("added_losses", []),
        "channel": network.get("channel"),
        "notes": notes,
    }


def from_above(place: Sequence[float]) -> tuple[float, float]:
    return place[0], place[1] if len(place) > 1 else 0.0


def _pairs(links: Iterable[Sequence[int]], count: int) -> list[Pair]:
    return sorted({(min(link), max(link)) for link in links if max(link) < count})


def _layout(count: int, links: list[Pair]) -> list[list[float]]:
    """Places for agents that have none. Without links they stand on a circle."""
    graph = nx.empty_graph(count)
    graph.add_edges_from(links)
    places = lay_out(graph) if count else np.empty((0, 2))
    if links and count > 4:
        # Lay the drawing's longest direction along the page.
        places = places @ np.linalg.svd(places - places.mean(axis=0), full_matrices=False)[2].T
    return [list(place) for place in places.tolist()]
