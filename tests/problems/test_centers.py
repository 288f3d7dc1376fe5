from functools import reduce

import cvxpy as cp
import numpy as np
import pytest

import swarm
from swarm.errors import InputError
from swarm.problems.consensus import balance, relative
from swarm_agents.problems import build_goal
from swarm_agents.problems.base import Tally
from swarm_agents.problems.centers.prox import Median, Quadratic
from tests.support.consensus import build, solve

KINDS = ["quadratic", "median"]


def assert_right(verdict, reference, tolerance):
    point = np.array(verdict.detail["point"])
    nearest = np.clip(point, *reference.details.get("optima", [reference.solution] * 2))
    assert relative(point - nearest, nearest) <= 2 * tolerance
    assert relative(verdict.objective - reference.objective, reference.objective) <= 2 * tolerance
    assert verdict.bound <= reference.objective + 1e-11 * max(1, reference.objective)


@pytest.mark.parametrize("term, norm", [(Quadratic, cp.sum_squares), (Median, cp.norm1)])
def test_prox_of_several_centres_matches_cvxpy(term, norm):
    random = np.random.default_rng(1)
    centers, weights, y = random.normal(size=(4, 30)), random.random(4), 3 * random.normal(size=30)
    x = cp.Variable(30)
    cost = sum(w * norm(x - c) for w, c in zip(weights, centers, strict=True))
    cost = cost / 2 if term is Quadratic else cost
    cp.Problem(cp.Minimize(cost + cp.sum_squares(x - y) / 1.4)).solve(solver="CLARABEL")
    assert term(centers, weights).prox(y, 0.7) == pytest.approx(x.value, abs=1e-4)
    assert term(centers, weights).evaluate(x.value)[0] == pytest.approx(cost.value)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
@pytest.mark.parametrize("agents", [1, 2, 5])
def test_reaches_the_reference(kind, scale, agents):
    problem = build(kind=kind, generate={"agents": agents, "size": 3, "scale": scale})
    assert_right(solve(problem, stale=True).verdict, problem.reference(), 1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("alpha", [1e-9, 1e9])
def test_a_hopeless_step_is_never_mistaken_for_convergence(kind, alpha):
    problem = build(kind=kind, generate={"agents": 5})
    assert solve(problem, factor=alpha, rounds=60).verdict is None


@pytest.mark.parametrize("kind", KINDS)
def test_any_pairs_that_pass_are_right(kind):
    """Pairs from unrelated inputs and steps, near the optimum so that some pass."""
    random, passed = np.random.default_rng(2), 0
    for _ in range(300):
        count = random.integers(1, 6)
        problem = build(
            kind=kind,
            centers=random.integers(-3, 4, (count, 1)) * 10.0 ** random.integers(-2, 4),
            weights=random.integers(1, 3, count) * 10.0 ** random.integers(-3, 4),
        )
        reference = problem.reference()
        goals = [build_goal(problem.recipe(i), i, count, 1e-3) for i in range(count)]
        near = reference.solution[0] + random.normal() * 10 ** random.uniform(-6, 0)
        near, tallies = np.array(near).reshape(1), []
        for goal in goals:
            step = 10 ** random.uniform(-6, -2) / problem.weights.max()
            x = goal.prox(near, step)
            tallies.append(goal.observe(x, (near - x) / step))
        verdict = goals[0].decide(reduce(Tally.merge, tallies)).verdict
        if verdict is not None:
            passed += 1
            assert_right(verdict, reference, 1e-3)
    assert 30 < passed < 270


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "fields",
    [
        {"centers": [[1, -4], [3, 9], [7, 2], [8, 5]]},
        {"centers": [[5, 5]] * 3},
        {"centers": [[1], [2], [9]], "weights": [0.1, 0.2, 0.3]},
        {"centers": [[1], [2], [9]], "weights": [0, 1, 0]},
    ],
    ids=["flat optimum", "zero subgradients", "weights that tie", "relays"],
)
def test_degenerate_data(kind, fields):
    problem = build(kind=kind, **fields)
    assert_right(solve(problem).verdict, problem.reference(), 1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_survivors_of_an_agglomerated_swarm_solve_their_own_terms(kind):
    problem = build(kind=kind, generate={"agents": 200}, agglomerate=8)
    assert [len(group) for group in problem.groups] == [25] * 8
    reference = problem.reference([1, 4, 6])
    assert reference.solution != problem.reference().solution
    assert_right(solve(problem, members=[1, 4, 6]).verdict, reference, 1e-6)


def test_balance_evens_out_costs():
    costs = [9, 1, 1, 1, 5, 4, 3, 3]
    assert [sum(costs[term] for term in group) for group in balance(costs, 3)] == [9, 9, 9]


@pytest.mark.parametrize(
    "fields, message",
    [
        ({"weights": [1]}, "problem.weights: 1 weights for 2"),
        ({"weights": [1, -1]}, "problem.weights.1"),
        ({"weights": [0, 0]}, "at least one weight"),
        ({"agglomerate": 3}, "at most 2"),
        ({"agglomerate": [[0], [0]]}, "exactly once"),
    ],
)
def test_bad_data_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        build(kind="median", centers=[[0], [1]], **fields)


@pytest.mark.parametrize("kind, optimum", [("quadratic", 19 / 3), ("median", 5)])
def test_centres_far_from_the_origin_have_a_true_objective_and_bound(kind, optimum):
    problem = {"kind": kind, "centers": 1.7e12 + np.array([[-2.0], [1], [3]])}
    result = swarm.run({"problem": problem, "stop": {"max_rounds": 1000}}, engine="sim")
    assert result.converged
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    assert result.bound <= optimum
