"""The proxes of the price form, against SciPy, CVXPY and their own optimality conditions."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy.special import lambertw, wrightomega

from swarm_agents.problems import build_goal
from swarm_agents.problems.wta.integer_prox import WholeAssigner, whole_rates
from swarm_agents.solvers.wright_omega import log_omega, omega
from tests.support.assignment import build
from tests.support.price_proxes import cvxpy_prox


def test_omega_matches_scipy_over_its_whole_range():
    z = np.r_[np.linspace(-700, 50, 3001), np.logspace(2, 300, 50)]
    np.testing.assert_allclose(omega(z), wrightomega(z), rtol=1e-12)
    np.testing.assert_allclose([log_omega(each) for each in z], np.log(wrightomega(z)), atol=1e-12)
    assert omega(np.array([-np.inf]))[0] < 1e-300
    assert log_omega(-1e9) == -1e9


@pytest.mark.parametrize("kind", ["wta", "mining"])
@pytest.mark.parametrize("step", [0.05, 2, 50])
def test_prox_matches_cvxpy(kind, step):
    problem = build({"kind": kind, "generate": {"agents": 9}})
    goal = build_goal(problem.recipe(2), 2, 9, 1e-6)
    expected = cvxpy_prox(problem, 2, step, solver="CLARABEL", tol_gap_rel=1e-10, tol_gap_abs=1e-10)
    random = np.random.default_rng(0)
    for spread in (0, 1, 5, 5, 30, 30):
        y = spread * random.normal(1, 1, problem.size)
        np.testing.assert_allclose(goal.prox(y, step), expected(y), atol=2e-3)


def whole_earnings(values, rates, price):
    """`c(p)` by Lambert's function."""
    depth = -1 - lambertw(-np.clip(price / values, 1e-300, 1 - 1e-15) / np.e, -1).real
    return np.where(
        rates <= depth, values * np.exp(-depth) * rates, price - values * np.exp(-rates)
    )


@pytest.mark.parametrize("seed", range(25))
def test_prox_for_whole_units_is_a_minimum_and_keeps_its_promise(seed):
    random = np.random.default_rng(seed)
    values, rates = random.uniform(1, 50, 4), whole_rates(random.uniform(0.05, 0.99, 4))
    spare, room = random.integers(1, 5), random.choice([0, 1, 2, 9], 4)
    rows = np.array([r for r in itertools.product(range(5), repeat=4) if sum(r) <= spare])
    rows = rows[(rows <= room).all(axis=1)]
    term = WholeAssigner(values, rates, spare, room)

    def earned(price):
        return (rows @ whole_earnings(values, rates, price)).max()

    for step in (0.3, 30, 3):
        y = values * random.uniform(-0.2, 1.5, 4)

        def cost(price, y=y, step=step):
            return earned(price) - 0.25 * price.sum() + ((price - y) ** 2).sum() / (2 * step)

        response = term.respond(y, step, 0.25)
        moves = random.normal(size=(40, 4)) * random.choice([0, 1e-3, 0.1], (40, 4))
        nearby = np.clip(response.price + moves, 0, values)
        assert cost(response.price) <= min(map(cost, nearby)) + 1e-9
        assert response.row.sum() <= spare + 1e-9 and (response.row <= room + 1e-9).all()
        ceiling, promise = term.ceiling(response)
        assert earned(np.minimum(ceiling, values)) <= promise + 1e-9


def test_agents_load_no_heavy_library():
    code = (
        "import sys, swarm_agents.problems.price.goal\n"
        "print({'scipy', 'cvxpy', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
