"""What a swarm finds for a `coupled` problem, against optima worked out by hand."""

import numpy as np
import pytest

import swarm
from tests.support.coupled_models import scenario

SHARES = np.array([6, 3, 2]) / 11


def run(function, agents, settings=None, engine="sim", reference=False, **problem):
    given = scenario(function, agents, **problem)
    return swarm.run(given, engine, settings=settings, reference=reference)


@pytest.mark.parametrize(("unit", "money"), [(1, 1), (1e9, 1e-6), (1e-6, 1e9)])
def test_linear_costs_follow_the_merit_order_in_any_units(unit, money):
    arguments = {"unit": unit, "money": money}
    result = run("producer", 4, {"network.loss": 0.2}, lower=25 * unit, arguments=arguments)
    assert (result.status, result.proven) == ("converged", True)
    assert result.rounds < 200
    assert np.ravel(result.solution) / unit == pytest.approx([10, 10, 5, 0], abs=1e-4)
    assert np.sum(result.solution) >= 25 * unit * (1 - 1e-6)
    assert result.objective / money == pytest.approx(45, rel=1e-5)
    assert 45 * (1 - 1e-5) <= result.bound / money <= 45
    assert result.details["prices"] == pytest.approx([3 * money / unit], rel=1e-5)
    assert result.variables[2] == {"made": pytest.approx(5 * unit, rel=1e-4)}


def test_one_of_many_optimal_plans_is_found():
    result = run("twin", 5, {"radio": "path"}, lower=[17], upper=[17])
    assert (result.objective, *result.details["prices"]) == pytest.approx((51, 3), rel=1e-5)
    assert np.sum(result.solution) == pytest.approx(17, rel=1e-6)


def test_prices_are_the_optimums_rate_of_change_with_each_bound():
    result = run("spring", 3, reference=True, lower=[11, None], upper=[None, -22])
    assert result.proven
    assert result.solution == pytest.approx(np.outer(SHARES, [11, -22]), rel=1e-5)
    assert result.details["prices"] == pytest.approx([12, -24], rel=1e-5)  # of 6 b^2 / 11
    assert result.reference["objective"] == pytest.approx(66 + 264)


def test_a_maximum_is_reported_in_its_own_sense():
    result = run("consumer", 3, reference=True, upper=[12, 1], resources=["link", "spare"])
    best = np.log([2, 4, 6]) @ [1, 2, 3]
    assert (result.objective, result.reference["objective"]) == pytest.approx((best, best), 1e-5)
    assert best <= result.bound <= best + 1e-4
    assert swarm.load(scenario("consumer", 3, upper=1)).problem.build(0).maximises
    assert result.table["columns"] == ["resource", "total", "upper", "price"]
    assert result.table["rows"][0] == ["link", pytest.approx(12), 12, pytest.approx(0.5, 1e-4)]
    assert result.table["rows"][1] == ["spare", 0, 1, 0]


def test_variables_keep_their_shapes_and_a_lost_agent_has_none():
    result = run("shipper", 3, {"events": [{"at": 0.01, "crash": 1}]}, upper=[100, 20])
    assert result.solution == pytest.approx(np.array([[4, 10], [0, 0], [4, 10]]), abs=1e-4)
    assert result.variables[1] is None
    assert result.variables[2]["load"] == pytest.approx(np.array([[0, 1, 2], [2, 3, 4]]), abs=1e-4)
    assert result.bound <= 6 == pytest.approx(result.objective, rel=1e-5)


@pytest.mark.slow
def test_a_change_of_the_bounds_is_followed():
    events = [{"at": 0.5, "change": {"lower.0": 35}}]
    result = run("producer", 4, {"events": events}, lower=[5])
    assert (result.objective, *result.details["prices"]) == pytest.approx((80, 4), rel=1e-5)


def test_a_plan_that_breaks_the_bounds_has_no_objective():
    result = run("producer", 4, {"stop.max_rounds": 2}, lower=25)
    assert (result.status, result.objective) == ("max_rounds", None)
    assert result.details["violation"] == pytest.approx(1 - np.sum(result.solution) / 25)


@pytest.mark.parametrize("limit", [None, 1e9])
@pytest.mark.slow
def test_linear_costs_without_useful_limits_still_give_the_price(limit):
    result = run("grid", 4, lower=0, upper=0, arguments={"limit": limit})
    assert result.converged
    assert result.details["prices"] == pytest.approx([-np.pi], rel=1e-5)
    assert result.objective == pytest.approx(10 * np.pi - np.pi**2 / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("upper", "limit", "best"), [([3, 1e12], 1e9, 3), ([0, 100], None, 14), ([1e-9, 3], 1e6, 17)]
)
def test_limits_that_stand_for_none_and_bounds_near_zero_do_not_mislead(upper, limit, best):
    result = run("wisher", 3, reference=True, upper=upper, arguments={"limit": limit})
    assert result.converged
    assert (result.objective, result.reference["objective"]) == pytest.approx((best, best), 1e-5)


@pytest.mark.slow
def test_rates_in_bits_a_second():
    result = run("consumer", 3, reference=True, upper=[12e9, 1])
    best = np.log([2e9, 4e9, 6e9]) @ [1, 2, 3]
    assert (result.objective, result.reference["objective"]) == pytest.approx((best, best), 1e-6)
    assert result.details["prices"][0] == pytest.approx(0.5e-9, rel=1e-4, abs=0)


@pytest.mark.slow
def test_a_logarithm_without_a_bound_is_not_called_converged():
    assert run("consumer", 2, {"stop.max_rounds": 30}, lower=[1, 0]).status != "converged"


def test_a_slight_gain_on_a_long_way_is_not_missed():
    result = run("arbitrage", 2, lower=0, upper=0, arguments={"margin": 1e-5, "limit": 1e7})
    assert result.objective == pytest.approx(-100, rel=1e-3)


@pytest.mark.parametrize(
    ("function", "problem", "settings", "status"),
    [
        ("producer", {"lower": 30.01}, {}, "infeasible"),
        ("producer", {"lower": 30}, {}, "converged"),
        ("producer", {"lower": 25}, {"events": [{"at": 0.1, "crash": 0}]}, "infeasible"),
        ("odd", {"upper": 9, "arguments": {"fault": "empty"}}, {}, "infeasible"),
        ("odd", {"upper": 9, "arguments": {"fault": "bottomless"}}, {}, "unbounded"),
        ("odd", {"upper": 0.5, "arguments": {"fault": "bottomless"}}, {}, "infeasible"),
        ("odd", {"upper": 1, "arguments": {"fault": "idle"}}, {}, "converged"),
        ("arbitrage", {"upper": 0, "arguments": {"margin": 1e-3}}, {}, "unbounded"),
        ("arbitrage", {"upper": 0, "arguments": {"margin": -1e-3}}, {}, "converged"),
    ],
)
def test_the_swarm_and_the_central_solve_agree_on_whether_there_is_an_optimum(
    function, problem, settings, status
):
    result = run(function, 3, settings, reference=True, **problem)
    assert result.status == status
    assert result.reference["status"] == status.replace("converged", "optimal")


@pytest.mark.parametrize(
    "method",
    ["admm", "nids"]
    + [
        pytest.param(name, marks=pytest.mark.slow)
        for name in (
            *("progressive_hedging", "p_extra", "pdhg", "centralized"),
            *("extra", "gradient_tracking"),
        )
    ],
)
def test_other_methods_reach_it_too(method):
    result = run("spring", 3, {"algorithm.method": method}, lower=11, upper=11)
    assert result.converged
    assert result.solution == pytest.approx(np.outer(SHARES, [11, 11]), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "settings"),
    [
        ("mqtt", {"network.loss": 0.2}),
        ("sim", {"channel": {"rate": "9600bit/s"}, "network.loss": 0.2}),
    ],
)
def test_on_real_processes_and_on_a_channel(engine, settings):
    result = run("producer", 4, settings, engine, lower=25)
    assert result.converged
    assert [own["made"] for own in result.variables] == pytest.approx([10, 10, 5, 0], abs=1e-3)
