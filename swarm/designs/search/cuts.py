"""Where a graph would come apart, and how to say so."""

from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse import csgraph

from swarm.designs.context import DesignContext
from swarm.designs.graphs import Edges, Mask, adjacency, crossing, parts


class Robustness(NamedTuple):
    links: int = 0
    """How many link failures to survive."""
    agent: bool = False
    """Whether to survive the loss of any one agent."""

    def least_degree(self, n: int) -> int:
        """How many links every set of agents needs to the rest."""
        return max(self.links + 1, 2 if self.agent and n > 2 else 1)


class Cut(NamedTuple):
    """A set of agents that needs so many links to the rest, not counting those of `lost`."""

    side: Mask
    need: int
    lost: int = -1

    def crossed_by(self, edges: Edges) -> Mask:
        return np.asarray(crossing(self.side, edges) & (edges != self.lost).all(axis=1))


def weak_cuts(n: int, edges: Edges, robustness: Robustness) -> Iterator[Cut]:
    """Cuts with too few links. There are none exactly when the graph is as robust as asked."""
    groups = parts(n, edges)
    if len(groups) > 1:
        need = robustness.least_degree(n)
        yield from (Cut(np.isin(np.arange(n), group), need) for group in groups)
        return
    if robustness.links:
        yield from _thin_cuts(n, edges, robustness.links + 1)
    if robustness.agent:
        for lost in sorted(nx.articulation_points(nx.Graph(edges.tolist()))):
            groups = parts(n, edges[(edges != lost).all(axis=1)])
            groups.remove([lost])
            for group in sorted(groups, key=len)[:-1]:
                yield Cut(np.isin(np.arange(n), group), 1, lost)


def _thin_cuts(n: int, edges: Edges, need: int) -> Iterator[Cut]:
    """Every cut separates agent 0 from some other, so one flow to each finds the least."""
    capacity = adjacency(n, edges).astype(np.int32)
    covered = np.zeros(n, dtype=bool)
    for source in range(1, n):
        if covered[source]:
            continue
        result = csgraph.maximum_flow(capacity, source, 0)
        if result.flow_value < need:
            reached = csgraph.breadth_first_order(capacity > result.flow, source)[0]
            covered[reached] = True
            yield Cut(np.isin(np.arange(n), reached), need)


def weakness(
    edges: Edges, robustness: Robustness, context: DesignContext
) -> tuple[str, str] | None:
    """The option that the graph cannot meet (empty if it is not connected), and the cut."""
    groups = parts(context.agents, edges)
    if len(groups) > 1:
        shown = ", ".join(context.group_name(group) for group in groups[:8])
        more = f" and {len(groups) - 8} more" if len(groups) > 8 else ""
        return "", f"its {len(groups)} parts are {shown}{more}"
    cut = next(weak_cuts(context.agents, edges, robustness), None)
    if cut is None:
        return None
    side = cut.side if cut.lost >= 0 or 2 * cut.side.sum() <= len(cut.side) else ~cut.side
    group = context.group_name(np.flatnonzero(side).tolist())
    if cut.lost >= 0:
        return "survive_agent", f"losing agent {context.name(cut.lost)} cuts off {group}"
    links = [context.link_name(*link) for link in edges[cut.crossed_by(edges)].tolist()]
    noun = "link" if len(links) == 1 else "links"
    return "survive", f"losing the {noun} {', '.join(links)} cuts off {group}"
