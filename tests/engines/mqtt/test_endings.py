"""However a run ends, it says why, keeps its logs and leaves no process behind."""

import json
import os
import signal
import socket

import psutil
import pytest

import swarm
from tests.support.command import swarm_command
from tests.support.links import read_log
from tests.support.processes import Processes, running, scenario, wait_until

FAILING = """
def make(agent):
    calls = []

    def prox(y, step):
        calls.append(step)
        if agent == 1 and len(calls) > 3:
            raise ArithmeticError("the basis is singular")
        print("chatter from a model")
        return (y + step * agent) / (1 + step)

    return prox
"""


@pytest.fixture
def launched(tmp_path):
    """A `swarm run` that would last for an hour, once it is under way, and all that it started."""
    endless = scenario(events=[{"at": "1h", "crash": 0}], stop={"max_time": "2h"})
    (tmp_path / "endless.json").write_text(json.dumps(endless))
    log = tmp_path / "out" / "agents" / "3.jsonl"
    with Processes(tmp_path) as processes:
        launcher = processes.swarm("run", "run", "endless.json", "--out", "out", "--json")
        wait_until(lambda: log.exists() and '"round"' in log.read_text())
        family = [child.pid for child in psutil.Process(launcher.pid).children(recursive=True)]
        assert len(family) >= 7
        yield launcher, family, log


def test_ctrl_c(launched):
    launcher, family, log = launched
    os.killpg(launcher.pid, signal.SIGINT)

    assert launcher.wait(60) == 130
    assert not any(map(running, family))
    assert json.loads(launcher.out())["status"] == "interrupted"
    assert "Traceback" not in launcher.err()
    assert read_log(log)[-1]["event"] == "stop"


def test_a_killed_launcher(launched):
    launcher, family, log = launched
    launcher.kill()

    wait_until(lambda: not any(map(running, family)))
    assert "the launcher was killed" in launcher.err()
    assert "Traceback" not in launcher.err()
    assert read_log(log, "round")


def test_a_failing_solver(tmp_path, capfd):
    (tmp_path / "model.py").write_text(FAILING)
    problem = {"kind": "python", "factory": f"{tmp_path}/model.py:make", "agents": 3, "shared": 1}
    before = set(psutil.Process().children(recursive=True))
    result = swarm.run({"problem": problem}, out=tmp_path / "out")

    assert result.status == "failed"
    assert result.message.startswith("Agent 1 failed")
    assert result.time > 0
    assert "model.py, line 8: ArithmeticError: the basis is singular" in result.message
    assert "singular" in read_log(tmp_path / "out" / "agents" / "1.jsonl", "error")[0]["message"]
    assert set(psutil.Process().children(recursive=True)) <= before
    assert "chatter" not in capfd.readouterr().out


def test_an_unreachable_broker(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{closed.getsockname()[1]}"
        url = f"mqtt://ann:hunter2@{place}"
        done = swarm_command("run", "demo", "--broker", url, "--out", tmp_path / "out", "--wait", 1)

    assert done.status == 1
    assert f"cannot reach the broker at mqtt://{place}: connection refused" in done.out + done.err
    assert "leave out --broker" in done.err
    assert "hunter2" not in done.out + done.err


async def test_processes_that_never_join_are_named(swarm_broker):
    options = {"broker": swarm_broker.url, "run_id": "lonely", "launch": False, "wait": 2}
    result = await swarm.run_async(scenario(), **options)

    assert result.status == "failed"
    assert "agent-0, agent-1, agent-2, agent-3, network-0 did not join" in result.message
