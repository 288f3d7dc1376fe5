"""What `auto` chooses, and the rules that all methods share."""

import networkx as nx
import numpy as np
import pytest

from swarm.designs.context import LinkQuality
from swarm.designs.graphs import as_edges, fiedler_value, laplacian
from swarm.errors import InputError
from tests.support.design_contexts import (
    assert_valid,
    context_for,
    design_on,
    geometric_graph,
    tolerates,
)
from tests.support.matrix_iteration import iterate, quadratic_prox


def measured_rounds(design, curvature):
    """To an error of 1e-6, at the design's own steps."""
    centers = np.random.default_rng(0).normal(size=(len(curvature), 2))
    proxes = [quadratic_prox(*term) for term in zip(centers, curvature, strict=True)]
    _, alpha, gamma = design.forecast
    alpha /= np.exp(np.log(curvature).mean())
    x = iterate(design.Z, design.W, design.order, proxes, 2, alpha, gamma, 150)
    errors = np.abs(x - curvature @ centers / curvature.sum()).max(axis=(1, 2))
    return 1 + np.flatnonzero(errors > 1e-6)[-1]


def test_auto_is_sparse_and_shallow_when_all_hear_all():
    design = design_on(nx.complete_graph(32))
    assert design.depth == 2
    assert len(design.links) <= 4 * 32
    assert (design.Z != design.W).nnz == 0


def test_auto_beats_the_plain_laplacian_and_the_forecast_is_near():
    curvature = np.random.default_rng(1).uniform(0.5, 2, 20)
    context = context_for(geometric_graph(20, 8), curvature=curvature)
    times = []
    for method in ("auto", "laplacian"):
        design = design_on(context, method=method)
        rounds = measured_rounds(design, curvature)
        assert rounds == pytest.approx(design.forecast.rounds, rel=0.3)
        times.append(rounds * design.round_time)
    assert times[0] < times[1] / 3


def test_known_curvatures_are_used():
    curvature = np.random.default_rng(2).uniform(0.2, 5, 16)
    graph = geometric_graph(16, 7)
    informed = design_on(context_for(graph, curvature=curvature))
    assert measured_rounds(informed, curvature) < 0.7 * measured_rounds(design_on(graph), curvature)


def test_auto_keeps_a_long_odd_ring_whole_and_opens_a_triangle():
    assert len(design_on(nx.cycle_graph(15)).links) == 15
    assert len(design_on(nx.cycle_graph(3)).links) == 2


@pytest.mark.parametrize("bad", [LinkQuality(0.3), LinkQuality(0.02, 0.9), LinkQuality(0.02, 1)])
def test_auto_goes_round_slow_and_lossy_links(bad):
    links = {(i, j): bad for i in range(8) for j in range(i) if (i + j) % 3 == 0}
    design = design_on(context_for(nx.complete_graph(8), links))
    assert not {(j, i) for i, j in design.links} & set(links)


def test_auto_does_not_make_slow_agents_wait_for_each_other():
    compute = [0.5, 0.001, 0.001, 0.5, 0.001, 0.001, 0.5, 0.001]
    design = design_on(context_for(nx.complete_graph(8), compute=compute))
    assert design.round_time < 0.6


def test_a_given_order_is_kept_and_a_least_connectivity_met():
    order = [5, 3, 1, 0, 2, 4]
    assert design_on(nx.complete_graph(6), order=order).order == order
    assert design_on(nx.complete_graph(6), c=2.3).connectivity >= 2.3


def test_the_same_seed_gives_the_same_design():
    first, second = (design_on(nx.complete_graph(12)).to_json() for _ in range(2))
    assert first == second


def test_a_large_swarm_gets_a_sparse_robust_design():
    design = design_on(nx.random_regular_graph(12, 320, seed=0), survive_agent=True, max_degree=5)
    assert_valid(design)
    graph = nx.Graph(design.links)
    assert nx.is_biconnected(graph)
    assert max(degree for _, degree in graph.degree) <= 5


@pytest.mark.parametrize("graph", [nx.cycle_graph(2048), nx.hypercube_graph(11)], ids=str)
def test_connectivity_is_right_without_dense_matrices(graph):
    """A ring is factorised, and a hypercube mixes well enough for Lanczos."""
    matrix = laplacian(2048, as_edges(nx.convert_node_labels_to_integers(graph).edges))
    known = 2 - 2 * np.cos(2 * np.pi / 2048) if len(graph.edges) == 2048 else 2
    assert fiedler_value(matrix) == pytest.approx(known)


def test_two_block_takes_a_cap_on_degree():
    design = design_on(nx.complete_graph(12), method="two_block", max_degree=3)
    assert all(i < 6 <= j for i, j in design.links)
    assert 17 <= len(design.links) <= 18


def test_blocks_are_runs_of_a_given_order():
    design = design_on(nx.complete_graph(6), method="sdp", blocks=3, order=[5, 4, 3, 2, 1, 0])
    assert design.levels == [2, 2, 1, 1, 0, 0]


def test_a_tight_cap_is_met_by_search():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 5))
    design = design_on(grid, max_degree=2, survive=1)
    assert len(design.links) == 20
    assert tolerates(nx.Graph(design.links), 1, True)


@pytest.mark.parametrize(
    ("graph", "rules", "message"),
    [
        (nx.Graph([(0, 2), (1, 3)]), {}, r"radio: .* its 2 parts are \[0, 2\], \[1, 3\]"),
        (nx.barbell_graph(3, 0), {"survive": 1}, r"survive: .* link \[2, 3\] cuts off \[3, 4, 5\]"),
        (nx.cycle_graph(4), {"survive": 2}, r"links \[0, 1\], \[1, 2\] cuts off \[1\]"),
        (nx.windmill_graph(2, 3), {"survive_agent": True}, r"agent 0 cuts off \[1, 2\]"),
        (nx.cycle_graph(4), {"method": "malitsky_tam", "survive": 1}, "`malitsky_tam` design is"),
        (nx.path_graph(3), {"prohibit": [[1, 2]]}, r"design.prohibit: .* \[0, 1\], \[2\]"),
        (nx.cycle_graph(3), {"method": "full", "prohibit": [[2, 1]]}, r"needs the link \[1, 2\]"),
        (nx.cycle_graph(3), {"prohibit": [[1, 1]]}, "must join two agents"),
        (nx.cycle_graph(3), {"prohibit": [[1, 7]]}, "design.prohibit: unknown agent"),
        (nx.cycle_graph(5), {"max_links": 3}, "design.max_links: 5 agents need at least 4"),
        (nx.star_graph(4), {"max_degree": 3}, "design.max_degree: no choice"),
        (nx.cycle_graph(3), {"order": [0, 1, 1]}, "agent 1 is repeated"),
        (nx.cycle_graph(3), {"order": [0, 1]}, "agent 2 is missing"),
        (nx.cycle_graph(3), {"blocks": 4}, "at most 3 blocks"),
        (nx.cycle_graph(5), {"c": 2}, "design.c: .* below 2"),
    ],
)
def test_refusals_name_the_cause(graph, rules, message):
    with pytest.raises(InputError, match=message):
        design_on(graph, **rules)
