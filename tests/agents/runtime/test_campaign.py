import pytest

import swarm
from benchmarks.campaign import FAMILIES, Trial, draw, replay, scenario_of, trial
from benchmarks.campaign_models import plain_reference


@pytest.mark.parametrize("seed", range(24))
def test_a_random_swarm_ends_honestly(seed):
    outcome = trial(seed)
    assert outcome.fault is None, replay(outcome)
    if outcome.mode == "auto":
        expected = "converged" if outcome.connected else "partitioned"
        assert outcome.status == expected, replay(outcome)


def test_a_failure_prints_the_scenario_that_replays_it(tmp_path):
    path = tmp_path / "replay.yaml"
    path.write_text(replay(Trial(5, "median", "auto", "failed", True, "went\nwrong")))
    assert swarm.load(path) == swarm.load(draw(5)[0])


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 4, 5, 14, 22, 34])
@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "links"])
def test_other_methods_networks_codecs_and_models_end_honestly(family, seed):
    outcome = trial(seed, family)
    assert outcome.fault is None, replay(outcome)


@pytest.mark.slow
def test_a_model_that_defeats_the_central_solver_is_judged_without_its_disguise():
    scenario, _ = scenario_of(11, "models")
    right = plain_reference(scenario, [-0.03892357756438155, -0.13124767821341765])
    assert right["objective"] == pytest.approx(-3.67893546) and right["error"] < 1e-4
    assert plain_reference(scenario, [-0.03892138433, -0.13124489503])["error"] > 0.01
