import runpy

import cvxpy as cp
import numpy as np
import pytest

from swarm.errors import InputError
from swarm_agents.problems import build_goal
from swarm_agents.spec import Recipe
from swarm_agents.wire.serialization import decode, encode
from tests.support.consensus import build, solve

DATA = """
r = np.random.default_rng(i)
A, b, w, t = r.normal(size=(6, 2)), r.normal(size=6), cp.Variable(), cp.Variable(6)
"""
SMOOTH = {
    "least squares": "cp.sum_squares(A @ x - b) / 3 + b[:2] @ x, []",
    "quadratic forms": "cp.quad_form(x - 1, A.T @ A) + cp.norm(A @ x + b) ** 2, []",
    "logistic": "np.arange(6) @ cp.logistic(A @ x + b), []",
    "a private intercept": "cp.sum(cp.logistic(cp.multiply([1, -1] * 3, A @ x + w))), []",
    "huber with a bias": "cp.sum(cp.huber(A @ x + w - 3 * b, 0.7)), []",
    "defined variables": "cp.sum(cp.logistic(t)) + w**2, [t == A @ x + b + w]",
    "squared hinge": "cp.sum_squares(cp.pos(1 - A @ x)) + cp.sum(cp.neg(x) ** 2), []",
    "slacks": "cp.sum_squares(t), [t >= 1 - A @ x, t >= 0]",
    "softmax": "np.arange(6) @ cp.log_sum_exp(cp.vstack([A @ x + w, b - w]), axis=0), []",
    "exponential": "cp.sum(cp.exp(A @ x / 3)) + cp.sum(x**4) / 20, []",
    "a private kink": "cp.sum_squares(A @ x - t) + cp.norm1(t), [t <= 0.5]",
    "a private bound": "cp.sum(cp.logistic(A @ x - w)), [w <= 0.3]",
    "nested": "cp.norm(cp.hstack([x, 1])) + cp.square(cp.logistic(x[0])), []",
}


def goal_of(problem, agent=0):
    recipe = decode(encode(problem.recipe(agent)), Recipe)
    return build_goal(recipe, agent, problem.agents, 1e-6)


def differences(function, x, step=1e-3):
    moves = step * np.eye(len(x))
    return [(function(x + move) - function(x - move)) / (2 * step) for move in moves]


@pytest.mark.parametrize("name", SMOOTH)
def test_a_models_gradient_matches_finite_differences(model, tmp_path, name):
    body = f"{DATA}cost, rules = {SMOOTH[name]}\nreturn cp.Problem(cp.Minimize(cost), rules), x"
    problem = build(**model(body, agents=1, weights=[2]))
    assert problem.lacks_gradient() is None
    own, x = runpy.run_path(str(tmp_path / "model.py"))["make"](0, 1)
    at = cp.Parameter(2)
    fixed = cp.Problem(own.objective, [*own.constraints, x == at])

    def cost(point):
        at.value = np.array(problem.present(point))
        return 2 * fixed.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10)

    goal, points = goal_of(problem), np.array([[0.3, -0.8], [-0.5, 0.4]])
    gradients = [goal.gradient(point) for point in points]
    for point, gradient in zip(points, gradients, strict=True):
        assert gradient == pytest.approx(differences(cost, point), abs=2e-4)
    change = np.linalg.norm(gradients[0] - gradients[1]) / np.linalg.norm(points[0] - points[1])
    assert change <= problem.lipschitz() * (1 + 1e-9) <= 30 * change


@pytest.mark.parametrize("agglomerate", [None, 1])
def test_a_qp_minimises_over_its_private_variables(agglomerate):
    parts = [
        {"P": [[2, 1], [1, 1]], "q": [1, -1], "A": [[0, 1]], "u": [0]},
        {"P": [[3]], "q": [-2]},
    ]
    problem = build(kind="qp", shared=1, parts=parts, agglomerate=agglomerate)
    for x in (-2.0, 4.0):
        expected = 2 * x + 1 + min(0, 1 - x) + (3 * x - 2 if agglomerate else 0)
        assert goal_of(problem).gradient(np.array([x])) == pytest.approx([expected], abs=1e-9)
    assert problem.lipschitz() == pytest.approx(5 if agglomerate else 3)


def test_gradients_are_in_the_agents_coordinates(model):
    body = "return cp.Problem(cp.Minimize(cp.sum_squares(cp.multiply([1, 1e4], x) - i - 1))), x"
    problem = build(**model(body))
    goal, y = goal_of(problem), np.array([0.4, 2.0])
    x = goal.prox(y, 0.5)
    assert problem.coordinates.changed and problem.lipschitz() < 100
    assert goal.gradient(x) == pytest.approx((y - x) / 0.5)


@pytest.mark.parametrize(
    "cost, reason",
    [
        ("cp.norm1(x), []", "`norm1` of its shared variables is not smooth"),
        ("-cp.log(x[0]), []", "`log` of its"),
        ("cp.sum_squares(x), [x[0] <= 1]", "a constraint holds"),
        ("w, [w >= x[0], w >= 0]", "a constraint holds"),
        ("cp.abs(x[0] - w) + cp.abs(w), []", "`abs` of its"),
    ],
)
def test_a_term_with_no_gradient_says_why(model, cost, reason):
    body = f"{DATA}cost, rules = {cost}\nreturn cp.Problem(cp.Minimize(cost), rules), x"
    assert f"for agent 0, {reason}" in build(**model(body, agents=1)).lacks_gradient()


FUNCTIONS = """
from types import SimpleNamespace
prox = lambda y, t: (y + 3 * t * i) / (1 + 3 * t)
cost, gradient = lambda x: 1.5 * np.sum((x - i) ** 2), lambda x: 3 * (x - i)
"""


@pytest.mark.parametrize(
    "returned",
    [
        "prox, cost, gradient",
        "None, cost, gradient",
        "{'cost': cost, 'gradient': gradient, 'lipschitz': 3}",
        "SimpleNamespace(prox=prox, cost=cost, grad=gradient)",
    ],
)
def test_functions_may_supply_a_gradient(model, returned):
    problem = build(**model(f"{FUNCTIONS}return {returned}", shared=2, weights=[1, 2, 1]))
    assert goal_of(problem, 1).gradient(np.array([2.0, 0.0])).tolist() == [6, -6]
    assert 6 <= problem.lipschitz() <= 13
    solve(problem).assert_at([1, 1], 6)


def test_functions_that_cannot_serve(model):
    problem = build(**model(f"{FUNCTIONS}return prox, cost", shared=2))
    assert "return (prox, cost, gradient)" in problem.lacks_gradient()
    for returned, message in [
        ("{'cost': cost}", "give a function"),
        ("{'gradeint': gradient}", "'gradeint' is not one of"),
        ("prox, cost, cost", "the gradient must return 2 numbers"),
    ]:
        with pytest.raises(InputError, match=message):
            build(**model(f"{FUNCTIONS}return {returned}", shared=2))
