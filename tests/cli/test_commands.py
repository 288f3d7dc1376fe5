"""`swarm run`, `examples`, `validate` and `schema`."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys

import jsonschema
import pytest

import swarm
from swarm.cli import COMMANDS
from swarm.files.documents import parse_document
from tests.support.command import swarm_command

SWARM = [sys.executable, "-m", "swarm"]
SIM = ("run", "s.yaml", "--engine", "sim")
ENDLESS = ("--set", "algorithm.alpha=1e-12", "--set", "stop={max_rounds: 1e9, max_time: 1000d}")
SUMMARY_KEYS = {
    *("version", "status", "objective", "solution", "bound", "rounds", "time", "wall_time"),
    *("messages", "agents"),
}


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.yaml").write_text(
        "problem: {kind: quadratic, centers: [[0, 1], [2, 5], [4, 0], [6, 2]]}\n"
        "network: {latency: 10ms, loss: 20%}\n"
    )


def test_run_prints_the_answer_and_names_a_new_folder(tmp_path):
    first, second = swarm_command(*SIM, "--reference"), swarm_command(*SIM)
    folders = sorted(f"runs/{path.name}" for path in (tmp_path / "runs").iterdir())
    assert (first.status, len(folders)) == (0, 2)
    for expected in ("Converged after", "x[1]", "objective  17", "central    17", folders[0]):
        assert expected in first.out
    assert folders[1] in second.out
    assert "\x1b" not in first.out + first.err


def test_json_is_the_summary(tmp_path):
    finished = swarm_command(*SIM, "--json", "--out", "o", "--seed", 3)
    summary = finished.json
    assert summary == json.loads((tmp_path / "o" / "summary.json").read_text())
    assert set(summary) >= SUMMARY_KEYS
    assert set(summary["messages"]) == {"sent", "delivered", "dropped", "bytes"}
    assert set(summary["agents"][0]) >= {"id", "pid", "rounds", "alive"}
    assert (summary["version"], summary["seed"]) == (1, 3)


@pytest.mark.parametrize(
    ("setting", "status"), [("stop.max_rounds=2", "max_rounds"), ("stop.max_time=1ms", "max_time")]
)
def test_a_run_that_does_not_converge_exits_with_1(setting, status):
    finished = swarm_command(*SIM, "--json", "--set", setting)
    assert (finished.status, finished.json["status"]) == (1, status)
    assert f"stop.{status}" in swarm_command(*SIM, "--set", setting).out


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (("run", "t.yaml"), "did you mean 's.yaml'?"),
        ((*SIM, "--set", "network.los=1"), "did you mean 'loss'?"),
        ((*SIM, "--set", "events=[{crash: 7}]"), "unknown agent 7"),
        ((*SIM, "--out", "s.yaml"), "is a file"),
        ((*SIM, "--seed", "x"), "--seed"),
        (("run", "s.yaml", "--engine", "mqqt"), "did you mean 'mqtt'?"),
        (("run", "s.yaml", "--broker", "ftp://127.0.0.1"), "broker"),
        (("validate", "s.yaml", "--set", "design=douglas_rachford"), "design"),
        (("examples", "losy"), "did you mean 'lossy'?"),
        (("rnu",), "rnu"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(tmp_path, arguments, expected):
    finished = swarm_command(*arguments, "--json")
    assert (finished.status, finished.out) == (2, "")
    assert expected in finished.err
    assert not list(tmp_path.glob("runs/*"))


def test_an_unreachable_broker_fails_with_a_summary():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        options = ("--broker", f"mqtt://{address}", "--wait", 0.2, "--json")
        finished = swarm_command("run", "s.yaml", *options)
    assert (finished.status, finished.json["status"]) == (1, "failed")
    assert address in finished.err


def test_names_stay_text():
    names = "agents=['[/bold]', '[red]x', ':smile:', '<b>']"
    problem = "problem={kind: wta, generate: {agents: 4, targets: 2}}"
    finished = swarm_command(*SIM, "--set", names, "--set", problem, "--out", "[blink]")
    for text in ("[/bold]", "[red]x", ":smile:", "<b>", "[blink]"):
        assert text in finished.out


def test_what_a_factory_prints_stays_out_of_the_json(tmp_path):
    (tmp_path / "m.py").write_text(
        "import os\n"
        "def make(agent):\n"
        "    print('from python'); os.write(1, b'from a solver')\n"
        "    return lambda y, step: (y + step * agent) / (1 + step)\n"
    )
    problem = "problem={kind: python, factory: 'm.py:make', agents: 3, shared: 1}"
    finished = subprocess.run([*SWARM, *SIM, "--json", "--set", problem], capture_output=True)
    assert json.loads(finished.stdout)["solution"] == pytest.approx([1], abs=1e-4)
    assert b"from python" in finished.stderr
    assert b"from a solver" in finished.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_terminal_shows_progress_and_a_signal_ends_the_run_in_order(tmp_path, number):
    screen, terminal = pty.openpty()
    command = [*SWARM, *SIM, *ENDLESS, "--json", "--out", "o"]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as run:
        os.close(terminal)
        shown = b""
        try:
            while not (b"residual" in shown and b"lost" in shown):
                shown += os.read(screen, 4096)
        finally:
            run.send_signal(number)
        summary = json.loads(run.communicate(timeout=30)[0])
    os.close(screen)
    assert (run.returncode, summary["status"]) == (130, "interrupted")
    assert summary["rounds"] > 0
    assert '"round"' in (tmp_path / "o" / "agents" / "0.jsonl").read_text()


def test_every_example_is_described_and_can_be_copied(tmp_path):
    listing = swarm_command("examples", "--json").json
    assert all(entry["description"] for entry in listing)
    names = [line.split()[0] for line in swarm_command("examples").out.splitlines()]
    assert names == [entry["name"] for entry in listing]
    (tmp_path / "mine.yaml").write_text(swarm_command("examples", "lossy").out)
    assert swarm.load("mine.yaml") == swarm.load("lossy")
    assert "own_model.py" in swarm_command("examples", "own_model").err


def test_validate_runs_nothing(tmp_path):
    finished = swarm_command("validate", "s.yaml")
    assert finished.status == 0
    assert "s.yaml is valid: quadratic on 4 agents" in finished.out
    assert swarm.load(swarm_command("validate", "s.yaml", "--json").json) == swarm.load("s.yaml")
    assert not (tmp_path / "runs").exists()


def test_the_schema_accepts_the_examples_and_refuses_a_slip():
    schema = swarm_command("schema").json
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for name, path in swarm.examples().items():
        validator.validate(parse_document(path.read_text(), name))
    problem = {"kind": "median", "centers": "c.csv"}
    assert validator.is_valid({"problem": problem, "radio": "ring", "network": {"loss": "10%"}})
    assert not validator.is_valid({"problem": problem, "network": {"los": 0.1}})


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command):
    finished = swarm_command(command, "--help")
    assert finished.status == 0
    assert f"Usage: swarm {command}" in finished.out


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "swarm", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in finished.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pydantic", "scipy", "networkx", "cvxpy", "asyncio"}
