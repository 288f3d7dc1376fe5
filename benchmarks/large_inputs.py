"""Refusing a huge file and loading a large `qp`, side by side with the release.

Each case runs in a process of its own. Its figures are the processor time and the growth of the
peak memory in `swarm.load` and, where that does not refuse, in naming the agents.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import release

PATIENCE = 90
"""Seconds of processor time, after which a case has no answer."""
MEASURE = f"""
import json, resource, sys, time
import numpy as np
from scipy import sparse
import swarm

def parts(matrix, size):
    part = {{"P": matrix, "q": np.ones(size), "A": matrix, "u": np.ones(size)}}
    return {{"kind": "qp", "shared": 2, "parts": [part] * 4}}

def peak():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit

resource.setrlimit(resource.RLIMIT_CPU, ({PATIENCE}, {PATIENCE}))
swarm.load("demo")
problem = eval(sys.argv[1])
time_before, peak_before = time.process_time(), peak()
try:
    scenario = swarm.load({{"problem": problem}})
    if problem["kind"] != "qp":
        scenario.roster(scenario.problem.build(0).agents)
    outcome = "loaded"
except swarm.InputError:
    outcome = "refused"
print(json.dumps([outcome, time.process_time() - time_before, peak() - peak_before]))
"""
CASES = {
    "CSV of a million rows": "{'kind': 'quadratic', 'centers': 'million.csv'}",
    "CSV of 60 MB": "{'kind': 'quadratic', 'centers': 'large.csv'}",
    "`qp`, 8 dense matrices of 1,000 x 1,000": "parts(np.eye(1000) + 1, 1000)",
    "`qp`, 8 sparse matrices of 1,500 x 1,500": "parts(sparse.eye_array(1500).tocsr(), 1500)",
}


def write_files(folder: Path) -> None:
    points = np.random.default_rng(0).uniform(0, 100, (10_000, 2))
    block = "".join(f"{x:.3f},{y:.3f}\n" for x, y in points)
    (folder / "million.csv").write_text(block * 100)
    with (folder / "large.csv").open("w") as file:
        file.writelines([block] * (60_000_000 // len(block)))


def measure(case: str, folder: Path, paths: list[Path]) -> tuple[str, float, float] | None:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    command = [sys.executable, "-c", MEASURE, case]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode > 0:
        raise SystemExit(done.stderr)
    return None if done.returncode else tuple(json.loads(done.stdout))


def shown(figures: tuple[str, float, float] | None) -> str:
    if figures is None:
        return f"no answer in {PATIENCE} s"
    outcome, seconds, memory = figures
    return f"{outcome} in {seconds:.2f} s, {memory / 1e6:.0f} MB"


def main() -> None:
    own = [release.ROOT, release.ROOT / "agents", release.ROOT / "broker"]
    with tempfile.TemporaryDirectory() as data, tempfile.TemporaryDirectory() as source:
        write_files(Path(data))
        released = release.unpack(Path(source))
        print("| input | now | release | ratio of times |")
        print("|---|---|---|---|")
        for name, case in CASES.items():
            now = measure(case, Path(data), own)
            before = measure(case, Path(data), [released]) if released else None
            ratio = f"{now[1] / before[1]:.2g}" if now and before else ""
            earlier = shown(before) if released else "not in git"
            print(f"| {name} | {shown(now)} | {earlier} | {ratio} |", flush=True)


if __name__ == "__main__":
    main()
