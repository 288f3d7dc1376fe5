"""The baselines on bad links, through crashes, and as real processes."""

import numpy as np
import pytest

import swarm
from tests.support.baselines import ALL, CENTERS, EXACT, WEIGHTS, optimum, scenario

ROUGH = {"latency": 0.02, "jitter": 0.01, "loss": 0.3, "burst": 2, "duplicate": 0.1}
FAULTS = {
    "loss": ([], None),
    "outage": ([{"at": 0.1, "partition": [[0, 1, 2], [3, 4, 5]], "for": 3}], None),
    "dead link": ([{"at": 0.1, "link_down": [2, 3]}], None),
    "restart": ([{"at": 0.3, "crash": 2, "for": 0.2}], None),
    "lost relay": ([{"at": 0.1, "crash": 3}], [0, 1, 2, 4, 5]),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("method", EXACT)
def test_the_survivors_reach_their_optimum(method, fault):
    events, survivors = FAULTS[fault]
    result = swarm.run(scenario(method, network=ROUGH, events=events), "sim")
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, optimum(survivors), atol=1e-5)


@pytest.mark.parametrize("at", [0, 0.1])
@pytest.mark.parametrize("method", EXACT)
def test_spare_links_replace_a_lost_hub(method, at):
    star = np.diag([5.0, 1, 1, 1, 1, 1])
    star[0, 1:] = star[1:, 0] = -1
    design = {"method": "matrices", "Z": star.tolist(), "W": star.tolist()}
    events = [{"at": at, "crash": 0}]
    result = swarm.run(scenario(method, radio="complete", design=design, events=events), "sim")
    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, optimum([1, 2, 3, 4, 5]), atol=1e-5)


@pytest.mark.parametrize("method", EXACT)
def test_a_lasting_split_gives_each_part_its_own_answer(method):
    result = swarm.run(scenario(method, events=[{"at": 0.1, "crash": 2}]), "sim")
    assert result.status == "partitioned"
    for part, agents in zip(result.parts, ([0, 1], [3, 4, 5]), strict=True):
        np.testing.assert_allclose(part["solution"], optimum(agents), atol=1e-5)


@pytest.mark.parametrize("method", ALL)
def test_new_data_is_followed(method):
    moved = CENTERS + 5
    events = [{"at": 1, "change": {"centers": moved.tolist()}}]
    tolerance = 0.03 if method == "gossip" else 1e-6
    result = swarm.run(scenario(method, events=events, stop={"tolerance": tolerance}), "sim")
    assert result.status == "converged"
    assert result.solution == pytest.approx(np.average(moved, 0, WEIGHTS), rel=tolerance)


def test_gossip_follows_the_survivors_through_loss():
    events, stop = [{"at": 0.1, "crash": 3}], {"max_rounds": 1000}
    result = swarm.run(scenario("gossip", network=ROUGH, events=events, stop=stop), "sim")
    assert result.status == "max_rounds"
    np.testing.assert_allclose(result.solution, optimum([0, 1, 2, 4, 5]), atol=0.15)


@pytest.mark.parametrize("method", ALL)
def test_all_stop_at_max_rounds_even_if_one_has_lost_count(method):
    events, stop = [{"at": 0.3, "crash": 4, "for": 0.1}], {"max_rounds": 30, "tolerance": 1e-12}
    result = swarm.run(scenario(method, network=ROUGH, events=events, stop=stop), "sim")
    assert (result.status, result.rounds) == ("max_rounds", 30)
    assert result.time < 10


@pytest.mark.parametrize("method", ["p_extra", "centralized"])
def test_without_repair_a_dead_link_is_no_convergence(method):
    events, stop = [{"at": 0.1, "link_down": [2, 3]}], {"max_time": 5}
    result = swarm.run(scenario(method, {"repair": False}, events=events, stop=stop), "sim")
    assert result.status in ("max_time", "failed")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["admm", "pdhg", "centralized", "gossip"])
def test_real_processes(method):
    tolerance = 0.1 if method == "gossip" else 1e-6
    described = scenario(
        method,
        problem={"kind": "quadratic", "centers": [[0], [3], [9]]},
        radio="path",
        network={"latency": 0.005, "loss": 0.1},
        stop={"tolerance": tolerance},
    )
    result = swarm.run(described, "mqtt")
    assert result.status == "converged"
    assert result.solution == pytest.approx([4], rel=tolerance)
    assert len({agent["pid"] for agent in result.agents}) == 3
