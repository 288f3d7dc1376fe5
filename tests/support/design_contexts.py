"""Designs on hand-made radio graphs, without a scenario."""

from itertools import combinations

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


def assert_valid(design):
    """The conditions of the convergence theorem, to 1e-9, with dense matrices alone."""
    Z, W, L, M = (getattr(design, name).toarray() for name in "ZWLM")
    n = len(Z)
    assert sorted(design.order) == list(range(n))
    if n == 1:
        assert not design.links
        return
    zeros = [Z - Z.T, W - W.T, Z.sum(axis=1), W.sum(axis=1), np.trace(Z) - 2 * n, L.sum() - n]
    zeros += [M.T @ M - W, 2 * np.eye(n) - L - L.T - Z]
    assert max(np.abs(zero).max() for zero in zeros) < 1e-9
    assert not np.triu(L[np.ix_(design.order, design.order)], 1).any()
    least, second = np.linalg.eigvalsh(W)[:2]
    assert least > -1e-9 and second > 1e-6
    assert np.linalg.eigvalsh(Z - W)[0] > -1e-9
    assert all(
        design.context.radio.has_edge(i, j) for i, j in np.argwhere(np.triu(abs(Z) + abs(W), 1))
    )


def tolerates(graph, links, agent):
    """Whether it stays connected, tried for every such failure."""
    failures = [([], lost) for lost in combinations(graph.edges, links)]
    failures += [([lost], []) for lost in graph if agent]
    return all(nx.is_connected(nx.restricted_view(graph, *failure)) for failure in failures)
