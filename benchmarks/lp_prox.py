"""The prox of a linear program against the release's, on the points of a run on storm.

Eight of storm's scenarios are drawn and solved. Each agent's points are then replayed through both
versions, each in a process of its own, from a cold start and with the set-up inside the timing.
It needs storm's SMPS files in `$SWARM_DATA/smps`, or the core's path as an argument.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import swarm
from benchmarks.public_data import DATA, skipped
from benchmarks.release import ROOT, unpack
from swarm_agents.solvers.conic import ProgramTerm

STORM = DATA / "smps/stormg2.cor"
_REPLAY = """
import importlib, pickle, sys, time
import highspy, osqp
conic = importlib.import_module(sys.argv[1])
seconds, points = [], []
for wire, size, calls in pickle.load(sys.stdin.buffer):
    term = conic.ProgramTerm(conic.Program.from_wire(wire), size)
    for y, step in calls:
        began = time.process_time()
        points.append(term.solve(y, step).x)
        seconds.append(time.process_time() - began)
pickle.dump((seconds, points), sys.stdout.buffer)
"""


def record(core: Path) -> list[Any]:
    """Each agent's program, its size, and the points and steps of its proxes."""
    calls: dict[ProgramTerm, list[Any]] = {}
    solve = ProgramTerm.solve

    def recording(term: ProgramTerm, y: Any, step: float) -> Any:
        calls.setdefault(term, []).append((y.copy(), step))
        return solve(term, y, step)

    with patch.object(ProgramTerm, "solve", recording):
        swarm.run({"problem": {"kind": "smps", "file": core, "sample": 8}}, "sim")
    agents = sorted(calls, key=lambda term: len(calls[term]))[-8:]  # the rest are the planner's
    return [(term._program.to_wire(), term.size, calls[term]) for term in agents]


def replay(recorded: list[Any], module: str, *path: Path) -> tuple[Any, Any]:
    done = subprocess.run(
        [sys.executable, "-c", _REPLAY, module],
        input=pickle.dumps(recorded),
        stdout=subprocess.PIPE,
        check=True,
        cwd=path[0],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))},
    )
    seconds, points = pickle.loads(done.stdout)
    return 1e3 * np.array(seconds), np.array(points)


def main(core: Path = STORM) -> None:
    if not core.is_file():
        print(skipped(core))
        return
    with tempfile.TemporaryDirectory() as folder:
        if (release := unpack(Path(folder))) is None:
            print("Skipped: this needs the release in git.")
            return
        recorded = record(core)
        old, expected = replay(recorded, "agents.terms.conic", release)
    new, points = replay(recorded, "swarm_agents.solvers.conic", ROOT, ROOT / "agents")
    difference = np.abs(points - expected).max() / np.abs(expected).max()
    print(f"{len(new)} proxes; the largest relative difference is {difference:.0e}.\n")
    print("| LP prox on storm | now | release | ratio |\n|---|---|---|---|")
    for name, summary in ("mean", np.mean), ("median", np.median):
        ours, theirs = summary(new), summary(old)
        print(f"| {name} | {ours:.2f} ms | {theirs:.2f} ms | {theirs / ours:.1f} |")


if __name__ == "__main__":
    main(*(Path(argument) for argument in sys.argv[1:2]))
