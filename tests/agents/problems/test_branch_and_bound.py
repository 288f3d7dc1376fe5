"""Branch and bound, against enumeration and HiGHS."""

import numpy as np
import pytest

import swarm
from swarm_agents.problems.base import Tally
from swarm_agents.problems.branch_and_bound import Finding, Limit, Search
from swarm_agents.problems.mining import pivots
from swarm_agents.problems.wta import local_search as exchanges
from tests.support.assignment import RANDOM, build, cost_of, integer_optimum
from tests.support.waves import drive

HARD = {"kind": "mining", "integer": True, "generate": {"agents": 6}}


def check(fields, run):
    optimum = integer_optimum(fields)
    assert cost_of(fields, run.solution) == pytest.approx(run.objective)
    assert run.objective == pytest.approx(optimum, rel=1e-6, abs=1e-6)
    assert run.bound <= optimum + 1e-8 * max(1, optimum)
    return optimum


@pytest.mark.parametrize("kind", RANDOM)
@pytest.mark.parametrize("seed", range(10))
def test_lost_waves_old_directives_and_amnesia_do_no_harm(kind, seed):
    random = np.random.default_rng(seed)
    fields = RANDOM[kind](random, awkward=seed % 2) | {"integer": True}
    problem = build(fields)
    run = drive(problem, chaos=random)
    assert run.status == "converged"
    optimum = check(fields, run.answer)
    assert max(decision.bound for decision in run.decisions) <= optimum + 1e-8 * max(1, optimum)
    assert problem.reference().objective == pytest.approx(optimum, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("kind", RANDOM)
def test_the_bounds_alone_lead_to_the_optimum(kind, monkeypatch):
    """With no exchanges, a node that is closed wrongly costs the optimum."""
    monkeypatch.setattr(exchanges.Assignment, "improve", lambda self, effort: None)
    monkeypatch.setattr(pivots, "_KICKS", 0)
    for seed in range(20, 32):
        fields = RANDOM[kind](np.random.default_rng(seed), awkward=seed % 2) | {"integer": True}
        check(fields, drive(build(fields)).answer)


@pytest.mark.parametrize("kind", RANDOM)
@pytest.mark.parametrize("seed", range(3))
def test_the_search_travels_over_lossy_links(kind, seed):
    fields = RANDOM[kind](np.random.default_rng(seed)) | {"integer": True}
    scenario = {"problem": fields, "radio": "path", "network": {"latency": "10ms", "loss": 0.2}}
    run = swarm.run(scenario, engine="sim", seed=seed)
    assert run.converged
    check(fields, run)
    assert np.array_equal(run.solution, np.round(run.solution))


def test_identical_platforms_are_searched_once():
    fields = {"kind": "wta", "values": [5, 6, 7], "probabilities": [[0.5] * 3] * 7}
    fields |= {"units": [1] * 7, "integer": True}
    run = drive(build(fields), rounds=1000)
    assert run.status == "converged" and run.answer.details["nodes"] < 40
    check(fields, run.answer)


def test_the_search_starts_again_for_the_survivors():
    fields = RANDOM["mining"](np.random.default_rng(0)) | {"integer": True}
    run = swarm.run({"problem": fields, "events": [{"at": "40ms", "crash": 0}]}, engine="sim")
    assert run.converged
    check(fields | {"payload": [0, *fields["payload"][1:]]}, run)


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"problem.max_nodes": 4}, "max_rounds"),
        ({"stop.max_rounds": 80}, "max_rounds"),
        ({"stop.max_time": "0.8s"}, "max_time"),
    ],
)
def test_a_limit_leaves_the_best_plan_its_bound_and_its_gap(limit, status):
    run = swarm.run({"problem": HARD, "network": {"latency": "5ms"}}, engine="sim", settings=limit)
    optimum = build(HARD).reference().objective
    assert run.status == status
    assert 0.7 * optimum < run.bound < optimum <= run.objective + 1e-9 < 1.1 * optimum
    assert run.details["gap"] == pytest.approx(1 - run.bound / run.objective)
    assert run.details["nodes"] <= limit.get("problem.max_nodes", np.inf)


class Empty:
    """One binary variable, neither of whose values is feasible."""

    size, stake = 1, 1.0

    def pose(self, limits, best, hint, members):
        self.fixed = bool(limits)

    def assess(self, tally):
        if self.fixed:
            return Finding(bound=np.inf, value=np.inf, split=None)
        return Finding(bound=0.0, value=0.0, split=(Limit(0, 1, 1), Limit(0, 0, 0)))


def test_a_search_with_no_feasible_leaf_ends_infeasible():
    search = Search(Empty(), 1, 1e-6, patience=1)
    for _ in range(20):
        decision = search.decide(Tally(0, 0))
        if decision.verdict is not None:
            break
        search.adopt(decision.directive, [0])
    assert decision.verdict.status == "infeasible" and decision.objective is None


def test_public_instance_reaches_the_published_optimum(shared_data):
    problem = build({"kind": "wta", "file": shared_data / "wta_50x100x1.txt", "integer": True})
    answer = drive(problem, tolerance=1e-3, rounds=300).answer
    plan = np.array(answer.solution)
    assert set(plan.ravel()) == {0, 1} and (plan.sum(axis=1) == 1).all()
    assert 1730 < answer.bound <= 1734.302279
    assert 1734.302277 <= answer.objective < 1736.1
