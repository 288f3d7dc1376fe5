"""The summary must name the fault that the scenario planted, and no other."""

import pytest

from swarm.results.logs.digest import Digest
from swarm.results.logs.folder import read_run
from swarm.results.logs.outages import find_outages
from tests.support.run_folders import ring, round_record, run_into, write_folder

LOCKSTEP = {"mode": "lockstep"}


def digest(folder, **sections):
    return Digest(read_run(run_into(folder, ring(**sections))))


@pytest.mark.parametrize("mode", ["lockstep", "auto"])
@pytest.mark.parametrize("every", [None, 5])
def test_a_slow_agent_is_named_though_most_waits_are_for_others(tmp_path, mode, every):
    compute = ["1ms"] * 4 + ["80ms", "1ms"]
    found = digest(tmp_path, compute=compute, algorithm={"mode": mode}, logging={"every": every})
    first = found.holdups[0]
    assert (first.cause, first.agent) == ("solving", 4)
    assert found.headline().startswith("Held up most by agent 4 solving")
    assert sum(holdup.seconds for holdup in found.holdups) == pytest.approx(found.run.end, rel=0.3)


def test_a_slow_link_is_named(tmp_path):
    events = [{"at": 0, "degrade": {"latency": "200ms", "between": [2, 3]}}]
    found = digest(tmp_path, events=events, algorithm=LOCKSTEP)
    assert {holdup.link for holdup in found.holdups[:2]} == {(2, 3), (3, 2)}
    assert found.headline().startswith("Held up most by messages from")


def test_an_outage_is_charged_its_length(tmp_path):
    events = [{"at": "50ms", "link_down": [0, 1], "for": "2s"}]
    first = digest(tmp_path, events=events, algorithm=LOCKSTEP).holdups[0]
    assert (first.cause, set(first.link)) == ("cut", {0, 1})
    assert first.seconds == pytest.approx(2, rel=0.05)


def test_a_partition_is_named_though_the_parts_sat_done(tmp_path):
    events = [{"at": "50ms", "partition": [[0, 1, 2], [3, 4, 5]], "for": "10s"}]
    first = digest(tmp_path, events=events).holdups[0]
    assert first.cause == "cut"
    assert set(first.link) in ({2, 3}, {0, 5})
    assert first.seconds > 5


def test_a_stall_that_never_ends_is_traced_to_the_dead_agent(tmp_path):
    found = digest(
        tmp_path,
        events=[{"at": "50ms", "crash": 2, "for": "1min"}],
        algorithm={**LOCKSTEP, "repair": False},
        stop={"max_time": "5s"},
    )
    assert (found.holdups[0].cause, found.holdups[0].agent) == ("crashed", 2)
    assert found.holdups[0].share > 0.9


def test_nobody_is_blamed_among_equals(tmp_path):
    assert digest(tmp_path).headline().startswith("No agent or link stands out")


@pytest.mark.parametrize("every", [1, 4])
def test_two_agents_in_turn_by_hand(tmp_path, every):
    """Solves of 1 s and 3 s, with 2 s out and 4 s back, make a round of 10 s."""
    kept = [k for k in range(1, 14) if (k - 1) % every == 0]
    first = [round_record(10 * k - 9, k, 1, 9 if k > 1 else 0, 1 if k > 1 else None) for k in kept]
    second = [round_record(10 * k - 4, k, 3, 7 if k > 1 else 3, 0) for k in kept]
    found = Digest(read_run(write_folder(tmp_path, [first, second])))
    assert {(h.cause, h.agent): h.seconds for h in found.holdups} == pytest.approx(
        {("solving", 0): 13, ("link", 0): 26, ("solving", 1): 39, ("link", 1): 48}
    )


def test_rounds_that_take_no_time_do_not_trap_the_walk(tmp_path):
    logs = [[round_record(1.0, k, 0, 1.0, peer) for k in (1, 2)] for peer in (1, 0)]
    assert sum(h.seconds for h in Digest(read_run(write_folder(tmp_path, logs))).holdups) <= 1


def test_overlapping_outages_end_with_the_last(tmp_path):
    network = [
        {"time": 1, "event": "link_down", "links": [[0, 1]], "cause": "script"},
        {"time": 2, "event": "link_down", "links": [[0, 1]], "cause": "range"},
        {"time": 3, "event": "link_up", "links": [[0, 1]], "cause": "script"},
        {"time": 4, "event": "link_up", "links": [[0, 1]], "cause": "range"},
        {"time": 5, "event": "partition", "groups": [[0], [1, 2]]},
        {"time": 6, "event": "partition", "groups": [[0, 1], [2]]},
        {"time": 7, "event": "heal", "groups": [[0, 1], [2]]},
        {"time": 9, "event": "traffic"},
    ]
    outages = find_outages(read_run(write_folder(tmp_path, [[], [], []], network)))
    assert outages.cut((0, 1)) == [(1, 4), (5, 9)]
    assert outages.cut((1, 0)) == [(5, 9)]
    assert outages.cut((1, 2)) == [(6, 7)]
