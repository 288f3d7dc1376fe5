"""Rounds a second on the `mqtt` engine, against bare aiomqtt processes that solve nothing.

Sixteen agents in a dense two-block design exchange vectors of 100 numbers through Mosquitto. The
engine also solves a prox, checks for convergence, writes logs and crosses the network layer. In the
baseline, each process publishes its vector once a round on its own topic, to which its eight
neighbours subscribe, and reads theirs one message at a time. The two take turns, three times.
"""

import asyncio
import json
import socket
import statistics
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import aiomqtt

from swarm_broker.mqtt.server import PrivateBroker

AGENTS, SIZE, ROUNDS, TURNS = 16, 100, 300, 3
HALF = AGENTS // 2


async def _exchange(agent: int, port: int, turn: int) -> float:
    """Seconds for all rounds. Block one sends; block two answers once it has heard all of it."""
    first, vector = agent < HALF, bytes(8 * SIZE)
    peers = range(HALF, AGENTS) if first else range(HALF)
    options = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client("127.0.0.1", port, socket_options=options) as client:
        await client.subscribe([(f"{turn}/x/{peer}", 0) for peer in peers])
        await client.subscribe(f"{turn}/ready/+")
        await client.publish(f"{turn}/ready/{agent}", b"1", retain=True)
        heard: Counter[bool] = Counter()

        async def hear(data: bool, count: int) -> None:
            while heard[data] < count:
                heard[len((await anext(client.messages)).payload) > 1] += 1

        await hear(False, AGENTS)
        began = time.perf_counter()
        for number in range(1, ROUNDS + 1):
            await hear(True, HALF * (number - first))
            await client.publish(f"{turn}/x/{agent}", vector)
        await hear(True, HALF * ROUNDS)
        return time.perf_counter() - began


def _bare_process(agent: int, port: int, turn: int) -> float:
    return asyncio.run(_exchange(agent, port, turn))


def bare(port: int, turn: int) -> float:
    with ProcessPoolExecutor(AGENTS, get_context("spawn")) as pool:
        jobs = [pool.submit(_bare_process, agent, port, turn) for agent in range(AGENTS)]
        return ROUNDS / max(job.result() for job in jobs)


def engine(url: str, mode: str) -> float:
    """A step that is far too small keeps the swarm from converging before its last round."""
    import swarm

    scenario = {
        "problem": {"kind": "quadratic", "generate": {"agents": AGENTS, "size": SIZE}},
        "design": {"method": "two_block"},
        "algorithm": {"mode": mode, "alpha": 1e-4},
        "stop": {"max_rounds": ROUNDS},
        "logging": {"every": 1},
    }
    with tempfile.TemporaryDirectory() as folder:
        result = swarm.run(scenario, broker=url, out=Path(folder, "run"))
        logs = "".join(path.read_text() for path in Path(folder).glob("run/agents/*.jsonl"))
    if result.rounds != ROUNDS or result.design["links"] != HALF * HALF:
        raise RuntimeError(f"not the run that was meant: {result}, {result.design}")
    # Out of lock-step, an agent may skip round numbers; only rounds that it solved count.
    solved = sum(json.loads(line)["event"] == "round" for line in logs.splitlines())
    return solved / AGENTS / result.time


async def _measure() -> list[tuple[float, float, float]]:
    async with PrivateBroker("mosquitto") as broker:
        return [
            (
                bare(broker.address.port, turn),
                engine(broker.url, "lockstep"),
                engine(broker.url, "auto"),
            )
            for turn in range(TURNS)
        ]


def main() -> None:
    baseline, *rates = map(statistics.median, zip(*asyncio.run(_measure()), strict=True))
    print("| figure | measured | baseline | ratio | target |\n|---|---|---|---|---|")
    for mode, rate in zip(("lockstep", "auto"), rates, strict=True):
        print(
            f"| rounds a second, 16 agents, `{mode}` | {rate:.0f} | {baseline:.0f} (bare aiomqtt) "
            f"| {rate / baseline:.2f} | ratio at least 1 |"
        )


if __name__ == "__main__":
    main()
