import numpy as np
import pytest

import swarm
from swarm.errors import InputError
from tests.support.consensus import build, solve

CONES = {
    "second order": "cp.norm(x - [i, i * i]), [cp.norm(x - [3, 0]) <= 1.5]",
    "exponential": "cp.sum(cp.logistic((i - 0.7) * x + [1, -2])) + cp.sum_squares(x) / 9, []",
    "semidefinite": "(i - 2) * x[0] - x[1], [cp.bmat([[1 + i, x[0]], [x[0], 2 - x[1]]]) >> 0]",
    "least squares": "cp.square([1, i] @ x - i * i) + 7, []",
}


@pytest.mark.parametrize("agglomerate", [None, 2])
@pytest.mark.parametrize("cone", CONES)
def test_models_reach_the_central_answer(model, cone, agglomerate):
    body = f"cost, rules = {CONES[cone]}\nreturn cp.Problem(cp.Minimize(cost), rules), x"
    problem = build(**model(body, agglomerate=agglomerate))
    reference = problem.reference()
    solve(problem, rounds=600).assert_at(reference.solution, reference.objective, 1e-4)


_CENTER = np.array([3.0, -1.0])
CURVED = {
    "cp.norm(x - [3, -1])": lambda x: (x - _CENTER) / np.linalg.norm(x - _CENTER),
    "cp.sum(cp.logistic(x))": lambda x: 1 / (1 + np.exp(-x)),
    "-cp.sum(cp.log(x))": lambda x: -1 / x,
    "cp.sum(cp.power(x, 1.5, approx=False))": lambda x: 1.5 * np.sqrt(x),
}


@pytest.mark.parametrize("cost", CURVED)
def test_a_prox_on_cones_is_exact_once_it_is_at_rest(model, cost):
    term = build(**model(f"return cp.Problem(cp.Minimize({cost})), x", agents=1)).term(0)
    y = np.array([0.7, 2.0])
    term.solve(y, 0.5)
    x = term.solve(y, 0.5).x
    assert (y - x) / 0.5 == pytest.approx(CURVED[cost](x), abs=1e-10)


def test_several_shared_variables_are_flattened_by_rows(model):
    body = """
    m, s = cp.Variable((2, 2), nonneg=True), cp.Variable()
    cost = cp.sum_squares(m - slope * np.array([[1, 2], [-3, 4]])) + cp.square(s - i)
    return [m, s], cp.Problem(cp.Minimize(cost))
    """
    solve(build(**model(body, arguments={"slope": 2}))).assert_at([2, 4, 0, 8, 1], 3 * 36 + 2)


def test_terms_that_reuse_one_variable_keep_it_private(tmp_path):
    (tmp_path / "reuse.py").write_text(
        "import cvxpy as cp\nx, own = cp.Variable(), cp.Variable(nonneg=True)\n"
        "def make(i):\n    return cp.Problem(cp.Minimize((x - 1) ** 2 + own), [own >= i]), x\n"
    )
    problem = build(kind="python", factory=f"{tmp_path}/reuse.py:make", agents=3)
    assert problem.reference().objective == pytest.approx(0 + 1 + 2)
    solve(problem).assert_at([1], 3)


def test_an_agent_with_a_model_needs_neither_the_code_nor_cvxpy(model):
    problem = build(**model("return cp.Problem(cp.Minimize(cp.norm1(x - i))), x"))
    assert set(problem.recipe(0).data) == {"term", "size", "program"}


@pytest.mark.parametrize("agglomerate", [None, 2])
def test_models_and_proxes_mix(model, agglomerate):
    body = """
    if i == 0:
        return cp.Problem(cp.Minimize(0), [x[0] <= 1]), x
    return (lambda y, t: (y + t * i) / (1 + t)), (lambda x: np.sum((x - i) ** 2) / 2)
    """
    problem = build(**model(body, agents=4, weights=[1, 1, 1, 2], agglomerate=agglomerate))
    objective = (1 + 2 * 4) / 2 + (1.25**2 + 0.25**2 + 2 * 0.75**2) / 2
    assert problem.reference().objective == pytest.approx(objective)
    solve(problem).assert_at([1, 2.25], objective)


def test_resolvents_of_monotone_operators_find_a_zero(model):
    body = """
    turn = np.array([[0.3, i + 1], [-i - 1, 0.3]])
    return lambda y, t: np.linalg.solve(np.eye(2) + t * turn, y + t * np.array([1, i]))
    """
    ending = solve(build(**model(body, shared=2)))
    ending.assert_at(np.linalg.solve([[0.9, 6], [-6, 0.9]], [3, 3]), None)
    assert ending.verdict.objective is None


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_proxes_with_one_minimiser_at_any_scale(model, scale):
    body = f"return lambda y, t: (y + t * {scale} * (i + 1) * 5) / (1 + t * {scale} * (i + 1))"
    solve(build(**model(body, shared=2))).assert_at([5, 5], None)


@pytest.mark.parametrize(
    "status, body",
    [
        ("infeasible", "return cp.Problem(cp.Minimize(x[1]), [cp.norm(x - 2 * i) <= 1]), x"),
        ("infeasible", "return cp.Problem(cp.Minimize(0), [cp.norm(x) <= 1, x >= i]), x"),
        ("infeasible", "return lambda y, t: np.clip(y - t, 2 * i, 2 * i + 1)"),
        ("unbounded", "return cp.Problem(cp.Minimize(cp.norm(x - i) - 2 * x[0])), x"),
        ("unbounded", "return lambda y, t: np.maximum(y + t * np.array([1, -1]), i)"),
    ],
)
def test_models_with_no_optimum(model, status, body):
    assert swarm.run({"problem": model(body, shared=2)}, engine="sim").status == status


@pytest.mark.parametrize(
    "body, message",
    [
        ("return cp.Problem(cp.Minimize((1 - i) * cp.norm(x))), x", "agent 2: .*not convex"),
        ("return cp.Problem(cp.Minimize(0), [cp.norm(x) >= 1]), x", "not convex.*constraint 0"),
        ("return cp.Problem(cp.Minimize(cp.Variable(integer=True))), x", "integer or boolean"),
        ("return cp.Problem([cp.Minimize, cp.Maximize][i % 2](x[0])), x", "agent 1: it maximises"),
        ("return cp.Problem(cp.Minimize(0), [cp.FiniteSet(x, [0, 1])]), x", "FiniteSet.*integer"),
        ("return cp.Problem(cp.Minimize(cp.Parameter(name='a') * x[0])), x", "a has no value"),
        ("return cp.Problem(cp.Minimize(x[0])), x[: 2 - i]", "agent 1: it shares 1 variables"),
        ("return cp.Problem(cp.Minimize(x[0]))", "must return"),
        ("return 1 / 0", r"agent 0: model.py, line 5: ZeroDivisionError"),
        ("return (", "SyntaxError"),
        ("return lambda y, t: y[:1]", "agent 0: the prox must return 2 finite numbers"),
        ("return lambda y: y", "agent 0: .*TypeError"),
    ],
)
def test_bad_factories_are_refused_naming_the_agent(model, body, message):
    with pytest.raises(InputError, match=message):
        build(**model(body, agents=2 if "shares" in message else 3, shared=2))


@pytest.mark.parametrize(
    "factory, message",
    [("model.py", "like model.py:build"), ("missing.py:make", "no file 'missing.py'")],
)
def test_a_factory_that_is_not_there(factory, message):
    with pytest.raises(InputError, match=message):
        swarm.load({"problem": {"kind": "python", "factory": factory, "agents": 2}})


def test_a_prox_that_fails_during_the_run(model):
    body = """
    calls = iter(range(40))
    return lambda y, t: next(calls) * 0 + (y + t * i) / (1 + t)
    """
    scenario = {"problem": model(body, shared=2), "stop": {"tolerance": 1e-14}}
    result = swarm.run(scenario, engine="sim")
    assert result.status == "failed"
    assert "model.py, line 7: StopIteration" in result.summary["message"]


def test_a_prox_that_cannot_take_the_side_problem_does_not_fail_the_run(model):
    body = """
    def prox(y, t):
        assert t < 1e10
        return np.minimum(y + t, 300)
    return prox
    """
    ending = solve(build(**model(body, shared=2)), factor=0.002, rounds=6000)
    assert ending.phases == {"recede"}
    ending.assert_at([300, 300], None)


@pytest.mark.parametrize("parameters", ["", "i, n"])
def test_a_factory_with_other_parameters_is_told_which_to_take(tmp_path, parameters):
    (tmp_path / "m.py").write_text(f"def make({parameters}): ...")
    with pytest.raises(InputError, match=r"Define it as make\(agent\), and add only `agents`"):
        build(kind="python", factory=f"{tmp_path / 'm.py'}:make", agents=2)
