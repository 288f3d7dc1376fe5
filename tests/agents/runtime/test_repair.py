"""Agents keep the right answer through loss, dead links, crashes and new data."""

import numpy as np
import pytest

import swarm
from tests.support.links import read_log

CENTERS = np.random.default_rng(2).normal(0, 5, (8, 2))


@pytest.fixture
def fly(tmp_path):
    """Run eight agents, and return the result and a function that gives the log's records."""

    def run(**sections):
        settings = {
            "problem": {"kind": "quadratic", "centers": CENTERS.tolist()},
            "network": {"latency": "10ms"},
            **sections,
        }
        result = swarm.run(settings, engine="sim", out=tmp_path / "run", reference=True)
        logs = sorted((tmp_path / "run" / "agents").glob("*.jsonl"))
        return result, lambda event: [record for log in logs for record in read_log(log, event)]

    return run


def assert_mean(result, agents=range(8)):
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, CENTERS[list(agents)].mean(axis=0), atol=1e-5)


@pytest.mark.parametrize("mode", ["async", "auto"])
@pytest.mark.parametrize("design", ["auto", "malitsky_tam", "ryu"])
def test_going_on_without_lost_values_keeps_the_answer(fly, mode, design):
    network = {"latency": "10ms", "jitter": "8ms", "loss": 0.5, "duplicate": 0.2}
    result, log = fly(design=design, algorithm={"mode": mode}, network=network)
    assert_mean(result)
    assert any(record["missed"] for record in log("round"))


@pytest.mark.parametrize("one_way", [False, True])
def test_a_spare_link_is_recruited_when_the_design_falls_apart(fly, one_way):
    cuts = [{"at": 0.05, "link_down": pair, "one_way": one_way} for pair in ([0, 1], [4, 5])]
    result, log = fly(design="malitsky_tam", events=cuts)
    assert_mean(result)
    assert log("recruit")


def test_no_link_is_recruited_while_the_design_holds_together(fly):
    result, log = fly(design="two_block", events=[{"at": 0.03, "link_down": [0, 7]}])
    assert_mean(result)
    assert len(log("suspect")) == 2
    assert not log("recruit")


@pytest.mark.parametrize("mode", ["lockstep", "auto"])
@pytest.mark.parametrize("lost", range(0, 8, 3))
@pytest.mark.parametrize("at", [0, 0.1])
def test_survivors_solve_their_own_problem_whoever_is_lost(fly, mode, lost, at):
    result, _ = fly(radio="ring", algorithm={"mode": mode}, events=[{"at": at, "crash": lost}])
    assert_mean(result, set(range(8)) - {lost})


def test_the_swarm_checks_its_answer_though_the_first_root_never_started(fly):
    result, _ = fly(design="ryu", events=[{"at": 0, "crash": 7}])
    assert_mean(result, range(7))


@pytest.mark.parametrize("kind", ["wta", "mining"])
def test_survivors_share_the_common_term_in_price_form(fly, kind):
    result, _ = fly(
        problem={"kind": kind, "generate": {"agents": 8}},
        events=[{"at": 0.2, "crash": [1, 6]}],
        stop={"tolerance": 1e-5},
    )
    assert result.status == "converged"
    assert result.objective == pytest.approx(result.reference["objective"], rel=1e-4)
    assert not np.any(np.array(result.solution)[[1, 6]])


@pytest.mark.parametrize("mode", ["lockstep", "auto"])
@pytest.mark.parametrize("away", [0.05, 30])
def test_an_agent_that_returns_is_taken_back(fly, mode, away):
    events = [{"at": 0.3, "crash": 3, "for": away}]
    result, log = fly(design="malitsky_tam", algorithm={"mode": mode}, events=events)
    assert_mean(result)
    assert [record["incarnation"] for record in log("start")].count(1) == 1


def test_false_suspicions_do_no_lasting_harm(fly):
    network = {"latency": "10ms", "loss": 0.5, "burst": 10}
    algorithm = {"mode": "async", "suspect_after": "60ms"}
    result, log = fly(radio="ring", algorithm=algorithm, network=network)
    assert_mean(result)
    assert len(log("suspect")) > 5


def test_new_data_is_solved_from_the_old_answer(fly):
    nudged = CENTERS.copy()
    nudged[2] += 0.01
    result, log = fly(
        design="malitsky_tam", events=[{"at": 5, "change": {"centers": nudged.tolist()}}]
    )
    np.testing.assert_allclose(result.solution, nudged.mean(axis=0), atol=1e-5)
    assert max(record["error"] for record in log("check") if record["time"] < 5) > 0.1
    assert max(record["error"] for record in log("check") if record["time"] > 5) < 0.01


def test_a_change_that_alters_the_swarm_is_refused(fly):
    with pytest.raises(swarm.InputError, match=r"events\[0\]\.change: leaves 2 agents"):
        fly(events=[{"at": 1, "change": {"centers": [[0, 0], [1, 1]]}}])


def test_the_swarm_does_not_wait_for_a_straggler(fly):
    result, log = fly(design="two_block", events=[{"at": 0, "slow": 0, "factor": 300}])
    assert_mean(result)
    assert sum(record["solve"] > 0.1 for record in log("round")) < len(log("round")) / 8 / 3


def test_copies_follow_the_loss_that_is_measured(fly):
    """The nominal loss is 0, so only a measurement can ask for copies."""
    result, _ = fly(
        problem={"kind": "median", "generate": {"agents": 8, "size": 8}},
        design="two_block",
        events=[{"at": 0, "degrade": {"loss": 0.3}}],
    )
    assert result.status == "converged"
    assert 2 < result.messages["sent"] / (2 * 16 * result.rounds) < 4


def test_instant_links_leave_rounds_for_after_a_crash(fly):
    events = [{"at": 0, "crash": 7}]
    result, _ = fly(network={"loss": 0.3}, compute=0, events=events, stop={"max_rounds": 1500})
    assert_mean(result, range(7))


def test_a_lone_agent_lengthens_its_step(fly):
    problem = {"values": [1, 100, 5], "probabilities": [[0.9, 0.01, 1]], "units": [50]}
    result, _ = fly(problem={"kind": "wta", **problem}, stop={"max_rounds": 200})
    assert result.converged
    assert result.objective == pytest.approx(result.reference["objective"], rel=1e-4)
