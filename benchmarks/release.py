"""The released source, for benchmarks that run side by side with it. It comes from git."""

import subprocess
import tarfile
from io import BytesIO
from pathlib import Path

COMMIT = "401aa49"
ROOT = Path(__file__).resolve().parents[1]


def unpack(folder: Path) -> Path | None:
    """Put the release in `folder`, which can then be a `PYTHONPATH`. `None` if git lacks it."""
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return None
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
