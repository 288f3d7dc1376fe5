"""Designs on hand-made radio graphs, without a scenario."""

import networkx as nx
import numpy as np

from swarm.designs.build import build_design
from swarm.designs.context import DesignContext, LinkQuality
from swarm.designs.settings import DesignSettings
from swarm.scenario.fields import Roster


def context_for(graph, links=None, curvature=None, names=None, **fields):
    """Links take 20 ms, but for those in `links`, which maps a pair to its `LinkQuality`."""
    n, links = len(graph), links or {}
    if curvature is not None:
        fields["convexity"] = fields["smoothness"] = np.asarray(curvature, dtype=float)
    return DesignContext(
        radio=graph,
        roster=Roster(names or [str(agent) for agent in range(n)]),
        link=lambda i, j: links.get((i, j)) or links.get((j, i)) or LinkQuality(0.02),
        **{"compute": [0.001] * n, "size": 2, **fields},
    )


def design_on(where, **settings):
    """`where` is a radio graph or a context."""
    context = context_for(where) if isinstance(where, nx.Graph) else where
    return build_design(DesignSettings(**settings), context)


def geometric_graph(n, degree, seed=0):
    """Connected, with agents scattered in a square and about `degree` links each."""
    radius = np.sqrt(degree / (np.pi * n))
    while not nx.is_connected(graph := nx.random_geometric_graph(n, radius, seed=seed)):
        seed, radius = seed + 1, radius * 1.01
    return graph
