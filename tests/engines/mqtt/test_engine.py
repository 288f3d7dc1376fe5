"""Whole runs on real processes and a real broker."""

import asyncio
import json
import os

import msgspec
import numpy as np
import psutil
import pytest

import swarm
from swarm.errors import InputError, SwarmError
from swarm_broker.packets import Delivery, Send
from tests.support.links import CENTERS, read_log
from tests.support.matrix_iteration import iterate, quadratic_prox
from tests.support.processes import listening, running, scenario

HEADER = 19
"""Bytes before a frame's MessagePack, as docs/mqtt.md has it."""


@pytest.mark.parametrize("swarm_broker", ["mosquitto", "amqtt"], indirect=True)
async def test_agents_are_processes_whose_data_flows_only_along_designed_links(
    swarm_broker, start_swarm
):
    centers = np.arange(12.0).reshape(6, 2)
    ring = scenario(
        problem={"kind": "quadratic", "centers": centers.tolist()},
        design={"method": "malitsky_tam"},
        algorithm={"mode": "lockstep", "suspect_after": 60},
        network={"latency": "1ms", "loss": 0.1},
    )
    async with listening(swarm_broker.url, "swarm/#") as (_, heard):
        live = await start_swarm(ring)
        assert max(psutil.Process(pid).memory_info().rss for pid in live.pids.values()) < 60e6
        result = await live.result()

    assert result.status == "converged"
    np.testing.assert_allclose(result.solution, centers.mean(axis=0), atol=1e-4)
    assert result.messages["dropped"] > 0
    assert all(totals["sent"] for totals in read_log(live.folder / "network.jsonl", "traffic"))
    pids = {agent["pid"] for agent in result.agents}
    assert len(pids - {os.getpid(), None}) == 6
    assert not any(map(running, pids))

    sent, delivered = set(), set()
    for topic, frame in heard:
        _, run, kind, *owner = topic.split("/")
        assert run == live.run_id
        if kind == "tx":
            sends = msgspec.msgpack.decode(frame[HEADER:], type=list[Send])
            sent |= {(int(owner[0]), peer) for _, parts in sends for peer, _ in parts}
        elif kind == "rx":
            deliveries = msgspec.msgpack.decode(frame[HEADER:], type=list[Delivery])
            delivered |= {(peer, int(owner[0])) for peer, _, _ in deliveries}
    links = json.loads((live.folder / "design.json").read_text())["links"]
    assert len(links) == 6
    assert sent == delivered == {pair for a, b in links for pair in ((a, b), (b, a))}


@pytest.mark.parametrize(("design", "loss"), [("two_block", 0), ("full", 0.3), ("ryu", 0.3)])
async def test_lockstep_reproduces_the_matrix_iteration(start_swarm, design, loss):
    rounds, alpha, gamma = 15, 0.3, 0.7
    described = scenario(
        design={"method": design},
        algorithm={"mode": "lockstep", "alpha": alpha, "gamma": gamma, "suspect_after": 60},
        network={"latency": "2ms", "jitter": "2ms", "loss": loss},
        stop={"max_rounds": rounds, "tolerance": 1e-14},
        logging={"iterates": True},
    )
    result = await (await start_swarm(described)).result()

    assert result.status == "max_rounds"
    assert (result.messages["dropped"] > 0) == (loss > 0)
    made, proxes = swarm.design(described), [quadratic_prox(center) for center in CENTERS]
    expected = iterate(made.Z, made.W, made.order, proxes, 2, alpha, gamma, rounds)
    for agent in range(4):
        logged = read_log(result.folder / "agents" / f"{agent}.jsonl", "round")
        np.testing.assert_allclose([r["x"] for r in logged], expected[:, agent], rtol=0, atol=1e-10)


async def test_the_network_layer_can_be_split(start_swarm):
    described = scenario(design={"method": "full"}, network={"latency": "3ms", "loss": 0.2})
    result = await (await start_swarm(described, networks=3)).result()

    np.testing.assert_allclose(result.solution, [3, 2], atol=1e-4)
    links = read_log(result.folder / "network.jsonl", "link")
    assert len(links) == len({(link["src"], link["dst"]) for link in links}) == 12
    assert sum(link["sent"] for link in links) == result.messages["sent"]


async def test_the_network_layer_can_be_bypassed(swarm_broker, start_swarm):
    async with listening(swarm_broker.url, "swarm/+/tx/+") as (_, heard):
        result = await (await start_swarm(scenario(), networks=0)).result()

    np.testing.assert_allclose(result.solution, [3, 2], atol=1e-4)
    assert result.messages["sent"] >= result.messages["delivered"] > 0
    assert not heard
    with pytest.raises(InputError, match="needs the network layer"):
        await start_swarm(scenario(events=[{"link_down": [0, 1]}]), networks=0)


async def test_two_runs_share_a_broker_but_not_an_id(start_swarm):
    first = await start_swarm(scenario(radio={"topology": "path"}), run_id="one")
    first.cut(1, 2)
    with pytest.raises(SwarmError, match="Another run on this broker has the id one"):
        await start_swarm(scenario(), run_id="one", launch=False)
    second = await start_swarm(scenario(), {"problem.centers": [[10, 10], [20, 30]]})
    first.restore(1, 2)

    results = await asyncio.gather(first.result(), second.result())
    np.testing.assert_allclose([r.solution for r in results], [[3, 2], [15, 20]], atol=1e-3)


async def test_a_time_scale_slows_the_script(start_swarm):
    change = {"at": "300ms", "change": {"centers.0": [4, 5]}}
    result = await (await start_swarm(scenario(events=[change]), time_scale=3)).result()

    np.testing.assert_allclose(result.solution, [4, 3], atol=1e-4)
    assert result.wall_time > 3 * result.time > 0.9


async def test_a_machine_that_cannot_keep_up_is_reported(start_swarm):
    hurried = scenario(network={"latency": "20ms"}, stop={"max_time": 1000, "max_rounds": 5})
    result = await (await start_swarm(hurried, time_scale=0.001)).result()

    (warning,) = result.warnings
    assert "too slow" in warning
    assert "--time-scale" in warning
    assert read_log(result.folder / "network.jsonl", "warning")[0]["message"] == warning


async def test_amqtt_stands_in_for_a_mosquitto_that_cannot_start(tmp_path, monkeypatch):
    (tmp_path / "mosquitto").write_text("#!/bin/sh\necho 'Unable to open config file' >&2\n")
    (tmp_path / "mosquitto").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    result = await swarm.run_async(scenario())

    assert result.status == "converged"
    assert "amqtt" in result.warnings[0]
    assert "Unable to open config file" in result.warnings[0]
