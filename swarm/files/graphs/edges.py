"""What every reader of graphs ends with."""

from dataclasses import replace
from typing import TypeAlias

from swarm.files.spelling import quoted
from swarm.files.tables.reading import Reading
from swarm.formatting import plural

Edges: TypeAlias = list[tuple[str, str]]
Graph: TypeAlias = tuple[Edges, Reading]
"""The reading's `rows` label the nodes, and the edges use the first way in which they do."""


def simple_graph(edges: Edges, reading: Reading, *, directed: bool) -> Graph:
    """One link for each pair of different nodes that has an edge."""
    links: dict[tuple[str, str], None] = {}
    for one, other in edges:
        if one != other and (other, one) not in links:
            links[one, other] = None
    notes, doubts = list(reading.notes), list(reading.doubts)
    if len(links) < len(edges) and not directed:
        notes.append(
            f"{plural(len(edges) - len(links), 'edge')} repeated, or from a node to itself"
        )
    given = set(edges if directed else ())
    one_way = [(one, other) for one, other in links if directed and (other, one) not in given]
    if 0 < len(one_way) < len(links):
        doubts.append(
            f"{' to '.join(map(quoted, one_way[0]))} is given one way only, but is read as a link "
            "both ways; give both, and for a link that works one way set `loss` in network.links"
        )
    counts = f"{plural(len(links), 'link')} among {plural(len(reading.rows[0].values), 'agent')}"
    summary = f"{reading.summary}, with {counts}"
    return list(links), replace(reading, summary=summary, notes=tuple(notes), doubts=tuple(doubts))
