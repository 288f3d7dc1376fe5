"""What a shared channel costs on the `sim` engine, and how long recordings take to load.

The swarms are those of `benchmarks.simulator`, on a radio with 8 links for each agent. Each case is
timed by processor time, with logs on, in turns with the same swarm on independent links. A figure
is the least of its turns.
"""

import asyncio
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.simulator import scenario
from swarm.engines import sim
from swarm.engines.base import EngineOptions, Outcome
from swarm.network.survey import survey
from swarm.planning.plan import make_plan
from swarm.scenario.loading import load

TURNS = 3
ROWS = 1_000_000
CLEAN = {"latency": "1ms"}
ROUGH = {"latency": "1ms", "jitter": "0.2ms", "loss": 0.1}


def simulate(sections: dict[str, Any]) -> tuple[float, Outcome]:
    plan = make_plan(load(sections))
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        outcome = asyncio.run(sim.run(plan, Path(folder), EngineOptions()))
        return time.process_time() - began, outcome


def deliveries() -> None:
    print("| 100 agents | microseconds a delivery | on independent links | ratio |")
    print("|---|---|---|---|")
    for name, network in {"clean": CLEAN, "jitter and 10% loss": ROUGH}.items():
        costs: dict[str | None, list[float]] = {None: [], "tdma": [], "csma": [], "aloha": []}
        for _ in range(TURNS):
            for access, own in costs.items():
                sections = scenario(100, 60 if access in (None, "tdma") else 15, network)
                sections["algorithm"]["codec"] = "float64"
                sections["channel"] = access and {"rate": "250kbit/s", "access": access}
                seconds, outcome = simulate(sections)
                own.append(1e6 * seconds / outcome.messages["delivered"])
        base = min(costs.pop(None))
        for access, own in costs.items():
            print(f"| {access}, {name} | {min(own):.1f} | {base:.1f} | {min(own) / base:.2f} |")


def idling() -> None:
    print("\n| 8 agents at 1,200 bit/s, new data after ten hours | slots | processor seconds |")
    print("|---|---|---|")
    for settings in ({"slot": "auto"}, {"slot": "10ms"}, {"access": "csma"}):
        seconds, outcome = simulate(
            {
                "problem": {"kind": "quadratic", "centers": np.arange(16.0).reshape(8, 2).tolist()},
                "channel": {"rate": "1200bit/s", **settings},
                "events": [{"at": "10h", "change": {"centers.0": [9, 9]}}],
            }
        )
        if outcome.status != "converged":
            raise RuntimeError(f"the run ended as {outcome.status}")
        slots = f"{outcome.time / 0.01:,.0f}" if settings.get("slot") == "10ms" else ""
        print(f"| {settings} | {slots} | {seconds:.1f} |")


def loading() -> None:
    random, agents = np.random.default_rng(0), 100
    time_of, agent = np.divmod(np.arange(ROWS), agents)
    peer = (agent + random.choice([-2, -1, 1, 2], ROWS)) % agents
    walks = random.normal(size=(ROWS // agents, agents, 2)).cumsum(axis=0)
    points = (1500 * random.random((agents, 2)) + walks).reshape(ROWS, 2)
    files = {
        "trace": ("time,from,to,loss", [time_of, agent, peer, random.random(ROWS)], {}),
        "tracks": ("time,agent,x,y", [time_of, agent, points], {"range": 300}),
    }
    print("\n| a million rows, 100 agents | seconds to read and survey | numpy.loadtxt | ratio |")
    print("|---|---|---|---|")
    for key, (header, columns, options) in files.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "recording.csv")
            np.savetxt(path, np.column_stack(columns), "%.6g", ",", header=header, comments="")
            began = time.process_time()
            np.loadtxt(path, delimiter=",", skiprows=1)
            bare = time.process_time() - began
            problem = {"kind": "quadratic", "generate": {"agents": agents}}
            loaded = load({"problem": problem, "radio": {key: str(path), **options}})
            survey(loaded, loaded.roster(agents))
            seconds = time.process_time() - began - bare
        print(f"| {key} | {seconds:.1f} | {bare:.2f} | {seconds / bare:.0f} |")


if __name__ == "__main__":
    deliveries()
    idling()
    loading()
