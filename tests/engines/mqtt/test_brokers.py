"""Brokers that people have set up with limits of their own."""

import asyncio
import signal

import numpy as np
import pytest

import swarm
from swarm.engines.mqtt import control
from swarm_broker.mqtt.address import parse
from swarm_broker.mqtt.probe import largest_payload
from swarm_broker.mqtt.topics import Topics
from tests.support.processes import listening, scenario

OPEN = "allow_anonymous true"


def wide(size, **sections):
    centers = np.random.default_rng(0).normal(size=(2, size))
    return scenario(problem={"kind": "quadratic", "centers": centers}, **sections), centers.mean(0)


def test_a_broker_that_wants_an_identifier_and_a_short_keepalive(processes):
    broker = processes.mosquitto(OPEN, "allow_zero_length_clientid false", "max_keepalive 30")
    result = swarm.run(scenario(), broker=broker.url)

    assert result.solution == pytest.approx([3, 2], abs=1e-4)


async def test_the_shortest_keepalive_that_mosquitto_can_ask_for(processes):
    async with listening(processes.mosquitto(OPEN, "max_keepalive 10").url, "x") as (connection, _):
        assert connection.online


def test_a_broker_that_refuses_our_identifier_is_not_said_to_be_absent(processes):
    broker = processes.mosquitto(OPEN, "clientid_prefixes fleet-")
    with pytest.raises(swarm.SwarmError, match="refused"):
        swarm.run(scenario(), broker=broker.url)


@pytest.mark.slow
@pytest.mark.parametrize("networks", [1, 0])
def test_data_and_vectors_of_over_two_megabytes_pass_mosquittos_new_default(processes, networks):
    broker = processes.mosquitto(OPEN, "max_packet_size 2000000")
    described, mean = wide(300_000, algorithm={"suspect_after": 60})
    result = swarm.run(described, broker=broker.url, networks=networks)

    assert result.status == "converged", result.message
    np.testing.assert_allclose(result.solution, mean, atol=1e-4)
    assert "oversize" not in broker.err()


def test_a_much_lower_limit_is_found_and_named(processes):
    broker = processes.mosquitto(OPEN, "max_packet_size 20000")
    described, mean = wide(5000, logging={"iterates": True})
    result = swarm.run(described, broker=broker.url)

    np.testing.assert_allclose(result.solution, mean, atol=1e-4)
    assert "fragments of 16,000 bytes" in result.warnings[0]
    assert "max_packet_size" in result.warnings[0]


@pytest.mark.parametrize(
    ("setting", "expected"),
    [("max_packet_size 131072", 128_000), ("message_size_limit 5000", 4000), (OPEN, 300_000)],
)
async def test_the_probe_finds_a_limit_however_the_broker_keeps_it(processes, setting, expected):
    address = parse(processes.mosquitto(OPEN, setting).url, {})
    assert await largest_payload(address, Topics("run"), 300_000, 60) == expected


def test_a_limit_that_nothing_fits_is_named(processes):
    broker = processes.mosquitto(OPEN, "max_packet_size 500")
    with pytest.raises(swarm.SwarmError, match=r"refuses a message of 900 bytes.*max_packet_size"):
        swarm.run(scenario(), broker=broker.url)


@pytest.mark.slow
def test_a_limit_that_the_probe_has_missed_is_named(processes, monkeypatch):
    async def misled(address, topics, wanted, wait):
        return wanted

    monkeypatch.setattr(control, "largest_payload", misled)
    broker = processes.mosquitto(OPEN, "message_size_limit 20000")
    result = swarm.run(wide(5000)[0], broker=broker.url, wait=10)

    assert result.status == "failed"
    assert "agent-0, agent-1 kept asking" in result.message
    assert "message_size_limit" in result.message


async def test_last_words_reach_a_broker_that_was_too_busy_to_read_them(processes):
    broker = processes.mosquitto(OPEN)
    async with listening(broker.url, "report") as (_, heard):
        async with listening(broker.url, "beat") as (leaver, _):
            broker.send_signal(signal.SIGSTOP)
            leaver.publish("report", b"stopped")
            drained = asyncio.create_task(leaver.drain())
            await asyncio.sleep(0.2)
            assert not drained.done()
            broker.send_signal(signal.SIGCONT)
            await drained
        async with asyncio.timeout(30):
            while not heard:
                await asyncio.sleep(0.01)
    assert heard == [("report", b"stopped")]
