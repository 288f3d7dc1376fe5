"""Every baseline reaches the central optimum, for every kind of problem."""

import numpy as np
import pytest

import swarm
from tests.support.baselines import ALL, EXACT, optimum, scenario

PROBLEMS = {
    "median": {"generate": {"agents": 5}},
    "qp": {"generate": {"agents": 4}},
    "wta": {"generate": {"agents": 4, "targets": 5}},
    "mining": {"generate": {"agents": 4, "fields": 3}},
}


def solve(method, problem, **stop):
    described = scenario(method, problem=problem, radio={"topology": "path"}, stop=stop)
    return swarm.run(described, "sim", reference=True)


@pytest.mark.parametrize("method", EXACT)
def test_the_weighted_mean(method):
    result = swarm.run(scenario(method), "sim")
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, optimum(), atol=1e-5)


@pytest.mark.parametrize("kind", PROBLEMS)
@pytest.mark.parametrize("method", EXACT)
def test_the_central_objective(method, kind):
    result = solve(method, {"kind": kind, **PROBLEMS[kind]}, tolerance=1e-5)
    assert result.status == "converged"
    assert result.objective == pytest.approx(result.reference["objective"], rel=1e-4, abs=1e-4)


def test_progressive_hedging_solves_the_farmer_problem():
    result = swarm.run("farmer", "sim", settings={"algorithm.method": "progressive_hedging"})
    assert result.status == "converged"
    assert result.objective == pytest.approx(-108390, rel=1e-4)
    assert result.solution == pytest.approx([170, 80, 250], rel=1e-4)


def test_gossip_gains_a_digit_for_ten_times_the_rounds_and_claims_no_more():
    runs = [swarm.run(scenario("gossip", stop={"max_rounds": n}), "sim") for n in (100, 1000)]
    early, late = (np.abs(run.solution - optimum()).max() for run in runs)
    assert [run.status for run in runs] == ["max_rounds"] * 2
    assert late < min(early / 4, 0.03)


def test_gossip_converges_to_a_loose_tolerance():
    result = swarm.run(scenario("gossip", stop={"tolerance": 0.05}), "sim")
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, optimum(), atol=0.05)


@pytest.mark.parametrize("kind", PROBLEMS)
@pytest.mark.slow
def test_gossip_closes_in_at_the_rate_for_convex_terms(kind):
    problem = {"kind": kind, **PROBLEMS[kind]}
    early, late = (solve("gossip", problem, max_rounds=n).reference["error"] for n in (50, 500))
    assert late < early / np.sqrt(10)


@pytest.mark.parametrize("method", ["admm", "progressive_hedging", "centralized"])
def test_branch_and_bound(method):
    problem = {"kind": "mining", "generate": {"agents": 4}, "integer": True}
    result = solve(method, problem, tolerance=1e-4)
    assert result.status == "converged"
    assert result.objective == pytest.approx(result.reference["objective"], rel=1e-4)


@pytest.mark.parametrize("method", ["p_extra", "progressive_hedging"])
def test_parts_that_share_no_point(method):
    parts = [{"q": [1], "A": [[1]], "l": [low], "u": [low + 1]} for low in (0, 2)]
    assert solve(method, {"kind": "qp", "shared": 1, "parts": parts}).status == "infeasible"


@pytest.mark.parametrize("method", ALL)
def test_one_agent(method):
    result = solve(method, {"kind": "quadratic", "centers": [[3, 4]]}, tolerance=1e-3)
    assert result.status == "converged"
    assert result.solution == pytest.approx([3, 4], rel=1e-2)


@pytest.mark.parametrize("method", EXACT)
def test_the_automatic_step_follows_the_scale_of_the_costs(method):
    problems = [{"kind": "quadratic", "generate": {"agents": 4, "scale": s}} for s in (1, 1e6)]
    usual, large = (solve(method, problem).rounds for problem in problems)
    assert large == pytest.approx(usual, rel=0.2)
