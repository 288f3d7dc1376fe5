"""Large swarms of real processes at 5 ms and 10% loss: 100 agents, and the public `wta` instance.

Each case is the whole `swarm run` command, timed on the clock, start-up included. Nothing is set
but the tolerance. The baseline is the same command with `--engine sim`.
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from benchmarks.branch_and_bound import PUBLIC
from benchmarks.public_data import skipped

RELAXED_OPTIMUM = 622.598134
LOSSY = {"latency": "5ms", "loss": 0.1}


@dataclass(frozen=True)
class Measured:
    summary: dict[str, Any]
    seconds: float
    megabytes: float
    """The largest resident size of any agent, with the pages that it shares counted in full."""


def measure(scenario: dict[str, Any], engine: str) -> Measured:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.json").write_text(json.dumps(scenario))
        command = [sys.executable, "-m", "swarm", "run", "s.json", "--engine", engine, "--out", "r"]
        began, peaks = time.perf_counter(), dict[int, int]()
        launcher = psutil.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        while True:
            with contextlib.suppress(psutil.TimeoutExpired):
                launcher.wait(0.5)
                break
            with contextlib.suppress(psutil.Error):
                for child in launcher.children(recursive=True):
                    peaks[child.pid] = max(peaks.get(child.pid, 0), child.memory_info().rss)
        seconds = time.perf_counter() - began
        summary = json.loads(Path(folder, "r", "summary.json").read_text())
    peak = max(peaks.get(agent["pid"], 0) for agent in summary["agents"])
    return Measured(summary, seconds, peak / 1e6)


def show(name: str, scenario: dict[str, Any]) -> Measured:
    real, simulated = measure(scenario, "mqtt"), measure(scenario, "sim")
    ending = f"{real.summary['status']} after {real.summary['rounds']} rounds"
    print(
        f"| {name}: time | {real.seconds:.1f} s, {ending} | {simulated.seconds:.1f} s (`sim`) "
        f"| {real.seconds / simulated.seconds:.1f} |"
    )
    print(f"| {name}: memory of an agent | {real.megabytes:.0f} MB | | |")
    return real


def main() -> None:
    print("| figure | measured | baseline | ratio |\n|---|---|---|---|")
    hundred = {"kind": "quadratic", "generate": {"agents": 100, "size": 10}}
    show("`quadratic`, 100 processes", {"problem": hundred, "network": LOSSY})
    if not PUBLIC.exists():
        print(skipped(PUBLIC))
        return
    scenario = {"problem": {"kind": "wta", "file": str(PUBLIC)}, "network": LOSSY}
    for tolerance in ("1e-4", "1e-6"):
        name = f"`wta`, 50 processes, proven to {tolerance}"
        run = show(name, scenario | {"stop": {"tolerance": float(tolerance)}})
        error = abs(run.summary["objective"] - RELAXED_OPTIMUM) / RELAXED_OPTIMUM
        print(f"| {name}: relative error | {error:.1e} | | |")


if __name__ == "__main__":
    main()
