"""The Compose file. `tests/image` runs its services."""

import json
import os
import shutil
import subprocess
from pathlib import Path, PureWindowsPath

import jsonschema
import pytest
from ruamel.yaml import YAML

from swarm.engines.compose.mounts import inside
from tests.support.command import swarm_command
from tests.support.wheel import ROOT

SPECIFICATION = Path("/usr/lib/python3/dist-packages/compose/config/compose_spec.json")
"""The JSON Schema of the Compose specification, as Debian's docker-compose carries it."""
COMPOSE_PROGRAMS = sorted(
    {
        Path(found).resolve()
        for folder in os.get_exec_path()
        if (found := shutil.which("docker-compose", path=folder))
    }
)
"""Every version on the PATH."""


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


@pytest.mark.parametrize("program", COMPOSE_PROGRAMS, ids=str)
def test_docker_compose_reads_users_text_as_text(awkward, program):
    command = [program, "--project-directory", ROOT, "-f", "-", "config"]
    checked = subprocess.run(command, input=compose(*awkward), capture_output=True, text=True)

    assert (checked.returncode, checked.stderr) == (0, "")
    monitor = services_of(checked.stdout.replace("$$", "$"))["monitor"]
    assert f"/inputs{awkward[0]}" in monitor["command"]
    assert "--set=description=$5" in monitor["command"]


def test_one_service_builds_the_image_and_none_fetches_it():
    _, *ours = services_of(compose("demo")).values()

    assert sum("build" in service for service in ours) == 1
    assert len({service["image"] for service in ours}) == 1
    assert {service["pull_policy"] for service in ours} == {"build", "never"}


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (r"C:\Users\Ann\my data.csv", "/inputs/C/Users/Ann/my data.csv"),
        (r"\\server\share\a.csv", "/inputs/server/share/a.csv"),
    ],
)
def test_a_windows_path_has_a_place_in_a_container(path, expected):
    assert str(inside(PureWindowsPath(path))) == expected


def test_the_monitor_finds_every_file_among_its_mounts_alone(tmp_path, monkeypatch):
    home, root = tmp_path / "home", tmp_path / "root"
    for name, text in {"c.csv": "0\n2\n4", "w.csv": "1\n1\n2", "deep/new.csv": "3\n3\n7"}.items():
        (home / name).parent.mkdir(exist_ok=True)
        (home / name).write_text(text)
    monkeypatch.setenv("HOME", str(home))
    described = {
        "problem": {"kind": "quadratic", "centers": "../c.csv", "weights": "~/w.csv"},
        "events": [{"at": 1, "change": {"problem.centers": str(home / "deep" / "new.csv")}}],
    }
    (home / "deep" / "s.json").write_text(json.dumps(described))
    monitor = services_of(compose(home / "deep" / "s.json"))["monitor"]
    for mount in monitor["volumes"][1:]:
        (copy := Path(f"{root}{mount['target']}")).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(mount["source"], copy)
    shutil.rmtree(home)
    words = [word.replace("/inputs/", f"{root}/inputs/") for word in monitor["command"][2:]]
    words.remove("--wait=300")
    done = swarm_command("run", *words, "--engine=sim", "--json", "--out", tmp_path / "out")

    assert done.json["solution"] == pytest.approx([5], abs=1e-4)


def test_the_files_beside_an_smps_core_are_mounted(tmp_path):
    for file in (ROOT / "scenarios").glob("capacity.*"):
        shutil.copy(file, tmp_path)
    _, *mounts = services_of(compose(tmp_path / "capacity.yaml"))["monitor"]["volumes"]

    assert {Path(mount["target"]).suffix for mount in mounts} == {".yaml", ".cor", ".sto", ".tim"}


def test_a_file_that_the_containers_user_cannot_read_is_pointed_out(awkward):
    table = awkward[0].with_name("centers.csv")
    table.chmod(0o600)
    warned = f"may not read {table}" in swarm_command("compose", *awkward, "--image=x").err

    assert warned == (table.stat().st_uid != 1000)
