"""Predicted round times and contraction factors, against measurements."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import swarm
from swarm.designs.contraction import contraction
from swarm.designs.timing import Waits, critical_cycle
from tests.support.design_contexts import design_on, geometric_graph
from tests.support.links import read_log
from tests.support.matrix_iteration import iterate, quadratic_prox


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_the_critical_cycle_is_the_slowest_of_all_cycles(seed, n):
    rng = np.random.default_rng(seed)
    pairs = [(i, j) for i in range(n) for j in range(n) if i == j or rng.random() < 0.4]
    delay = {pair: float(rng.integers(4)) for pair in pairs}
    waiter, awaited = np.array(pairs).T
    waits = Waits(waiter, awaited, np.array(list(delay.values())), 1.0 * (waiter <= awaited))

    def ratio(cycle):
        steps = list(zip(cycle, np.roll(cycle, -1), strict=True))
        return sum(delay[step] for step in steps) / sum(i <= j for i, j in steps)

    found = critical_cycle(n, waits)
    assert found.time == pytest.approx(max(map(ratio, nx.simple_cycles(nx.DiGraph(pairs)))))
    assert found.time == pytest.approx(ratio(found.agents[::-1]))


UNEVEN = {
    "compute": [0.001, 0.03, 0.002, 0.001, 0.01, 0.001, 0.004],
    "network": {"latency": "10ms", "links": [{"between": [1, 4], "latency": "70ms"}]},
}


@pytest.mark.parametrize(
    "sections",
    [
        *({"design": name} for name in ("auto", "full", "malitsky_tam", "ryu", "exponential")),
        *({"design": name, **UNEVEN} for name in ("auto", "two_block", "ryu", "laplacian")),
        {"design": "laplacian", "radio": "ring"},
        {"design": "two_block", "network": {"latency": "5ms", "bandwidth": "1Mbit/s"}},
        {"design": "auto", "radio": "path", "network": {"bandwidth": "100kbit/s"}},
        {"design": {"method": "sdp", "prohibit_l": [[0, 1]], "prohibit_w": [[2, 3]]}},
    ],
    ids=lambda sections: "-".join([str(sections["design"])[:14], *list(sections)[1:]]),
)
def test_the_predicted_round_time_is_the_simulators(sections, tmp_path):
    scenario = {
        "problem": {"kind": "quadratic", "generate": {"agents": 7, "size": 50}},
        "network": {"latency": "20ms"},
        "algorithm": {"mode": "lockstep", "alpha": 1e-6},
        "stop": {"max_rounds": 50},
        "logging": {"every": 1},
        **sections,
    }
    swarm.run(scenario, engine="sim", out=tmp_path / "run")
    ends = [record["time"] for record in read_log(tmp_path / "run/agents/0.jsonl", "round")]
    assert swarm.design(scenario).round_time == pytest.approx((ends[44] - ends[14]) / 30, rel=0.1)


def test_douglas_rachford_gets_its_known_tight_factor():
    """With one term in the class and the other merely convex, only one reflection contracts."""
    design = design_on(nx.complete_graph(2), method="douglas_rachford")
    for alpha, gamma in [(0.5, 0.9), (0.1, 0.5), (2.0, 0.7)]:
        reflection = max((4 * alpha - 1) / (4 * alpha + 1), (1 - alpha) / (1 + alpha))
        found = contraction(design, [1, 0], [4, np.inf], alpha, gamma).factor
        assert found == pytest.approx(1 - gamma / 2 + gamma / 2 * reflection, abs=1e-5)


def measured_factors(design, proxes, alpha, gamma):
    """The move of `z` is the difference of two runs, one a round ahead of the other."""
    x = iterate(design.Z, design.W, design.order, proxes, 4, alpha, gamma, 12)
    moves = np.linalg.norm(design.M.toarray() @ x, axis=(1, 2))
    return (moves[1:] / moves[:-1])[moves[:-1] > 1e-7]


def kinked_prox(center, below, above):
    """For a term whose curvature differs on the two sides of its centre, in each coordinate."""
    return lambda y, step: center + (y - center) / (1 + step * np.where(y < center, below, above))


@pytest.mark.parametrize("method", ["auto", "malitsky_tam", "ryu", "full"])
def test_no_measured_contraction_exceeds_the_bound(method):
    design = design_on(nx.complete_graph(5), method=method)
    bound = contraction(design, 1, 5)
    rng, worst = np.random.default_rng(0), 0
    for _ in range(30):
        proxes = [kinked_prox(rng.normal(size=4), *rng.choice([1, 5], (2, 4))) for _ in range(5)]
        worst = max(worst, *measured_factors(design, proxes, bound.alpha, bound.gamma))
    assert 0.7 * bound.factor < worst <= bound.factor < 1
    for gamma in (0.3, 0.6, 0.95):
        assert contraction(design, 1, 5, bound.alpha, gamma).factor >= bound.factor - 1e-6


def test_equal_convexity_and_smoothness_is_the_limit_of_the_program():
    design, curvature = design_on(geometric_graph(7, 5)), np.arange(1.0, 8)
    bound = contraction(design, curvature, curvature)
    near = contraction(design, curvature, curvature * 1.0001, bound.alpha)
    assert bound.factor == pytest.approx(near.factor, abs=1e-3)
    proxes = [quadratic_prox(np.arange(4.0) ** q / q**4, q) for q in curvature]
    assert measured_factors(design, proxes, bound.alpha, bound.gamma).max() <= bound.factor


def test_merely_convex_terms_promise_no_contraction():
    assert contraction(design_on(nx.path_graph(3)), 0, np.inf).factor == pytest.approx(1)
