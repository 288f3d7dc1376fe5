"""The package built as a wheel and installed away from the checkout, with no network."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def build_wheel(folder):
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "-d", folder]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = Path(folder).glob("*.whl")
    return wheel


def install(requirement, target):
    """Install into `target`. Returns an environment in which `swarm` is that copy.

    The dependencies are those of the running interpreter.
    """
    options = [
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-compile",
        "--target",
        target,
    ]
    command = [sys.executable, "-m", "pip", "install", *options, requirement]
    subprocess.run(command, check=True, capture_output=True)
    path = os.pathsep.join([str(target / "bin"), os.environ["PATH"]])
    return {**os.environ, "PYTHONPATH": str(target), "PATH": path}
