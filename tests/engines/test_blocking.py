"""A long solve shows signs of life, and does not outlast a request to stop."""

import json
import signal

import pytest

from tests.support.links import read_log
from tests.support.processes import Processes, wait_until

MODEL = """
import hashlib, os, time
from pathlib import Path

def compiled():
    # Like a solver, this lets other threads run, and never looks at signals.
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)

def interpreted():
    while True:
        time.sleep(0.01)

def make(agent, how):
    calls = []

    def prox(y, step):
        # The stopping test probes the prox too, but only a round uses this step.
        calls.extend([step] * (abs(step - 0.77) < 1e-9))
        if agent == 1 and len(calls) > 3 and Path("out").exists():
            Path("stuck").touch()
            globals()[how]()
        return (y + step * agent) / (1 + 0.01 * step)

    return prox
"""


def start(processes, engine, how):
    problem = {"kind": "python", "factory": "model.py:make", "agents": 3, "shared": 1}
    (processes.folder / "model.py").write_text(MODEL)
    scenario = {
        "problem": problem | {"arguments": {"how": how}},
        "design": "full",
        "algorithm": {"mode": "lockstep", "alpha": 0.77},
    }
    (processes.folder / "s.json").write_text(json.dumps(scenario))
    run = processes.swarm("run", "run", "s.json", "--engine", engine, "--out", "out", "--json")
    wait_until((processes.folder / "stuck").exists)
    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "how"), [("sim", "compiled"), ("sim", "interpreted"), ("mqtt", "compiled")]
)
def test_kill_ends_a_run_in_mid_solve_with_the_answer_so_far(tmp_path, engine, how):
    with Processes(tmp_path) as processes:
        run = start(processes, engine, how)
        run.send_signal(signal.SIGTERM)
        assert run.wait(30) == 130

    summary = json.loads(run.out())
    assert summary == json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["status"] == "interrupted"
    assert summary["rounds"] >= 2
    assert read_log(tmp_path / "out" / "agents" / "0.jsonl", "round")
    assert "Traceback" not in run.err()


@pytest.mark.slow
def test_a_long_solve_is_shown(tmp_path):
    with Processes(tmp_path) as processes:
        run = start(processes, "sim", "interpreted")
        wait_until(lambda: "(working for " in run.err(), 30)
        assert run.poll() is None
