import json

import numpy as np
import pytest

import swarm
from swarm.errors import InputError
from swarm.problems.commitment.fleet import draw_fleet
from swarm_agents.solvers.conic import ProgramTerm
from swarm_agents.solvers.large_lp import SiftedTerm
from tests.support.commitment import commitment, published_model
from tests.support.consensus import solve
from tests.support.waves import drive

SMALL = {"agents": 3, "units": 3, "periods": 5}


def awkward_case(seed):
    """Sharp swings in demand, tight ramps, three kinds of start, and costs that are not convex."""
    random = np.random.default_rng(seed)
    case = draw_fleet(4, 9, 1.0, random).model_dump()
    case["demand"] = (case["demand"] * random.uniform(0.3, 1.2, 9)).tolist()
    case["demand"][0] = 250.0
    case["reserves"] = [10.0] * 9
    case["renewable_generators"]["wind"] = {
        "power_output_minimum": [-300.0] * 8 + [5.0],  # a sink, so that every draw is feasible
        "power_output_maximum": random.uniform(20, 60, 9).tolist(),
    }
    case["demand"][-1] = 300.0
    for unit in case["thermal_generators"].values():
        cost, down = unit["startup"][0]["cost"] / 4, int(random.integers(1, 3))
        unit["startup"] = [{"lag": down + k * 2, "cost": cost * (1 + k)} for k in range(3)]
        unit["time_down_minimum"] = down
        unit["time_down_t0"] = 0 if unit["unit_on_t0"] else int(random.integers(1, 5))
        unit["piecewise_production"][1]["cost"] *= random.uniform(0.95, 1.15)
        for ramp in ("ramp_up_limit", "ramp_down_limit"):
            unit[ramp] *= random.uniform(0.4, 1.1)
    case["thermal_generators"]["unit0"]["must_run"] = bool(seed % 2)
    return case


@pytest.mark.parametrize("seed, integer", [(0, False), (1, False), (2, True), (4, True)])
def test_the_matrices_have_the_optimum_of_the_published_model(tmp_path, seed, integer):
    case = awkward_case(seed)
    (tmp_path / "case.json").write_text(json.dumps(case))
    expected = published_model(case, integer)
    answer = commitment(file=tmp_path / "case.json", integer=integer).reference()
    assert answer.objective == pytest.approx(expected, rel=1e-8)


def test_the_public_case_has_its_known_relaxation(shared_data):
    answer = commitment(file=shared_data / "rts_gmlc_2020-07-06.json").reference()
    assert answer.objective == pytest.approx(3720622.0011, rel=1e-9)
    assert np.shape(answer.solution) == (73, 48)


def test_the_relaxation_reaches_the_extensive_form_with_a_valid_bound():
    problem = commitment(generate=SMALL | {"agents": 4}, agglomerate=2, slow_units=[0, "UNIT1"])
    reference, run = problem.reference(), drive(problem, every=3)
    assert run.status == "converged"
    assert run.decisions[-1].objective == pytest.approx(reference.objective, rel=1e-6)
    assert np.allclose(run.answer.solution, reference.solution, atol=1e-4)
    bounds = [decision.bound for decision in run.decisions[1:]]
    assert max(bounds) <= reference.objective * (1 + 1e-9)


def test_sifting_settles_on_the_exact_prox():
    problem = commitment(generate={"units": 6, "periods": 8})
    program, step = problem.programs[0], 1 / problem.traits().curvature
    y = np.random.default_rng(0).random(problem.size)
    sifted = SiftedTerm(program, problem.size)
    solutions = [sifted.solve(y, step) for _ in range(5)]
    assert solutions[-1].precision <= 1e-8 < solutions[0].precision
    assert solutions[-1].x == pytest.approx(ProgramTerm(program, len(y)).solve(y, step).x, abs=1e-3)


@pytest.mark.parametrize("integer", [False, True])
def test_the_path_for_large_cases_ends_within_its_gap(monkeypatch, integer):
    monkeypatch.setattr("swarm_agents.solvers.large_lp.LARGE", 0)
    monkeypatch.setattr("swarm_agents.problems.binary.LARGE", 0)
    problem = commitment(generate=SMALL | {"agents": 2}, integer=integer)
    optimum, run = problem.reference().objective, drive(problem, tolerance=1e-3, every=2)
    assert run.status == "converged"
    assert run.decisions[-1].objective == pytest.approx(optimum, rel=1e-3)
    assert run.decisions[-1].bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("seed, slow", [(0, "all"), (1, {"min_up_time": 2})])
def test_branch_and_bound_matches_highs_at_20_percent_loss(seed, slow):
    fields = {"generate": SMALL, "integer": True, "slow_units": slow, "shedding_cost": 500}
    scenario = {"seed": seed, "problem": {"kind": "unit_commitment"} | fields}
    result = swarm.run(scenario | {"network": {"latency": 0.005, "loss": 0.2}}, engine="sim")
    optimum = commitment(seed, **fields).reference().objective
    assert result.status == "converged"
    assert result.bound <= optimum * (1 + 1e-9)
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    assert set(np.ravel(result.solution)) <= {0, 1}


def test_shedding_serves_what_would_be_infeasible():
    fields = {"generate": {"units": 3, "periods": 4}, "scenarios": [{}, {"demand_scale": 3}]}
    assert commitment(**fields).reference().status == "infeasible"
    assert solve(commitment(**fields)).status == "infeasible"
    assert solve(commitment(**fields, integer=True)).status == "infeasible"
    cheap, dear = (commitment(**fields, shedding_cost=c).reference().objective for c in (100, 200))
    assert cheap < dear


def test_scenarios_with_no_common_schedule():
    """One needs units on whose least output is more than the other's demand."""
    scales = [[1, 0.75, 0.4, 0.25], [1, 1.2, 1.2, 1.6]]
    scenarios = [{"demand_scale": scale} for scale in scales]
    problem = commitment(generate={"units": 3, "periods": 4}, scenarios=scenarios)
    statuses = [problem.reference(alive).status for alive in ([0], [1], None)]
    assert statuses == ["optimal", "optimal", "infeasible"]
    assert solve(problem).status == "infeasible"


@pytest.mark.parametrize(
    "fields, message",
    [
        ({"slow_units": ["unit9"]}, "slow_units.0: no thermal unit 'unit9'"),
        ({"slow_units": [0, "unit0"]}, "twice"),
        ({"slow_units": {"min_up_time": 99}}, "selects no unit"),
        ({"scenarios": [{"probability": 0.5}, {"probability": 0.2}]}, "add up to 0.7"),
        ({"scenarios": [{"demand_scale": [1, 1]}]}, "scenarios.0.demand_scale"),
        ({"scenarios": []}, "at least one"),
    ],
)
def test_bad_settings_are_refused(fields, message):
    with pytest.raises(InputError, match=message):
        commitment(generate={}, **fields)


def test_a_bad_case_file_is_refused_with_the_place(tmp_path):
    case = awkward_case(0)
    del case["thermal_generators"]["unit2"]["ramp_up_limit"]
    (tmp_path / "case.json").write_text(json.dumps(case))
    with pytest.raises(InputError, match=r"case.json .* thermal_generators.unit2.ramp_up_limit"):
        commitment(file=tmp_path / "case.json")


def test_the_error_against_the_central_solve_is_small_at_the_optimum():
    problem = {"kind": "unit_commitment", "generate": {"agents": 2, "units": 3, "periods": 3}}
    result = swarm.run({"problem": problem}, "sim", seed=1, reference=True)
    assert result.objective == pytest.approx(result.reference["objective"], rel=1e-6)
    assert result.reference["error"] < 1e-6
