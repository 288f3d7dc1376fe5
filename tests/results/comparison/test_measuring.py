"""What one run of a comparison measures, and how runs are summed up."""

import json
import math
from collections import defaultdict

import numpy as np
import pytest

import swarm
from swarm.results.comparison.cases import make_grid, parse_vary
from swarm.results.comparison.measure import Trial, failure
from swarm.results.comparison.statistics import confidence, estimate, summarise_runs
from swarm.results.comparison.tuning import Score, search, tune
from tests.support.run_folders import ring

CENTERS = [[0.0], [3.0], [10.0], [-4.0], [8.0], [1.0]]
PROBLEM = {"kind": "quadratic", "centers": CENTERS}


def variant(method=None, target=1e-6, **sections):
    scenario = swarm.load(ring(**{"problem": PROBLEM, **sections}))
    return make_grid(scenario, method, {}, 1, target, False).variants[0]


def test_the_time_to_target_is_the_one_in_the_logged_iterates(tmp_path):
    chosen = variant("malitsky_tam+lockstep", 1e-4, logging={"iterates": True})
    run = Trial(chosen, 0).run(1.0).summary

    swarm.run(chosen.scenario, "sim", out=tmp_path, settings={"stop.tolerance": 1e-6})
    moves = defaultdict(dict)
    for agent in range(6):
        for record in map(
            json.loads, (tmp_path / f"agents/{agent}.jsonl").read_text().splitlines()
        ):
            if record["event"] == "round":
                moves[record["time"]][agent] = record["x"][0]
    latest, optimum = dict.fromkeys(range(6), math.inf), np.mean(CENTERS)
    for arrival in sorted(moves):
        latest |= moves[arrival]
        if max(abs(x - optimum) for x in latest.values()) <= 1e-4 * optimum:
            break
    assert run["reached"]
    assert run["error"] <= 1e-4
    assert arrival <= run["time"] <= 1.011 * arrival + 0.003


def test_the_target_is_the_survivors_optimum_after_the_last_change():
    events = [{"at": "1s", "crash": 2}, {"at": "4s", "change": {"centers.0": [12]}}]
    run = Trial(variant(events=events), 0).run(1.0).summary
    assert run["reached"]
    assert run["time"] > 4
    assert run["solution"] == pytest.approx([4.0], rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ({"stop": {"max_rounds": 3}}, "max_rounds"),
        ({"events": [{"at": 0.01, "partition": [[0, 1, 2], [3, 4, 5]]}]}, "partitioned"),
        ({"method": "full"}, "failed"),
    ],
)
def test_a_run_that_misses_says_why(arguments, status):
    run = Trial(variant(**arguments), 0).run(1.0).summary
    assert (run["reached"], run["status"]) == (False, status)
    assert run["message"]


def test_failures_count_against_the_median():
    def runs(times):
        missed = failure("no").summary
        return [missed | ({"reached": True, "time": time} if time else {}) for time in times]

    mostly = summarise_runs(runs([1, 2, 3, None, None]))
    assert mostly["time"] == {"median": 3, "low": 1, "high": None}
    assert (mostly["success"]["rate"], mostly["failures"]) == (0.6, {"failed": 2})
    assert summarise_runs(runs([1, None, None]))["time"]["median"] is None


@pytest.mark.parametrize("count", [3, 6, 20])
def test_intervals_hold_the_true_median_as_often_as_they_claim(count):
    samples = np.random.default_rng(1).lognormal(size=(1000, count))
    covered = np.mean([(e := estimate(list(row)))["low"] <= 1 <= e["high"] for row in samples])
    assert covered == pytest.approx(confidence(count), abs=0.03)
    assert (confidence(count) >= 0.95) == (count >= 6)


@pytest.mark.parametrize("best", [-15, -6, -2.5, 0, 0.5, 4])
def test_the_search_finds_the_best_step_even_beyond_steps_that_diverge(best):
    def score(exponent):
        time = 1 + abs(exponent - best)
        return Score(0, 0, time) if time < 4.5 else Score(1, math.inf, math.inf)

    assert search(score) == best


def test_tuning_matches_trying_the_whole_grid():
    chosen = variant(target=1e-3, algorithm={"adapt": False, "step_scale": 8})
    trial = Trial(chosen, 0)
    least = min(trial.run(2.0**exponent).summary["time"] for exponent in range(-3, 5))
    assert trial.run(**tune(chosen, [0])).summary["time"] <= least
    assert least < trial.run(8).summary["time"] / 2


@pytest.mark.slow
def test_tuning_also_weighs_the_relaxation_and_a_fixed_step():
    chosen = variant("admm", target=1e-4)
    trial, best = Trial(chosen, 0), tune(chosen, [0])
    rivals = [{"step_scale": best["step_scale"], "gamma": gamma} for gamma in (0.5, 0.7, 0.99)]
    least = min(trial.run(**rival).summary["time"] for rival in [{}, *rivals])
    assert trial.run(**best).summary["time"] <= least


@pytest.mark.slow
def test_a_step_that_the_scenario_gives_as_a_number_is_tuned_too():
    chosen = variant(target=1e-3, algorithm={"alpha": 40, "gamma": 0.9})
    trial, best = Trial(chosen, 0), tune(chosen, [0])
    assert list(best) == ["alpha"]
    assert trial.run(**best).summary["time"] < trial.run().summary["time"] / 4


def test_no_method_is_tuned_on_a_seed_that_is_reported():
    grid = make_grid(swarm.load(ring(), seed=5), "admm", {}, 100_000, None, True)
    assert len(grid.tuning_seeds) == 3
    assert not set(grid.tuning_seeds) & set(grid.seeds)


def test_methods_keep_the_design_options_that_apply_to_them():
    scenario = swarm.load(ring(design={"method": "sdp", "objective": "slem", "max_degree": 2}))
    grid = make_grid(scenario, "Two-Block+async,ryu,sdp", {}, 1, None, False)
    designs = [each.scenario.design for each in grid.variants]
    assert [(d.method, d.max_degree, d.objective) for d in designs] == [
        ("two_block", 2, None),
        ("ryu", None, None),
        ("sdp", 2, "slem"),
    ]
    assert grid.variants[0].scenario.algorithm.mode == "async"


def test_varied_values_may_hold_commas():
    assert parse_vary(["network.loss=0,10%", "events.0.link_down=[0,1],[1,2]"]) == {
        "network.loss": [0, "10%"],
        "events.0.link_down": [[0, 1], [1, 2]],
    }
