"""The right answer after real processes and a real broker have failed."""

import os
import signal

import numpy as np
import pytest

from tests.support.links import mean_of, read_log
from tests.support.processes import listening, running, scenario

PATH = scenario(radio={"topology": "path"}, network={"latency": "2ms"})
"""Cutting any link of a path keeps the run from ending until the test is ready."""


def assert_converged(result, centers_mean):
    assert result.status == "converged", result.message
    np.testing.assert_allclose(result.solution, centers_mean, atol=1e-4)


async def test_a_crashed_agent_is_killed_and_resumes_from_its_checkpoint(start_swarm):
    live = await start_swarm(PATH)
    live.cut(2, 3)
    await live.until(lambda: 1 in live.statuses and live.statuses[1].round >= 5)
    first = live.pids[1]
    live.inject({"crash": 1, "for": "300ms"})
    await live.until(lambda: not running(first))
    live.restore(2, 3)
    result = await live.result()

    assert_converged(result, [3, 2])
    assert result.agents[1]["alive"]
    assert result.agents[1]["pid"] != first
    log = read_log(live.folder / "agents" / "1.jsonl")
    starts = [place for place, record in enumerate(log) if record["event"] == "start"]
    assert [log[place]["incarnation"] for place in starts] == [0, 1]
    assert next(r["round"] for r in log[starts[1] :] if r["event"] == "round") > 5


async def test_a_quarter_of_the_agents_are_killed_for_good(start_swarm):
    centers = np.random.default_rng(1).normal(size=(8, 3))
    described = scenario(
        problem={"kind": "quadratic", "centers": centers.tolist()},
        network={"latency": "5ms", "loss": 0.1},
        events=[{"at": "50ms", "crash": [2, 5]}],
    )
    live = await start_swarm(described)
    pids = live.pids
    await live.until(lambda: not running(pids[2]) and not running(pids[5]))
    result = await live.result()

    survivors = [0, 1, 3, 4, 6, 7]
    assert_converged(result, centers[survivors].mean(axis=0))
    assert [agent["id"] for agent in result.agents if agent["alive"]] == survivors
    assert not any("lost" in warning for warning in result.warnings)


async def test_a_partition_heals(start_swarm):
    split = {"at": 0, "partition": [[0, 1], [2, 3]], "for": "2s"}
    result = await (await start_swarm(PATH, {"events": [split]})).result()

    assert_converged(result, [3, 2])
    assert result.time > 2


async def test_a_lasting_partition_gives_each_parts_answer(start_swarm):
    result = await (await start_swarm(PATH, {"events": [{"partition": [0, 1]}]})).result()

    assert result.status == "partitioned"
    for part in result.parts:
        np.testing.assert_allclose(part["solution"], mean_of(part["agents"]), atol=1e-4)


async def test_the_broker_is_killed_and_restarted(swarm_broker, start_swarm):
    live = await start_swarm(PATH)
    live.cut(1, 2)
    await live.until(lambda: len(live.statuses) == 4)
    pids = live.pids
    swarm_broker.kill()
    live.restore(1, 2)
    await swarm_broker.start()
    result = await live.result()

    assert_converged(result, [3, 2])
    assert live.pids == pids
    for agent in range(4):
        log = read_log(live.folder / "agents" / f"{agent}.jsonl")
        assert [log[0]["event"], log[-1]["event"]] == ["start", "stop"]
        times = [record["time"] for record in log if record["event"] == "round"]
        assert times == sorted(set(times))


@pytest.mark.slow
async def test_a_broker_that_stays_away_fails_the_run(swarm_broker, start_swarm):
    live = await start_swarm(PATH, wait=4)
    live.cut(1, 2)
    swarm_broker.kill()
    result = await live.result()

    assert result.status == "failed"
    assert f"lost the broker at {swarm_broker.url}" in result.message
    assert not any(map(running, live.pids.values()))


async def test_foreign_frames_are_counted_and_dropped(swarm_broker, start_swarm):
    async with listening(swarm_broker.url, "swarm/run/tx/1") as (connection, heard):
        live = await start_swarm(PATH, run_id="run")
        live.cut(2, 3)
        await live.until(lambda: heard)
        frame, first = heard[0][1], live.pids[1]
        live.inject({"crash": 1, "for": "10ms"})
        await live.until(lambda: live.pids[1] != first)
        other_run = frame[:3] + bytes(byte ^ 1 for byte in frame[3:7]) + frame[7:]
        connection.publish("swarm/run/tx/1", frame)
        for topic in ("tx/0", "rx/0"):
            for junk in (b"junk", other_run, bytes(9_000_000)):
                connection.publish(f"swarm/run/{topic}", junk)
        for topic in ("beat", "hello/agent-0", "assign/agent-0", "report/agent-0", "log/agent-0"):
            for junk in (b"", b"\xff\xfe", b'{"token": "\xff"}', b"[" * 100_000):
                connection.publish(f"swarm/run/{topic}", junk)
        connection.publish("swarm/run/tx/1", b"the last")
        await live.until(lambda: any(payload == b"the last" for _, payload in heard))
    live.restore(2, 3)
    result = await live.result()

    assert_converged(result, [3, 2])
    (warning,) = [warning for warning in result.warnings if "dropped" in warning]
    assert "3 malformed, 2 other-run, 2 oversized" in warning
    assert "stale" in warning


async def test_the_swarm_survives_an_agent_killed_from_outside(start_swarm):
    live = await start_swarm(PATH)
    os.kill(live.pids[3], signal.SIGKILL)
    result = await live.result()

    assert_converged(result, mean_of([0, 1, 2]))
    assert any("Agent 3 was lost" in warning for warning in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "number", "words"),
    [({"algorithm.repair": False}, signal.SIGKILL, "killed"), ({}, signal.SIGUSR1, "signal")],
)
async def test_a_death_that_cannot_be_survived_fails_the_run(start_swarm, settings, number, words):
    live = await start_swarm(PATH, settings)
    os.kill(live.pids[3], number)
    result = await live.result()

    assert result.status == "failed"
    assert result.message.startswith("Agent 3 failed")
    assert words in result.message
