"""The design program's options, against optima that are known by other means."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import swarm
from swarm.designs.context import LinkQuality
from swarm.errors import InputError
from tests.support.design_contexts import assert_valid, context_for, design_on, geometric_graph

PROBLEM = {"kind": "quadratic", "centers": [[0], [1], [2], [3], [4]]}


def spectrum(matrix):
    return np.linalg.eigvalsh(matrix.toarray())[1:]


def sdp(where, **settings):
    design = design_on(where, method="sdp", **settings)
    assert_valid(design)
    return design


@pytest.mark.parametrize("method", ["sdp", "direct"])
def test_a_path_gets_its_known_best_weights(method):
    """Link k of a path of n gets a weight in proportion to k (n - k)."""
    design = design_on(nx.path_graph(7), method=method)
    best = np.array([k * (7 - k) for k in range(1, 7)])
    np.testing.assert_allclose(-design.W.diagonal(1), best * 7 / best.sum(), rtol=5e-3)


def test_each_objective_is_best_by_its_own_measure():
    graph = geometric_graph(10, 7)
    measures = {
        "connectivity": lambda values: 1 / values[0],
        "resistance": lambda values: (1 / values).sum(),
        "slem": lambda values: (values[-1] - values[0]) / (values[-1] + values[0]),
    }
    spectra = {name: spectrum(sdp(graph, objective=name).W) for name in measures}
    for name, measure in measures.items():
        others = [measure(spectra[other]) for other in measures if other != name]
        assert measure(spectra[name]) < min(others)
    for name in ("connectivity", "resistance"):
        direct = spectrum(design_on(graph, method="direct", objective=name).W)
        assert measures[name](direct) == pytest.approx(measures[name](spectra[name]), rel=0.01)


def test_spectral_difference_brings_W_near_Z():
    rules = {"prohibit_w": [[0, 1], [2, 3]], "prohibit_l": [[0, 2]], "c": 0.5}
    gaps = {}
    for objective in ("connectivity", "spectral_difference"):
        design = sdp(nx.complete_graph(5), objective=objective, **rules)
        gaps[objective] = spectrum(design.Z - design.W)[-1]
        assert design.connectivity >= 0.5
    assert gaps["spectral_difference"] < 1e-4 < gaps["connectivity"]


@pytest.mark.parametrize(
    "dear", [LinkQuality(0.5), LinkQuality(0.02, 0.9), LinkQuality(0.02, 0, 1000)], ids=str
)
def test_communication_avoids_a_slow_lossy_or_narrow_link(dear):
    links = dict.fromkeys([(0, 1), (0, 2), (0, 3), (4, 5)], dear)
    design = sdp(context_for(nx.complete_graph(6), links), objective="communication", c=0.6)
    assert not set(design.links) & set(links)
    assert len(design.links) <= 8
    assert design.connectivity >= 0.6 * (1 - 1e-4)


def test_link_costs_choose_the_links():
    cheap = [[i, i + 1, 0.01] for i in range(4)]
    design = sdp(nx.complete_graph(5), link_costs=cheap, c=0.3)
    assert design.links == [(0, 1), (1, 2), (2, 3), (3, 4)]


@pytest.mark.parametrize("objective", ["connectivity", "slem", "communication"])
def test_fixed_entries_and_an_equal_diagonal_are_exact(objective):
    design = sdp(
        nx.complete_graph(5),
        objective=objective,
        fixed_w=[[0, 1, -0.25], [2, 2, 1.5], [3, 4, 0]],
        fixed_l=[[3, 1, 0.75]],
        equal_diagonal=True,
    )
    found = [design.W[0, 1], design.W[2, 2], design.W[3, 4], design.L[3, 1] + design.L[1, 3]]
    np.testing.assert_allclose(found, [-0.25, 1.5, 0, 0.75], atol=1e-12)
    np.testing.assert_allclose(design.Z.diagonal(), 2, atol=1e-12)


def test_a_free_diagonal_entry_of_L_can_be_fixed():
    assert sdp(nx.cycle_graph(5), fixed_l=[[2, 2, 0.4]]).L[2, 2] == pytest.approx(0.4, abs=1e-12)


def test_signed_weights_are_used_only_when_allowed():
    rules = {"fixed_l": [[0, 1, -0.1]]}
    assert sdp(nx.complete_graph(4), signed=True, **rules).Z[0, 1] == pytest.approx(0.1)
    with pytest.raises(InputError, match="signed: true"):
        sdp(nx.complete_graph(4), **rules)


@pytest.mark.parametrize(
    ("graph", "rules", "message"),
    [
        (nx.star_graph(4), {"equal_diagonal": True}, "no valid design .* `equal_diagonal`"),
        (nx.path_graph(4), {"equal_diagonal": True, "objective": "slem"}, "`equal_diagonal`"),
        (nx.path_graph(3), {"c": 2}, r"design.c: the most .* is 1\.5\b"),
        (nx.cycle_graph(4), {"fixed_w": [[0, 1, -9]]}, "no valid design .* `fixed_w`"),
        (nx.cycle_graph(4), {"fixed_w": [[0, 2, -1]]}, r"fixed_w: the link \[0, 2\] is not on"),
        (nx.path_graph(3), {"prohibit_w": [[0, 1]]}, r"prohibit_w: .* parts are \[0\], \[1, 2\]"),
        (nx.path_graph(3), {"link_costs": [[0, 2, 1]]}, r"no link \[0, 2\]"),
        (nx.path_graph(201), {}, "at most 200 agents"),
    ],
)
def test_an_impossible_program_is_refused_with_its_cause(graph, rules, message):
    with pytest.raises(InputError, match=message):
        sdp(graph, **rules)


def test_a_users_own_objective():
    design = swarm.design({"problem": PROBLEM}, lambda v: v.Z[0, 0] + cp.sum_squares(v.Z - v.W))
    assert_valid(design)
    # Agent 0 carries just enough for the default least connectivity: a tenth of the best, 2.5.
    assert design.connectivity == pytest.approx(0.25, rel=1e-3)
    assert design.Z[0, 0] == pytest.approx(0.25 * 4 / 5, rel=1e-2)
    with pytest.raises(InputError, match="convex"):
        swarm.design({"problem": PROBLEM}, lambda v: -cp.sum_squares(v.W))


def test_the_first_order_solver_is_repaired_too():
    graph = nx.random_regular_graph(6, 52, seed=1)
    design = sdp(graph, prohibit_w=list(graph.edges)[:4])
    assert design.connectivity > 0.4
