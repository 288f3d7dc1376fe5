import asyncio
import json
import os
import shutil
import subprocess
import sys
import sysconfig

import numpy as np
import psutil
import pytest

from swarm.engines import mpi
from swarm.engines.base import EngineOptions
from tests.support.links import CENTERS, answer_of, mean_of, plan_of, read_log, simulate

pytest.importorskip("mpi4py")
MPIEXEC = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
pytestmark = pytest.mark.skipif(MPIEXEC is None, reason="there is no mpiexec")

LOCKSTEP = {"algorithm": {"mode": "lockstep", "alpha": 0.3}, "logging": {"iterates": True}}
ENDLESS = {"events": [{"at": "9min", "crash": 0}]}
SWARM = [sys.executable, "-c", "from swarm.cli import main; main()"]


def iterates(folder, agent):
    return [record["x"] for record in read_log(folder / f"agents/{agent}.jsonl", "round")]


def scenario_file(folder, **sections):
    path = folder / "scenario.json"
    path.write_text(json.dumps({"problem": {"kind": "quadratic", "centers": CENTERS}, **sections}))
    return path


async def started(folder, ranks=2):
    """An endless run that is under way, and its processes."""
    running = asyncio.Event()
    options = EngineOptions(ranks=ranks)
    before = set(psutil.Process().children(recursive=True))
    run = mpi.run(plan_of(**ENDLESS), folder, options, lambda p: p.alive == 4 and running.set())
    task = asyncio.create_task(run)
    await asyncio.wait_for(running.wait(), 60)
    return task, set(psutil.Process().children(recursive=True)) - before


def all_end(processes):
    _, left = psutil.wait_procs(processes, timeout=0.2)
    for _ in range(150):
        if not (left := [p for p in left if p.is_running() and p.status() != "zombie"]):
            return True
        _, left = psutil.wait_procs(left, timeout=0.2)
    return False


@pytest.mark.slow
def test_four_ranks_under_mpiexec_repeat_the_sim_engine_round_by_round(tmp_path):
    path = scenario_file(tmp_path, network={"loss": 0.2}, **LOCKSTEP)
    command = [*SWARM, "run", path, "--engine", "mpi", "--json", "--out", tmp_path / "mpi"]
    done = subprocess.run([MPIEXEC, "-n", "4", *command], capture_output=True, timeout=100)
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert len({agent["pid"] for agent in summary["agents"]}) == 4
    plan = plan_of(**LOCKSTEP)
    outcome = simulate(plan, tmp_path / "sim")
    assert summary["solution"] == pytest.approx(answer_of(plan, outcome).solution, abs=1e-10)
    for agent in range(4):
        ours, sims = iterates(tmp_path / "mpi", agent), iterates(tmp_path / "sim", agent)
        rounds = min(len(ours), len(sims))
        assert rounds > 15
        np.testing.assert_allclose(ours[:rounds], sims[:rounds], rtol=0, atol=1e-10)


async def test_its_own_job_converges_through_a_restart_and_a_loss(tmp_path):
    events = [{"at": 0.05, "crash": 3, "for": 0.3}, {"at": 0.4, "crash": 0}]
    plan = plan_of(network={"latency": "5ms", "loss": 0.1}, events=events)
    outcome = await mpi.run(plan, tmp_path, EngineOptions(ranks=2))
    assert (outcome.status, outcome.alive) == ("converged", [1, 2, 3])
    assert answer_of(plan, outcome).solution == pytest.approx(mean_of([1, 2, 3]), abs=1e-4)
    assert os.getpid() != outcome.pids[1] != outcome.pids[2] == outcome.pids[3]
    starts = read_log(tmp_path / "agents/3.jsonl", "start")
    assert [record["incarnation"] for record in starts] == [0, 1]
    links = read_log(tmp_path / "network.jsonl", "link")
    assert sum(link["dropped"] for link in links) == outcome.messages["dropped"] > 0


async def test_a_killed_rank_ends_the_job(tmp_path):
    task, processes = await started(tmp_path)
    ranks = [process for process in processes if not process.children()]
    max(ranks, key=lambda process: process.pid).kill()
    outcome = await task
    assert outcome.status == "failed"
    assert "rank ended early" in outcome.message
    assert read_log(tmp_path / "agents/3.jsonl", "start")
    assert all_end(processes)


async def test_cancelling_stops_the_ranks_in_order(tmp_path):
    task, processes = await started(tmp_path)
    task.cancel()
    assert (await task).status == "interrupted"
    assert read_log(tmp_path / "agents/3.jsonl")[-1]["event"] == "stop"
    assert all_end(processes)


@pytest.mark.slow
async def test_the_ranks_do_not_outlive_a_killed_launcher(tmp_path):
    path, log = scenario_file(tmp_path, **ENDLESS), tmp_path / "run/agents/3.jsonl"
    command = [*SWARM, "run", path, "--engine", "mpi", "--ranks", "2", "--out", tmp_path / "run"]
    with psutil.Popen(command, stderr=subprocess.DEVNULL) as launcher:
        while launcher.poll() is None and not (log.exists() and log.read_bytes()):
            await asyncio.sleep(0.05)
        processes = launcher.children(recursive=True)
        launcher.kill()
    assert len(processes) >= 3
    assert all_end(processes)
