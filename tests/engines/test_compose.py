"""The Compose file. No test needs a Docker engine."""

import json
import shutil
import subprocess
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

from tests.support.command import swarm_command
from tests.support.links import read_log
from tests.support.namespaces import hosts
from tests.support.processes import Processes, scenario, wait_until
from tests.support.wheel import ROOT, build_wheel, install

SPECIFICATION = Path("/usr/lib/python3/dist-packages/compose/config/compose_spec.json")
"""The JSON Schema of the Compose specification, as Debian's docker-compose carries it."""


def compose(*arguments):
    done = swarm_command("compose", *arguments)
    assert done.status == 0, done.err
    return done.out


def services_of(text):
    return YAML(typ="safe").load(text)["services"]


@pytest.fixture
def awkward(tmp_path):
    """Arguments for a scenario with a table, in a folder whose name means something to Compose."""
    folder = tmp_path / "my $HOME: ${x}"
    folder.mkdir()
    (folder / "centers.csv").write_text("0,1\n2,5\n4,0\n")
    (folder / "s.yaml").write_text("problem: {kind: quadratic, centers: centers.csv}")
    return folder / "s.yaml", "--cpus", 0.5, "--memory", "0.25GB", "--set", "description=$5"


def test_the_committed_file_is_the_commands_output():
    assert (ROOT / "docker-compose.yml").read_text() == compose("demo")


def test_limits_mounts_and_ports(awkward, monkeypatch):
    monkeypatch.setenv("SWARM_PASSWORD", "hunter2")
    text = compose(*awkward, "--networks", 2, "--image", "mine:1")
    services = services_of(text)

    agents = [f"agent-{number}" for number in range(3)]
    assert list(services) == ["broker", "network-0", "network-1", *agents, "monitor"]
    assert {(services[a]["cpus"], services[a]["mem_limit"]) for a in agents} == {(0.5, "256m")}
    assert not any("volumes" in services[agent] or "build" in services[agent] for agent in agents)
    _, *mounts = services["monitor"]["volumes"]
    assert [Path(mount["target"]).name for mount in mounts] == ["centers.csv", "s.yaml"]
    assert [port for s in services.values() for port in s.get("ports", [])] == [
        "127.0.0.1:18830:1883"
    ]
    assert "hunter2" not in text


def test_a_table_named_by_a_setting_is_mounted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "w.csv").write_text("1,2,3,4")
    monitor = services_of(compose("demo", "--set", "problem.weights=w.csv"))["monitor"]

    assert f"--set=problem.weights=/inputs{tmp_path}/w.csv" in monitor["command"]
    assert monitor["volumes"][1]["target"] == f"/inputs{tmp_path}/w.csv"


def test_a_missing_dockerfile_is_pointed_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "--context CHECKOUT" in swarm_command("compose", "demo").err
    assert swarm_command("compose", "demo", "--image", "mine").err == ""


def test_user_code_is_mounted_and_named_for_each_agent(tmp_path):
    (tmp_path / "model.py").write_text("def make(agent):\n    return lambda y, step: y\n")
    (tmp_path / "s.yaml").write_text(
        "problem: {kind: python, factory: 'model.py:make', agents: 2, shared: 1}"
    )
    services = services_of(compose(tmp_path / "s.yaml"))

    assert "--factory=/model/model.py:make" in services["agent-1"]["command"]
    assert "--set=problem.factory=/model/model.py:make" in services["monitor"]["command"]
    (mount,) = services["agent-1"]["volumes"]
    assert (mount["source"], mount["target"]) == (str(tmp_path), "/model")
    assert mount in services["monitor"]["volumes"]


@pytest.mark.parametrize("option", ["--cpus=0", "--memory=lots", "--memory=128", "--time-scale=0"])
def test_a_bad_limit_is_refused(option):
    done = swarm_command("compose", "demo", option)
    assert (done.status, done.out) == (2, "")
    assert option.partition("=")[0] in done.err


@pytest.mark.skipif(not SPECIFICATION.exists(), reason="Debian's docker-compose is not installed")
def test_files_meet_the_compose_specification(awkward):
    schema = json.loads(SPECIFICATION.read_text())
    for text in (compose("demo"), compose(*awkward)):
        jsonschema.Draft7Validator(schema).validate(YAML(typ="safe").load(text))


@pytest.mark.skipif(not shutil.which("docker-compose"), reason="docker-compose is not installed")
def test_docker_compose_reads_users_text_as_text(awkward):
    command = ["docker-compose", "--project-directory", ROOT, "-f", "-", "config"]
    checked = subprocess.run(command, input=compose(*awkward), capture_output=True, text=True)

    assert checked.returncode == 0, checked.stderr
    monitor = services_of(checked.stdout.replace("$$", "$"))["monitor"]
    assert f"/inputs{awkward[0]}" in monitor["command"]
    assert "--set=description=$5" in monitor["command"]


@pytest.mark.skipif(not shutil.which("mosquitto_pub"), reason="Mosquitto is not installed")
@pytest.mark.timeout(300)
def test_the_services_converge_through_a_partition_and_a_crash(tmp_path):
    """Each service's own command and environment, from a wheel, on a host of its own."""
    events = [
        {"at": 0, "partition": [[0, 1], [2, 3]], "for": "2s"},
        {"at": "1s", "crash": 2, "for": "500ms"},
    ]
    described = scenario(network={"latency": "5ms", "loss": 0.1}, events=events)
    (tmp_path / "s.json").write_text(json.dumps(described))
    services = services_of(compose(tmp_path / "s.json"))
    installed = install(build_wheel(tmp_path), tmp_path / "site")
    image = {key: installed[key] for key in ("PATH", "PYTHONPATH")}

    with hosts(list(services), tmp_path) as on, Processes(tmp_path) as processes:

        def start(name):
            command = on(name, services[name]["command"], own_tmp=name == "broker")
            return processes.start(name, command, image | services[name].get("environment", {}))

        early = [start(name) for name in ("agent-3", "network-0", "agent-0")]
        wait_until(lambda: all("joining" in process.err() for process in early))
        monitor = start("monitor")
        start("broker")
        check = on("broker", services["broker"]["healthcheck"]["test"][1:])
        wait_until(lambda: subprocess.run(check, capture_output=True).returncode == 0)
        members = [*early, start("agent-2"), start("agent-1")]

        assert monitor.wait(200) == 0, monitor.err()
        # A container that exits before the monitor has would make Compose abort the run.
        assert [member.poll() for member in members] == [None] * 5

    assert [member.returncode for member in members] == [0] * 5
    (folder,) = (tmp_path / "runs").iterdir()
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["solution"] == pytest.approx([3, 2], abs=1e-4)
    assert summary["time"] > 2
    starts = read_log(folder / "agents" / "2.jsonl", "start")
    assert [record["incarnation"] for record in starts] == [0, 1]
    assert all(0 <= record["time"] < summary["time"] for record in starts)
