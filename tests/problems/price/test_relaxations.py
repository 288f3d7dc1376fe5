"""The relaxations reach the central optimum, and never claim more than they have proven."""

import numpy as np
import pytest

import swarm
from tests.support.assignment import RANDOM, build, cost_of
from tests.support.waves import drive


@pytest.mark.parametrize("kind", RANDOM)
@pytest.mark.parametrize("seed", range(12))
def test_every_wave_brackets_the_optimum_however_stale(kind, seed):
    random = np.random.default_rng(seed)
    fields = RANDOM[kind](random, awkward=seed % 3)
    problem = build(fields)
    optimum = problem.reference().objective
    run = drive(problem, chaos=random)
    slack = 1e-7 * max(1, optimum)
    assert run.status == "converged"
    assert all(d.bound - slack <= optimum <= d.objective + slack for d in run.decisions)
    assert cost_of(fields, run.answer.solution) == pytest.approx(run.decisions[-1].objective)
    assert run.answer.objective - run.answer.bound <= 1e-6 * max(1, optimum) + 1e-12


@pytest.mark.parametrize("kind", RANDOM)
def test_the_unit_of_cost_changes_nothing(kind):
    plain, small, large = (
        drive(build({"kind": kind, "generate": {"agents": 5, "scale": scale}}))
        for scale in (1, 1e-3, 1e3)
    )
    assert plain.rounds == small.rounds == large.rounds
    assert small.answer.objective * 1e3 == pytest.approx(plain.answer.objective, rel=1e-9)
    assert large.answer.objective / 1e3 == pytest.approx(plain.answer.objective, rel=1e-9)


def test_a_sliver_removes_a_sure_target_and_a_worthless_one_gets_nothing():
    fields = {"values": [10, 8, 0, 3], "probabilities": [[1, 0.5, 0.9, 0], [0.9, 0.5, 1, 0]]}
    answer = drive(build({"kind": "wta", **fields})).answer
    assert answer.objective == pytest.approx(8 / 4 + 3, rel=1e-6)
    assert 0 < answer.solution[0][0] < 1e-9
    assert not np.array(answer.solution)[:, 2:].any()


def test_sure_targets_do_not_slow_the_others():
    chances = np.random.default_rng(1).uniform(0.1, 0.9, (4, 6))
    chances[[0, 1, 3], [0, 2, 4]] = 1
    fields = {"kind": "wta", "values": [90, 10, 70, 20, 50, 5], "probabilities": chances}
    run = drive(build(fields), rounds=100)
    assert run.status == "converged"
    assert np.array(run.answer.solution)[:, ::2].max() < 1e-9


def test_a_run_cut_short_still_has_a_feasible_plan_and_a_true_bound():
    fields = RANDOM["mining"](np.random.default_rng(4))
    run = swarm.run({"problem": fields, "stop": {"max_rounds": 12}}, engine="sim", reference=True)
    assert run.status == "max_rounds"
    assert cost_of(fields, run.solution) == pytest.approx(run.objective)
    assert run.bound <= run.summary["reference"]["objective"] < run.objective


@pytest.mark.parametrize("kind", RANDOM)
def test_survivors_solve_their_own_problem_over_lossy_links(kind):
    fields = {"kind": kind, "generate": {"agents": 6}}
    scenario = {
        "problem": fields,
        "network": {"latency": "5ms", "loss": 0.2},
        "events": [{"at": "100ms", "crash": 2}],
    }
    run = swarm.run(scenario, engine="sim", seed=0)
    problem = build(fields)
    optimum = problem.reference([0, 1, 3, 4, 5]).objective
    assert run.converged and not any(run.solution[2])
    assert run.objective == pytest.approx(optimum, rel=2e-6)
    assert optimum > 1.01 * problem.reference().objective


def test_public_instance_reaches_the_known_relaxation(shared_data):
    problem = build({"kind": "wta", "file": shared_data / "wta_50x100x1.txt"})
    run = drive(problem, tolerance=1e-4, rounds=400, factor=0.4)
    assert run.status == "converged"
    assert run.answer.bound <= 622.598134 <= run.answer.objective <= 622.598134 * (1 + 1e-4)
    assert problem.reference().objective == pytest.approx(622.598134, abs=1e-5)
