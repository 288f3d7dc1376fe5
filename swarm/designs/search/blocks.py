"""Splitting the agents into blocks that solve in parallel, with no link used inside a block."""

import networkx as nx
import numpy as np

from swarm.designs.context import DesignContext
from swarm.designs.graphs import Edges, Indices, adjacency, crossing, parts, ranks
from swarm.designs.rules import Rules, require_robust
from swarm.designs.search.cuts import weak_cuts
from swarm_agents.wire.serialization import Array

SPLITS = 20
"""How many splits to try, for one that is as robust as asked."""


def even_blocks(order: list[int], count: int) -> Indices:
    """Each agent's block, when the order is cut into equal runs."""
    return ((ranks(order) + 1) * count - 1) // len(order)


def block_order(labels: Indices) -> list[int]:
    return [int(agent) for agent in np.argsort(labels, kind="stable")]


def split_blocks(n: int, edges: Edges, weights: Array, count: int) -> Indices:
    """Each agent's block, so that links between blocks connect everyone and weigh much.

    From the two colours of the heaviest spanning tree, agents move one at a time to the block
    where they have least weight. A group that this cuts off has all its outer links inside blocks,
    so shifting its labels joins it again. Every step adds weight between blocks, so this ends.
    """
    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(*edges.T.tolist(), weights.tolist(), strict=True))
    colours = nx.bipartite.color(nx.maximum_spanning_tree(graph))
    labels = np.array([colours[agent] ^ colours[0] for agent in range(n)])
    links = adjacency(n, edges, weights)
    moved = True
    while moved:
        moved = False
        for agent in range(n):
            row = slice(links.indptr[agent], links.indptr[agent + 1])
            inside = np.bincount(labels[links.indices[row]], links.data[row], minlength=count)
            if inside.min() < inside[labels[agent]] * (1 - 1e-9):
                labels[agent], moved = inside.argmin(), True
        while not moved and len(groups := parts(n, edges[crossing(labels, edges)])) > 1:
            group = min(groups, key=len)
            labels[group] = (labels[group] + 1) % count
    return labels


def block_labels(edges: Edges, weights: Array, rules: Rules, context: DesignContext) -> Indices:
    """The blocks that the scenario asks for: runs of its order, or else a split of the graph."""
    n, count = rules.agents, rules.blocks or 2
    if rules.order:
        labels = even_blocks(rules.order, count)
    else:
        rng = np.random.default_rng(context.seed)
        for _ in range(SPLITS):
            labels = split_blocks(n, edges, weights, count)
            if not any(weak_cuts(n, edges[crossing(labels, edges)], rules.robustness)):
                break
            weights = rng.uniform(0.5, 1, len(edges))
    graph = f"the graph between the {count} blocks" + ("" if rules.order else " that were found")
    require_robust(edges[crossing(labels, edges)], rules.robustness, context, graph, "blocks")
    return labels
