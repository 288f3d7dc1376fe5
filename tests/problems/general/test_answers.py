import numpy as np
import pytest

import swarm
from swarm_agents.problems.base import Decision
from swarm_agents.problems.stalls import StallWatch
from tests.support.consensus import build
from tests.support.waves import drive


def run(problem, engine="sim", **sections):
    return swarm.run({"problem": problem} | sections, engine=engine, reference=engine == "sim")


def test_a_maximisation_has_its_own_sign_names_and_shapes(model):
    body = """
    m, own = cp.Variable((2, 2), name="m"), cp.Variable(2, name="own", nonneg=True)
    gain = 9 - cp.sum_squares(m - np.array([[1, 2], [3, 4]])) - cp.sum_squares(1e4 * own - [i, -1])
    return cp.Problem(cp.Maximize(gain)), m
    """
    result = run(model(body), events=[{"at": 0, "crash": 1}])
    assert [result.objective, result.reference["objective"]] == pytest.approx([16, 16])
    assert result.proven and 16 <= result.bound <= 16.0001
    assert [row[0] for row in result.table["rows"]] == ["m[0,0]", "m[0,1]", "m[1,0]", "m[1,1]"]
    assert result.variables[1] is None
    assert np.array(result.variables[2]["m"]) == pytest.approx(np.array([[1, 2], [3, 4]]))
    assert result.variables[2]["own"] == pytest.approx([2e-4, 0], abs=1e-10)


def test_each_term_of_an_agent_has_its_private_variables():
    parts = [{"P": np.eye(1 + k), "q": [-3] + [-k] * k} for k in range(3)]
    result = run({"kind": "qp", "shared": 1, "parts": parts, "agglomerate": [[2, 1], [0]]})
    assert result.variables[0]["private (term 2)"] == pytest.approx([2, 2])
    assert result.variables[0]["private (term 1)"] == pytest.approx([1])
    assert result.variables[1] == {"x": pytest.approx([3])}


def test_an_unconverged_objective_is_a_real_cost_or_none():
    stop = {"max_rounds": 2}
    parts = [{"P": [[k]], "q": [-k * k]} for k in (1, 3, 8)]
    result = run({"kind": "qp", "shared": 1, "parts": parts}, stop=stop)
    x = result.solution[0]
    assert (result.proven, result.objective) == (None, pytest.approx(6 * x * x - 74 * x))
    parts = [{"q": [1], "A": [[1]], "l": [k], "u": [k + 1]} for k in (0, 5)]
    assert run({"kind": "qp", "shared": 1, "parts": parts}, stop=stop).objective is None


def test_plain_proxes_are_tested_and_a_gentle_slope_does_not_fool_them(model):
    body = """
    P, q = np.ones((2, 2)), np.array([1.0, 1.0]) * (3 * i - 5) - [slope, 0]
    return lambda y, t: y - t * q + t * P @ (t * q - y) / (1 + 2 * t)
    """
    assert run(model(body, shared=2, arguments={"slope": 0})).proven is False
    problem = build(**model(body, shared=2, arguments={"slope": 1e-8}))
    assert drive(problem, rounds=300).status != "converged"


def test_a_huge_bound_and_a_wide_power_cone(model):
    body = """
    v = cp.hstack([x, 1])
    rules = [x <= 1e20, x >= -1e15, cp.PowConeND(v, cp.Constant(2), np.array([0.25, 0.25, 0.5]))]
    return cp.Problem(cp.Minimize(cp.sum(x)), rules), x
    """
    result = run(model(body, agents=2))
    assert result.converged and result.solution == pytest.approx([4, 4], rel=1e-5)


@pytest.mark.parametrize("engine", ["sim", pytest.param("mqtt", marks=pytest.mark.slow)])
def test_a_panic_is_a_failed_run(model, engine):
    body = """
    class PanicException(BaseException): ...
    calls = []
    def prox(y, t):
        calls.append(t)
        if len(calls) > 40:
            raise PanicException("index out of bounds")
        return (y + t * i) / (1 + t)
    return prox
    """
    scenario = {"problem": model(body, shared=2), "stop": {"tolerance": 1e-14}}
    result = swarm.run(scenario, engine=engine)
    assert result.status == "failed" and "panicked: index out of bounds" in result.message


def test_a_method_that_settles_beside_the_optimum_stops_early():
    algorithm = {"method": "dgd", "options": {"decay": 0}}
    result = run({"kind": "quadratic", "generate": {"agents": 3}}, algorithm=algorithm)
    assert result.status == "max_rounds" and result.rounds < 2000
    assert "has stalled" in result.message and "let it decay" in result.message


@pytest.mark.parametrize(
    "error, state, stalls",
    [
        (lambda k: 1e-3, lambda k: 1.0, True),
        (lambda k: k**-0.25, lambda k: 1.0, False),
        (lambda k: 1e-3, lambda k: 1 + k / 1e4, False),
    ],
)
def test_slow_progress_and_plateaus_are_no_stalls(error, state, stalls):
    watch = StallWatch()
    verdicts = [watch.judge(Decision(error=error(k)), [state(k)]).verdict for k in range(1, 500)]
    assert any(verdicts) == stalls
