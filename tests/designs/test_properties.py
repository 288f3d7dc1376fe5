"""Every method and objective, on random connected graphs."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import swarm
from tests.support.design_contexts import assert_valid, design_on, tolerates

OBJECTIVES = ["connectivity", "resistance", "slem", "spectral_difference", "communication"]
METHODS = [
    *({"method": "sdp", "objective": objective} for objective in OBJECTIVES),
    *({"method": "direct", "objective": objective} for objective in OBJECTIVES[:2]),
    {"method": "auto"},
    {"method": "laplacian"},
]
every_method = pytest.mark.parametrize("method", METHODS, ids=lambda m: "-".join(m.values()))


@st.composite
def graphs(draw):
    """A random tree, and some links more."""
    n = draw(st.integers(2, 9))
    graph = nx.empty_graph(n)
    graph.add_edges_from((i, draw(st.integers(0, i - 1))) for i in range(1, n))
    pairs = st.sampled_from(list(nx.complete_graph(n).edges))
    graph.add_edges_from(draw(st.lists(pairs, max_size=3 * n)))
    return graph


def spare_links(graph, rng, count):
    """Links without which the graph is still connected."""
    tree = nx.random_spanning_tree(graph, seed=rng)
    return [link for link in graph.edges if not tree.has_edge(*link)][:count]


@pytest.mark.slow
@every_method
@settings(max_examples=3)
@given(graphs(), st.integers(0, 1000), st.booleans())
@example(nx.path_graph(2), 0, False)
@example(nx.cycle_graph(3), 1, True)
@example(nx.star_graph(6), 0, False)
@example(nx.wheel_graph(7), 0, True)
def test_the_design_is_valid_and_a_run_reaches_the_optimum(method, graph, seed, harder):
    rng = np.random.default_rng(seed)
    rules = {**method, "prohibit": spare_links(graph, seed, 2)}
    if harder and method["method"] == "sdp":
        left = nx.restricted_view(graph, [], rules["prohibit"]).copy()
        rules["signed"] = bool(seed % 2)
        rules["prohibit_w"] = spare_links(left, seed + 1, 2)
        rules["prohibit_l"] = spare_links(left, seed + 2, 1)
    centers, weights = rng.normal(size=(len(graph), 2)), rng.uniform(0.5, 2, len(graph))
    scenario = {
        "problem": {"kind": "quadratic", "centers": centers, "weights": weights},
        "radio": {"links": list(graph.edges)},
        "design": rules,
    }
    design = swarm.design(scenario)
    assert_valid(design)
    for matrix, own in ((design.Z, "prohibit_l"), (design.W, "prohibit_w")):
        assert all(matrix[link] == 0 for link in rules["prohibit"] + rules.get(own, []))
        assert rules.get("signed") or all(matrix[link] <= 0 for link in design.links)

    saved = {"method": "matrices", "Z": design.Z, "W": design.W, "order": design.order}
    result = swarm.run(scenario | {"design": saved}, engine="sim")
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, weights @ centers / weights.sum(), atol=1e-4)


@every_method
@pytest.mark.parametrize(
    "rules",
    [
        {"survive": 2, "max_degree": 4},
        {"survive_agent": True, "max_links": 9},
        {"survive": 1, "blocks": 3},
    ],
    ids=str,
)
def test_caps_blocks_and_robustness_hold_together(method, rules):
    radio = nx.complete_graph(8)
    radio.remove_edges_from([(0, 1), (0, 5), (2, 6), (3, 4), (3, 7)])
    design = design_on(radio, **method, **rules)
    assert_valid(design)
    graph = nx.Graph(design.links)
    assert len(design.links) <= rules.get("max_links", 99)
    assert max(degree for _, degree in graph.degree) <= rules.get("max_degree", 99)
    assert design.depth <= rules.get("blocks", 99)
    assert tolerates(graph, rules.get("survive", 0), rules.get("survive_agent", False))
