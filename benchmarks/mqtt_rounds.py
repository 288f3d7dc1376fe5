"""Rounds a second and an agent's memory on the `mqtt` engine, beside two baselines.

Sixteen agents in a dense two-block design exchange vectors of 100 numbers through Mosquitto. The
engine also solves a prox, checks for convergence, writes logs and crosses the network layer. One
baseline is the first release, if git has it. In the other, bare aiomqtt processes solve nothing:
each publishes its vector once a round on its own topic, to which its eight neighbours subscribe,
and reads theirs one message at a time. All take turns, and each figure is the median.
"""

import asyncio
import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import product
from multiprocessing import get_context
from pathlib import Path

import aiomqtt
import psutil

from benchmarks import release
from swarm_broker.mqtt.server import PrivateBroker

AGENTS, SIZE, ROUNDS, TURNS = 16, 100, 500, 5
MODES = ("lockstep", "auto")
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


def _children(pid: int) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return psutil.Process(pid).children()
    return []


def engine(source: list[Path], url: str, mode: str) -> dict[str, float]:
    """Run `swarm` from `source`. A step that is far too small keeps it from converging early."""
    scenario = {
        "problem": {"kind": "quadratic", "generate": {"agents": AGENTS, "size": SIZE}},
        "design": {"method": "two_block"},
        "algorithm": {"mode": mode, "alpha": 1e-4},
        "stop": {"max_rounds": ROUNDS},
        "logging": {"every": 1},
    }
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, source))}
    command = [sys.executable, "-m", "swarm", "run", "s.json", "--out", "run", "--broker", url]
    memory: dict[int, int] = {}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.json").write_text(json.dumps(scenario))
        quiet = subprocess.DEVNULL
        run = subprocess.Popen(command, cwd=folder, env=environment, stdout=quiet, stderr=quiet)
        while run.poll() is None:
            time.sleep(0.1)
            for member in [m for parent in _children(run.pid) for m in _children(parent.pid)]:
                with suppress(psutil.Error):
                    memory[member.pid] = max(memory.get(member.pid, 0), member.memory_info().rss)
        summary = json.loads(Path(folder, "run", "summary.json").read_text())
        logs = "".join(path.read_text() for path in Path(folder).glob("run/agents/*.jsonl"))
    if summary["rounds"] != ROUNDS or summary["design"]["links"] != HALF * HALF:
        raise RuntimeError(f"not the run that was meant: {summary['message']} {summary['design']}")
    # Out of lock-step, an agent may skip round numbers; only rounds that it solved count.
    solved = sum(json.loads(line)["event"] == "round" for line in logs.splitlines())
    return {
        "rate": solved / AGENTS / summary["time"],
        "memory": max(memory[agent["pid"]] for agent in summary["agents"]) / 1e6,
    }


async def _measure(sources: dict[str, list[Path]]) -> dict[tuple[str, str, str], float]:
    """By who ran, the mode and the figure."""
    taken: defaultdict[tuple[str, str, str], list[float]] = defaultdict(list)
    async with PrivateBroker("mosquitto") as broker:
        for turn in range(TURNS):
            taken["bare", "", "rate"].append(bare(broker.address.port, turn))
            for mode, (name, source) in product(MODES, sources.items()):
                for figure, value in engine(source, broker.url, mode).items():
                    taken[name, mode, figure].append(value)
    return {key: statistics.median(values) for key, values in taken.items()}


def main() -> None:
    sources = {"now": [release.ROOT / folder for folder in (".", "agents", "broker")]}
    with tempfile.TemporaryDirectory() as folder:
        if (released := release.unpack(Path(folder))) is not None:
            sources["release"] = [released]
        figures = asyncio.run(_measure(sources))

    def row(title: str, mode: str, figure: str) -> None:
        own, cells = figures["now", mode, figure], []
        for key in (("release", mode, figure), ("bare", "", figure)):
            other = figures.get(key)
            cells.append("| " if other is None else f"{other:.0f} | {own / other:.2f}")
        print(f"| {title} | {own:.0f} | {' | '.join(cells)} |")

    print("| 16 agents | measured | first release | ratio | bare aiomqtt | ratio |")
    print("|---|---|---|---|---|---|")
    for mode in MODES:
        row(f"rounds a second, `{mode}`", mode, "rate")
    row("an agent's resident memory, MB", "auto", "memory")


if __name__ == "__main__":
    main()
