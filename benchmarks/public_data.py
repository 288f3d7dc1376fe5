"""Where the benchmarks look for other people's data. docs/benchmarks.md says where to get it."""

import os
from pathlib import Path

DATA = Path(os.environ.get("SWARM_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")


def skipped(file: Path) -> str:
    return f"\nSkipped the public case: there is no {file.name} in the folder SWARM_DATA."
