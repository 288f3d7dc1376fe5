"""The speed of the `sim` engine, beside the first release's, and how its cost grows.

Each case runs in a fresh process, with logs on, and is timed by processor time. The agents hold
quadratics in ten variables, with a step so short that they use every round. After `make compiled`,
that build is measured too. The builds take turns, and each figure is the best of its turns.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks import release

CLEAN = {"latency": "20ms"}
ROUGH = {"latency": "20ms", "jitter": "5ms", "loss": 0.1}
TURNS = 3

# It must run on the release too.
_RUN = """
import json, resource, sys, tempfile, time, swarm
from swarm.engines import sim
run, spent = sim.run, []
async def timed(*arguments):
    began = time.process_time()
    outcome = await run(*arguments)
    spent.append(time.process_time() - began)
    return outcome
sim.run = timed
with tempfile.TemporaryDirectory() as folder:
    result = swarm.run(json.load(sys.stdin), "sim", out=folder)
assert result.status == "max_rounds", result.message
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
print(json.dumps([spent[0], result.messages["delivered"], peak]))
"""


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


CASES = {
    "100 agents with 8 links each": scenario(100, 300, CLEAN),
    "1,000 agents with 8 links each": scenario(1000, 100, CLEAN),
    "100 agents, with jitter and 10% loss": scenario(100, 100, ROUGH),
}


def measure(sections: dict[str, Any], path: list[Path]) -> tuple[float, int, float]:
    """Seconds, deliveries and peak megabytes, for the build on `path`."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))}
    printed = subprocess.check_output(
        [sys.executable, "-P", "-c", _RUN], input=json.dumps(sections), env=environment, text=True
    )
    return tuple(json.loads(printed))


def main() -> None:
    root = release.ROOT
    with tempfile.TemporaryDirectory() as folder:
        builds = {"plain": [root, root / "agents", root / "broker"]}
        if (compiled := root / "build" / "compiled").is_dir():
            builds["compiled"] = [compiled]
        if released := release.unpack(Path(folder)):
            builds["release"] = [released]
        print("| case | build | deliveries a second | against the release | time | memory |")
        print("|---|---|---|---|---|---|")
        for name, sections in CASES.items():
            turns = [{b: measure(sections, p) for b, p in builds.items()} for _ in range(TURNS)]
            best = {build: min(turn[build] for turn in turns) for build in builds}
            rates = {build: count / seconds for build, (seconds, count, _) in best.items()}
            for build, (seconds, _, megabytes) in best.items():
                ratio = f"{rates[build] / rates['release']:.2f}" if released else ""
                print(
                    f"| {name} | {build} | {rates[build]:,.0f} | {ratio} "
                    f"| {seconds:.1f} s | {megabytes:.0f} MB |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
