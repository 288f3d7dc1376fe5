"""Whole swarms on traces and tracks, against the central solve."""

import shutil

import pytest

import swarm
from tests.support.links import read_log
from tests.support.recordings import GROUPS, ferry_radio, quadratic, table

NETWORK = {"latency": "100ms", "loss": 0.1}


def solved(result):
    return result.status == "converged" and result.reference["error"] < 1e-4


@pytest.mark.parametrize("method", ["splitting", "admm"])
def test_a_ferry_carries_the_swarm_to_its_optimum(tmp_path, method):
    scenario = quadratic(5, radio=ferry_radio(tmp_path), network=NETWORK, algorithm=method)
    result = swarm.run(scenario, "sim", reference=True, out=tmp_path / "run")
    assert solved(result)
    assert (result.parts, result.warnings) == ([], [])
    assert read_log(tmp_path / "run/network.jsonl", "link_up")[0]["cause"] == "range"


def test_a_ferry_that_stops_too_soon_leaves_the_swarm_partitioned(tmp_path):
    scenario = quadratic(5, radio=ferry_radio(tmp_path, trips=2, period=2), network=NETWORK)
    result = swarm.run(scenario, "sim")
    assert result.status == "partitioned"
    assert [part["agents"] for part in result.parts] == [[0, 1], [2, 3, 4]]


def test_an_agent_that_arrives_late_is_waited_for(tmp_path):
    rows = [(0, 0, 0, 0), (0, 1, 50, 0), (0, 2, 900, 0), (40, 2, 100, 0)]
    radio = {"tracks": table(tmp_path / "t.csv", "time,agent,x,y", rows), "range": "0.1km"}
    result = swarm.run(quadratic(3, radio=radio, network=NETWORK), "sim", reference=True)
    assert solved(result)
    assert result.time > 37.5


def test_the_survivors_of_a_crash_agree_through_the_ferry(tmp_path):
    events = [{"at": 3, "crash": 3}]
    scenario = quadratic(5, radio=ferry_radio(tmp_path), network=NETWORK, events=events)
    assert solved(swarm.run(scenario, "sim", reference=True))


def test_groups_that_never_meet_are_refused(tmp_path):
    rows = [(0, agent, *point) for agent, point in GROUPS.items()]
    radio = {"tracks": table(tmp_path / "t.csv", "time,agent,x,y", rows), "range": 100}
    with pytest.raises(swarm.InputError, match="not connected"):
        swarm.run(quadratic(4, radio=radio), "sim")


def test_a_run_folder_repeats_without_the_original_trace(tmp_path):
    """The two links of a chain take turns, so that it is never whole."""
    links = ((0, 1), (1, 0), (1, 2), (2, 1))
    rows = [(t, a, b, (t + min(a, b)) % 2) for t in range(900) for a, b in links]
    (tmp_path / "in").mkdir()
    radio = {"trace": table(tmp_path / "in/trace.csv", "time,from,to,loss", rows)}
    first = swarm.run(quadratic(3, radio=radio, network=NETWORK), "sim", out=tmp_path / "run")
    shutil.rmtree(tmp_path / "in")
    again = swarm.run(tmp_path / "run/scenario.yaml", "sim", reference=True)
    assert solved(again)
    assert (again.time, again.messages) == (first.time, first.messages)
