"""A process that goes silent, or keeps dying, is named."""

import asyncio
import contextlib
import os
import signal
import time

import psutil
import pytest

import swarm
from swarm_broker.mqtt.server import find_mosquitto
from tests.support.processes import scenario

HELD = scenario(events=[{"at": "1h", "crash": 0}], stop={"max_time": "2h"})
"""It cannot end by itself."""
GLUTTON = """
import os, signal

def die():
    if "SWARM_RUN_ID" in os.environ:
        os.kill(os.getpid(), signal.SIGKILL)

def loading(agent):
    if agent == 1:
        die()
    return lambda y, step: (y + step * agent) / (1 + step)

def solving(agent):
    return lambda y, step: (agent == 1 and die()) or (y + step * agent) / (1 + step)
"""


def pid_of(live, name):
    (report,) = live._monitor.control.members[name].reports.values()
    return report.pid


@pytest.mark.slow
@pytest.mark.parametrize(("frozen", "limit"), [("broker", "max_time"), ("network layer", "wait")])
async def test_a_frozen_process_is_named(processes, start_swarm, frozen, limit):
    broker, notes = processes.mosquitto("allow_anonymous true"), []
    settings, wait = ({}, 8) if limit == "wait" else ({"stop.max_time": 8}, 60)
    live = await start_swarm(
        HELD, settings, broker=broker.url, wait=wait, progress=lambda seen: notes.append(seen.note)
    )
    os.kill(broker.pid if frozen == "broker" else pid_of(live, "network-0"), signal.SIGSTOP)
    result = await live.result()

    assert result.status == "failed"
    assert result.message.startswith(f"The {frozen}")
    assert any(note.startswith(f"The {frozen}") for note in notes)
    assert not any("was lost" in warning for warning in result.warnings)


@pytest.mark.slow
async def test_a_frozen_private_broker_is_given_up_long_before_max_time():
    def freeze(progress):
        if progress.time and not frozen:
            family = psutil.Process().children(recursive=True)
            frozen.extend(p for p in family if p.pid not in before and p.name() == "mosquitto")
            frozen[0].suspend()

    frozen, before = [], {p.pid for p in psutil.Process().children(recursive=True)}
    if not find_mosquitto():
        pytest.skip("Mosquitto is not installed")
    result = await swarm.run_async(HELD, progress=freeze)

    assert result.status == "failed"
    assert result.message.startswith("The broker at mqtt://127.0.0.1")
    assert result.time < 50


@pytest.mark.slow
async def test_a_monitor_that_is_held_up_blames_nobody(start_swarm):
    live = await start_swarm(scenario(radio={"topology": "path"}), wait=8)
    live.cut(1, 2)
    members = [*live.pids.values(), pid_of(live, "network-0")]
    for pid in members:
        os.kill(pid, signal.SIGSTOP)
    time.sleep(9)  # As when a laptop sleeps.
    for pid in members:
        os.kill(pid, signal.SIGCONT)
    live.restore(1, 2)
    result = await live.result()

    assert result.solution == pytest.approx([3, 2], abs=1e-4)
    assert not any("was lost" in warning for warning in result.warnings)


async def run_with_a_glutton(broker, processes, function):
    (processes.folder / "model.py").write_text(GLUTTON)
    factory = f"{processes.folder}/model.py:{function}"
    place = {"SWARM_BROKER": broker.url, "SWARM_RUN_ID": "oom"}
    agents = [
        processes.swarm(f"agent-{n}", "agent", n, "--stay", "--factory", factory, **place)
        for n in range(2)
    ]
    problem = {"kind": "python", "factory": factory, "agents": 2, "shared": 1}
    options = {"broker": broker.url, "run_id": "oom", "launch": False, "networks": 0}
    async with asyncio.timeout(60):
        return await swarm.run_async({"problem": problem}, **options), agents[1]


async def test_an_agent_that_is_killed_whenever_it_loads_is_given_up(swarm_broker, processes):
    result, glutton = await run_with_a_glutton(swarm_broker, processes, "loading")

    assert result.status == "failed"
    assert result.message.startswith("Agent 1 failed: its process was killed 3 times")
    assert "memory" in result.message
    assert glutton.err().count("lack of memory") == 3


@pytest.mark.slow
async def test_the_others_go_on_without_one_killed_whenever_it_solves(swarm_broker, processes):
    result, _ = await run_with_a_glutton(swarm_broker, processes, "solving")

    assert [agent["alive"] for agent in result.agents] == [True, False]
    assert result.solution == pytest.approx([0], abs=1e-4)
    assert any("Agent 1 was lost" in text and "memory" in text for text in result.warnings)


def test_a_host_stops_replacing_a_process_that_is_killed_at_once(swarm_broker, processes):
    place = ("--broker", swarm_broker.url, "--run-id", "x", "--stay")
    agent, deadline = processes.swarm("agent", "agent", 0, *place), time.monotonic() + 60
    while agent.poll() is None and time.monotonic() < deadline:
        with contextlib.suppress(psutil.Error):
            for child in psutil.Process(agent.pid).children() if "joining" in agent.err() else ():
                child.kill()
        time.sleep(0.02)

    assert agent.poll() == 1
    assert "killed 5 times in a row as it started, most likely for lack of memory" in agent.err()
