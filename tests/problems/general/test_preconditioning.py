"""Verdicts and round counts must not depend on the coordinates in which a model is written."""

import numpy as np
import pytest

import swarm
from benchmarks.campaign_models import SMOOTH, STATUSES, Disguise, section
from swarm_agents.methods import BUILT_IN
from tests.support.consensus import build

GRADIENT_METHODS = ("dgd", "extra", "nids", "gradient_tracking")


def run(problem, method="splitting", rounds=600, **options):
    scenario = {"problem": problem, "algorithm": {"method": method}, "stop": {"max_rounds": rounds}}
    return swarm.run(scenario, engine="sim", **options)


def assert_not_wrong(result, family, seed, agents, disguise):
    assert result.status in (STATUSES[family], "max_rounds"), result.message
    if result.converged:
        plain = section(family, seed, agents, Disguise.none(len(disguise.shift)))
        right = np.array(build(**plain).reference().solution)
        slack = 1e-4 * max(1, np.abs(right).max())
        assert disguise.undo(result.solution) == pytest.approx(right, abs=slack)


@pytest.mark.slow
@pytest.mark.parametrize("family", STATUSES)
def test_a_disguise_keeps_the_verdict_and_at_most_doubles_the_rounds(family):
    seed = 4
    size, agents = 2 + seed % 4, 2 + seed % 3
    disguise = Disguise.draw(family, seed, size)
    plain = run(section(family, seed, agents, Disguise.none(size)))
    result = run(section(family, seed, agents, disguise))
    assert plain.status == result.status == STATUSES[family]
    assert_not_wrong(result, family, seed, agents, disguise)
    assert result.rounds <= 2 * plain.rounds


@pytest.mark.slow
@pytest.mark.parametrize("method", [name for name in BUILT_IN if name != "splitting"])
def test_no_method_gives_a_wrong_verdict_in_disguise(method):
    families = ("recourse", "gentle wall", "gentle slope", "slabs", "least squares")
    for family in SMOOTH if method in GRADIENT_METHODS else families:
        seed = 100 + list(BUILT_IN).index(method)
        disguise = Disguise.draw(family, seed, 3)
        result = run(section(family, seed, 3, disguise), method, 200)
        assert_not_wrong(result, family, seed, 3, disguise)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case, objective",
    [
        ("time-stamps", 0.476788),
        ("collinear", 0.476788),
        ("inv-pos", 2617.250466),
        ("log-utility", -53.933246),
        ("power-cost", 873.98156),
        ("huge-bound", 8.275417),
        ("power-cone", 18.982531),
    ],
)
def test_reported_models(shared_data, case, objective):
    path = shared_data.parent / "cases/models" / case / "scenario.yaml"
    if not path.exists():
        pytest.skip("needs the reported cases")
    result = swarm.run(path, engine="sim", reference=True)
    assert result.converged and result.rounds <= 500 and not result.reference["warning"]
    assert [result.objective, result.reference["objective"]] == pytest.approx([objective] * 2)


def test_sound_models_keep_their_coordinates():
    problems = [swarm.load(name).problem.build(0) for name in ("farmer", "own_model", "capacity")]
    problems += [build(n, kind="qp", generate={"agents": n, "linear": n > 2}) for n in (1, 2, 5)]
    assert not any(problem.coordinates.changed for problem in problems)


def stamps(agent):
    random = np.random.default_rng(agent)
    return random.uniform(0, 10, 9), random.normal(3, 1, 9)


def test_a_line_through_time_stamps(model):
    body = """
    r = np.random.default_rng(i)
    t, y = 1.7e9 + r.uniform(0, 10, 9), r.normal(3, 1, 9)
    return cp.Problem(cp.Minimize(cp.sum_squares(x[0] + x[1] * t - y))), x
    """
    times, readings = np.hstack([stamps(agent) for agent in range(3)])
    (slope, _), (misfit,), *_ = np.polyfit(times, readings, 1, full=True)
    result = run(model(body), rounds=100, reference=True)
    assert result.converged and result.proven and result.bound <= misfit * (1 + 1e-7)
    assert [result.objective, result.reference["objective"]] == pytest.approx([misfit] * 2)
    assert result.solution[1] == pytest.approx(slope, abs=1e-6)


def test_variables_that_double_precision_cannot_part_are_named():
    parts = []
    for times, readings in map(stamps, range(3)):
        rows = np.c_[np.ones(9), 1.7e9 + times]
        parts.append({"P": rows.T @ rows, "q": -rows.T @ readings})
    result = run({"kind": "qp", "shared": 2, "parts": parts}, reference=True)
    assert result.status == "max_rounds" and result.rounds < 20
    assert "x[0] and x[1] stand in for each other" in result.message
    assert "cannot be trusted" in result.warnings[-1]


def test_exactly_collinear_columns_are_no_ray():
    parts = []
    for times, readings in map(stamps, range(3)):
        rows = np.c_[np.ones(9), times > 5, times <= 5, 1e5 * times] / 3
        parts.append({"P": rows.T @ rows, "q": -rows.T @ readings})
    hessian, costs = (sum(part[key] for part in parts) for key in "Pq")
    kept = np.ix_([1, 2, 3], [1, 2, 3])
    result = run({"kind": "qp", "shared": 4, "parts": parts})
    assert result.converged
    assert result.objective == pytest.approx(
        -costs[1:] @ np.linalg.solve(hessian[kept], costs[1:]) / 2
    )


def test_a_gentle_slope_along_a_mixture_is_unbounded():
    parts = [
        {"P": [[1, 1], [1, 1]], "q": [cost - tilt, cost]} for cost, tilt in [(4, 1e-7), (-7, 0)]
    ]
    result = run({"kind": "qp", "shared": 2, "parts": parts})
    assert result.status == "unbounded" and "x[0] and x[1] stand in" in result.message


@pytest.mark.parametrize(
    "cost, y, step, slope",
    [
        ("4e6 * cp.inv_pos(x[0]) + x[0] / 100", 2e4, 1e6, lambda x: 0.01 - 4e6 / x**2),
        ("-cp.log(x[0]) + x[0] / 1e9", 1e9, 1e18, lambda x: 1e-9 - 1 / x),
    ],
)
def test_a_prox_scales_its_own_cones(model, cost, y, step, slope):
    from swarm_agents.solvers.conic import ProgramTerm

    problem = build(**model(f"return cp.Problem(cp.Minimize({cost})), x[0]", agents=1))
    term = ProgramTerm(problem._parts[0].program, 1)
    for _ in range(2):
        x = term.solve(np.array([3 * y]), step).x[0]
    assert (3 * y - x) / step == pytest.approx(slope(x), rel=1e-8)
