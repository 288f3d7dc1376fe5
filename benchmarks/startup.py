"""How long commands take from the shell, against an interpreter that does nothing."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SWARM = str(Path(sys.executable).with_name("swarm"))
CASES = [
    # arguments, repeats
    ("--help", 15),
    ("run --help", 15),
    ("validate demo", 5),
    ("run demo --engine sim", 5),
    ("run demo", 3),
]


def median_seconds(command: list[str], repeats: int) -> float:
    """The first start is left out: it fills the caches."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(repeats + 1):
            started = time.perf_counter()
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            times.append(time.perf_counter() - started)
    return statistics.median(times[1:])


def main() -> None:
    bare = median_seconds([sys.executable, "-c", "pass"], 15)
    print("| command | time | bare interpreter | ratio |")
    print("|---|---|---|---|")
    for arguments, repeats in CASES:
        seconds = median_seconds([SWARM, *arguments.split()], repeats)
        figures = f"{seconds:.3f} s | {bare:.3f} s | {seconds / bare:.1f}"
        print(f"| `swarm {arguments}` | {figures} |")


if __name__ == "__main__":
    main()
