"""The speed of the `sim` engine, and how its cost grows with agents and rounds.

Each case runs in a fresh process, with logs on, and is timed by processor time. The agents hold
quadratics in ten variables, with a step so short that they use every round. The baseline is bare
SimPy: one event for each message, with no link model and no agents. After `make compiled`, that
build is measured too. The cases and builds take turns, and each figure is the median of its turns.
A turn of a short case is the mean of ten runs, or it would catch one fast or slow spell alone.
"""

import asyncio
import resource
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import simpy

from swarm.engines import sim
from swarm.engines.base import EngineOptions
from swarm.planning.plan import make_plan
from swarm.scenario.loading import load

CLEAN = {"latency": "20ms"}
ROUGH = {"latency": "20ms", "jitter": "5ms", "loss": 0.1}
COMPILED = Path(__file__).resolve().parents[1] / "build" / "compiled"
TURNS = 5


@dataclass(frozen=True)
class Cost:
    seconds: float
    deliveries: int
    megabytes: float

    @property
    def rate(self) -> float:
        return self.deliveries / self.seconds


def scenario(agents: int, rounds: int, network: dict[str, Any], links: int = 8) -> dict[str, Any]:
    """Half of the agents each hear `links` of the other half, and the design uses them all."""
    half = agents // 2
    steps = [round((half - 1) ** (k / (links - 1))) for k in range(links)]
    steps = [max(step, k) for k, step in enumerate([0, *steps[1:]])]
    pairs = [[agent, half + (agent + step) % half] for agent in range(half) for step in steps]
    return {
        "problem": {"kind": "quadratic", "generate": {"agents": agents, "size": 10}},
        "radio": {"links": pairs},
        "design": {"method": "laplacian"},
        "algorithm": {"alpha": 1e-4},
        "network": network,
        "stop": {"max_rounds": rounds, "max_time": "1d"},
    }


def _simulate(sections: dict[str, Any], runs: int) -> Cost:
    plan = make_plan(load(sections))
    seconds = 0.0
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as folder:
            began = time.process_time()
            outcome = asyncio.run(sim.run(plan, Path(folder), EngineOptions()))
            seconds += (time.process_time() - began) / runs
    if min(status.round for status in outcome.statuses.values()) < plan.scenario.stop.max_rounds:
        raise RuntimeError(f"the run ended before its last round: {outcome.status}")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(seconds, outcome.messages["delivered"], megabytes)


def measure(case: str, build: str) -> Cost:
    path = sys.path.copy()
    if build == "compiled":
        sys.path.insert(0, str(COMPILED))  # A spawned process takes its path from this one.
    try:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            return pool.submit(_simulate, CASES[case], 10 if case in SHORT else 1).result()
    finally:
        sys.path[:] = path


def bare_simpy(links: int = 800, rounds: int = 300) -> float:
    """Deliveries a second, when each is a SimPy timeout that hands a message to a list."""
    env, inbox = simpy.Environment(), []
    began = time.process_time()
    for _ in range(rounds):
        for _ in range(links):
            env.timeout(0.02).callbacks.append(inbox.append)
        env.run()
        inbox.clear()
    return links * rounds / (time.process_time() - began)


CASES = {
    "small": scenario(100, 100, CLEAN),
    "long": scenario(100, 1000, CLEAN),
    "large": scenario(1000, 100, CLEAN),
    "rough": scenario(100, 100, ROUGH),
    "dense": scenario(32, 1000, CLEAN, links=16),
}
SHORT = {"small", "rough"}
RATES = {
    "long": "100 agents with 8 links each",
    "large": "1,000 agents with 8 links each",
    "rough": "100 agents with 8 links each, jitter and 10% loss",
    "dense": "32 agents with 16 links each",
}


def show(build: str, costs: dict[str, Cost], bare: float) -> None:
    print(f"\n| {build} build | measured | baseline | ratio | target |\n|---|---|---|---|---|")
    for case, name in RATES.items():
        rate = costs[case].rate
        print(
            f"| deliveries a second, {name} | {rate:,.0f} | {bare:,.0f} (bare SimPy) "
            f"| {rate / bare:.2f} | at least 100,000 |"
        )
    small, large = costs["small"], costs["large"]
    print(f"| 1,000 agents, 100 rounds: time | {large.seconds:.1f} s | | | under 20 s |")
    print(f"| 1,000 agents, 100 rounds: memory | {large.megabytes:.0f} MB | | | under 1 GB |")
    for name, cost in {"agents": large, "rounds": costs["long"]}.items():
        print(
            f"| ten times the {name} | {cost.seconds:.1f} s | {small.seconds:.2f} s (100 agents, "
            f"100 rounds) | {cost.seconds / small.seconds:.1f} | at most 13 |"
        )


def main() -> None:
    builds = ["plain", "compiled"] if COMPILED.is_dir() else ["plain"]
    turns: dict[tuple[str, str], list[Cost]] = {(b, case): [] for case in CASES for b in builds}
    bare = []
    for _ in range(TURNS):
        bare.append(bare_simpy())
        for (build, case), costs in turns.items():
            costs.append(measure(case, build))
    for build in builds:
        medians = {
            case: sorted(turns[build, case], key=lambda cost: cost.seconds)[TURNS // 2]
            for case in CASES
        }
        show(build, medians, statistics.median(bare))


if __name__ == "__main__":
    main()
