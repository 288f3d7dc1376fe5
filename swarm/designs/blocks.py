"""Splitting the agents into blocks that solve in parallel, with no link used inside a block."""

import networkx as nx
import numpy as np

from agents.codec import Array
from swarm.designs.context import DesignContext
from swarm.designs.graphs import Edges, Indices, adjacency, crossing, parts, ranks
from swarm.designs.rules import Rules, require_robust


def even_blocks(order: list[int], count: int) -> Indices:
    """Each agent's block, when the order is cut into equal runs."""
    return ((ranks(order) + 1) * count - 1) // len(order)


def block_order(labels: Indices) -> list[int]:
    return [int(agent) for agent in np.argsort(labels, kind="stable")]


def split_blocks(n: int, edges: Edges, weights: Array, count: int) -> Indices:
    """Each agent's block, so that links between blocks connect everyone and weigh much.

    The two colours of the heaviest spanning tree are connected. Agents then move, one at a time,
    to the block where they have least weight, unless that would cut someone off.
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
            old, new = labels[agent], inside.argmin()
            if inside[new] < inside[old] * (1 - 1e-9):
                labels[agent] = new
                if len(parts(n, edges[crossing(labels, edges)])) == 1:
                    moved = True
                else:
                    labels[agent] = old
    return labels


def block_labels(edges: Edges, weights: Array, rules: Rules, context: DesignContext) -> Indices:
    """The blocks that the scenario asks for: runs of its order, or else a split of the graph."""
    count = rules.blocks or 2
    if rules.order:
        labels = even_blocks(rules.order, count)
    else:
        labels = split_blocks(rules.agents, edges, weights, count)
    between = edges[crossing(labels, edges)]
    require_robust(
        between, rules.robustness, context, f"the graph between {count} blocks", "blocks"
    )
    return labels
