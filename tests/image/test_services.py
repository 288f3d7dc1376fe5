"""The Dockerfile's steps and the Compose services, as the image's user: `make test-image`."""

import contextlib
import json
import os
import shutil
import subprocess

import psutil
import pytest
from ruamel.yaml import YAML

from tests.image.engine import Image, engine
from tests.support import own_methods
from tests.support.command import swarm_command
from tests.support.links import read_log
from tests.support.namespaces import hosts
from tests.support.processes import Processes, wait_until
from tests.support.wheel import ROOT

pytestmark = pytest.mark.skipif(
    os.geteuid() != 0 or not all(map(shutil.which, ("micromamba", "mosquitto_pub", "unshare"))),
    reason="this needs root, micromamba and Mosquitto",
)
MODEL = """
from helper import CENTERS

def make(agent):
    return lambda y, step: (y + step * CENTERS[agent]) / (1 + step)
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    with engine(tmp_path_factory.mktemp("store")) as docker:
        yield docker, docker.build(ROOT)


@contextlib.contextmanager
def composed(built, folder, text):
    """Yields `start(name)`, which runs a service on a host of its own, and the folder of runs."""
    docker, ours = built
    services, runs = (
        YAML(typ="safe").load(text)["services"],
        docker.volume(ours, "/home/swarm/runs"),
    )
    with hosts(list(services), folder) as on, Processes(folder) as processes:

        def start(name):
            service = services[name]
            image = Image([]) if name == "broker" else ours
            mounts = [
                (runs, volume.partition(":")[2], "rw")
                if isinstance(volume, str)
                else (volume["source"], volume["target"], "ro")
                for volume in service.get("volumes", [])
            ]
            command = on(name, docker.command(image, service["command"], mounts))
            process = processes.start(
                name, command, image.environment | service.get("environment", {})
            )
            if "healthcheck" in service:
                check = on(name, service["healthcheck"]["test"][1:])
                wait_until(lambda: subprocess.run(check, capture_output=True).returncode == 0)
            return process

        start.names = list(services)
        yield start, runs


def summary_in(runs):
    (folder,) = runs.iterdir()
    assert folder.stat().st_uid == 1000
    return folder, json.loads((folder / "summary.json").read_text())


def compose(*arguments):
    done = swarm_command("compose", *arguments, "--context", ROOT)
    assert (done.status, done.err) == (0, "")
    return done.out


def up(built, folder, text):
    with composed(built, folder, text) as (start, runs):
        *_, monitor = map(start, start.names)
        assert monitor.wait(400) == 0, monitor.err()
    return summary_in(runs)[1]


def test_the_committed_file_runs_the_demo(built, tmp_path):
    summary = up(built, tmp_path, (ROOT / "docker-compose.yml").read_text())
    assert summary["solution"] == pytest.approx([3, 2], abs=1e-3)


def test_a_table_in_a_closed_folder_through_a_partition_and_a_crash(built, tmp_path):
    (home := tmp_path / "home").mkdir(mode=0o700)
    (home / "centers.csv").write_text("0,1\n2,5\n4,0\n6,2\n")
    described = {
        "problem": {"kind": "quadratic", "centers": str(home / "centers.csv")},
        "network": {"latency": "5ms", "loss": 0.1},
        "events": [
            {"at": 0, "partition": [[0, 1], [2, 3]], "for": "2s"},
            {"at": "1s", "crash": 2, "for": "500ms"},
        ],
    }
    (home / "s.json").write_text(json.dumps(described))
    with composed(built, tmp_path, compose(home / "s.json")) as (start, runs):
        early = [start(name) for name in ("agent-3", "network-0", "agent-0")]
        wait_until(lambda: all("joining" in process.err() for process in early))
        assert {psutil.Process(process.pid).uids().effective for process in early} == {1000}
        monitor = start("monitor")
        start("broker")
        members = [*early, start("agent-2"), start("agent-1")]

        assert monitor.wait(400) == 0, monitor.err()
        # A container that exits before the monitor has would make Compose abort the run.
        assert [member.poll() for member in members] == [None] * 5

    assert [member.returncode for member in members] == [0] * 5
    folder, summary = summary_in(runs)
    assert summary["solution"] == pytest.approx([3, 2], abs=1e-4)
    assert summary["time"] > 2
    starts = read_log(folder / "agents" / "2.jsonl", "start")
    assert [record["incarnation"] for record in starts] == [0, 1]
    assert all(0 <= record["time"] < summary["time"] for record in starts)


def test_a_users_method_on_a_users_model(built, tmp_path):
    (home := tmp_path / "home").mkdir()
    (home / "methods").mkdir()
    shutil.copy(own_methods.__file__, home / "methods" / "mine.py")
    (home / "model.py").write_text(MODEL)
    (home / "helper.py").write_text("CENTERS = [0, 3, 9]")
    (home / "s.yaml").write_text(
        "problem: {kind: python, factory: 'model.py:make', agents: 3, shared: 1}\n"
        "algorithm: {method: 'methods/mine.py:Relinking', alpha: 1}\n"
        "network: {loss: 0.3}\n"
    )
    summary = up(built, tmp_path, compose(home / "s.yaml"))

    assert summary["solution"] == pytest.approx([4], abs=1e-4)
