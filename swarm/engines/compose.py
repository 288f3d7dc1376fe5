"""A Docker Compose file for a scenario: a broker, the network layer, the agents and a monitor."""

import io
import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedSeq

from swarm.engines.mqtt import check_networks
from swarm.errors import InputError
from swarm.files.documents import parse_document
from swarm.planning.plan import make_plan
from swarm.scenario.examples import examples
from swarm.scenario.model import Scenario
from swarm.scenario.overrides import parse_assignment
from swarm_broker.mqtt.server import MOSQUITTO_SETTINGS
from swarm_broker.mqtt.topics import member_name

_HEADER = """\
# Written by `swarm compose`. To run the swarm and get its exit status:
#     docker compose up --build --exit-code-from monitor
# To copy its run folder out of the volume:
#     docker compose cp monitor:/home/swarm/runs .
"""
_RUNS = "/home/swarm/runs"
"""Where the monitor writes by default, given the Dockerfile's working directory."""
_MODEL = "/model"
_JOIN_SECONDS = 300
_MEMORY = re.compile(r"(\d+(?:\.\d+)?) ?([kmg]?)i?b?", re.IGNORECASE)
_LEAST_MEMORY_MB = 64


@dataclass(frozen=True, kw_only=True)
class Deployment:
    """The options of `swarm compose`."""

    scenario: str
    seed: int | None
    assignments: list[str]
    cpus: float | None
    memory: str | None
    networks: int
    time_scale: float
    port: int
    context: str
    image: str | None


def compose_file(scenario: Scenario, deployment: Deployment) -> str:
    """The file's text. The scenario's own files are mounted from where they are now."""
    limits = _limits(deployment)
    plan = make_plan(scenario)
    check_networks(plan, deployment.networks)
    code, factory = _model(scenario)
    services = {"broker": _broker(deployment.port)}
    for number in range(deployment.networks):
        command = ["network", str(number), "--stay"]
        services[member_name("network", number)] = _service(deployment, command, [])
    for number in range(len(plan.specs)):
        command = ["agent", str(number), "--stay", *([f"--factory={factory}"] if factory else [])]
        services[member_name("agent", number)] = _service(deployment, command, code) | limits
    command, files = _monitor(scenario, deployment, factory)
    services["monitor"] = _service(deployment, command, [f"runs:{_RUNS}", *files, *code])

    yaml, text = YAML(), io.StringIO()
    yaml.width = 4096
    yaml.indent(sequence=4, offset=2)
    yaml.dump(_literal({"services": services, "volumes": {"runs": {}}}), text)
    return _HEADER + text.getvalue()


def _broker(port: int) -> dict[str, Any]:
    lines = " ".join(f'"{line}"' for line in ("listener 1883", *MOSQUITTO_SETTINGS))
    settings = "/tmp/mosquitto.conf"
    return {
        "image": "eclipse-mosquitto:2",
        "command": [
            "sh",
            "-c",
            f'printf "%s\\n" {lines} > {settings} && exec mosquitto -c {settings}',
        ],
        "healthcheck": {
            "test": ("CMD", "mosquitto_pub", "-h", "127.0.0.1", "-t", "health", "-n"),
            "interval": "2s",
            "timeout": "2s",
            "retries": 15,
        },
        "ports": [f"127.0.0.1:{port}:1883"],
    }


def _service(deployment: Deployment, command: list[str], volumes: list[Any]) -> dict[str, Any]:
    service: dict[str, Any] = {
        **({"image": deployment.image} if deployment.image else {"build": deployment.context}),
        "command": ("swarm", *command),
        "environment": {"SWARM_BROKER": "mqtt://broker:1883", "SWARM_RUN_ID": "compose"},
        "depends_on": {"broker": {"condition": "service_healthy"}},
    }
    return service | ({"volumes": volumes} if volumes else {})


def _monitor(
    scenario: Scenario, deployment: Deployment, factory: str | None
) -> tuple[list[str], list[dict[str, Any]]]:
    """The monitor's command, and mounts that put the files it reads at their present paths."""
    name, files = scenario.source.name, set[Path]()
    if name in examples() and not Path(name).is_file():
        base = None  # The image has the example, and the files beside it.
    else:
        name = os.path.abspath(Path(name).expanduser())  # noqa: PTH100 - it must keep symlinks
        base = Path(name).parent
        files = {Path(name), *_files(parse_document(scenario.source.text, name), base)}
    command = ["monitor", name, f"--wait={_JOIN_SECONDS}"]
    for assignment in deployment.assignments:
        key, value = parse_assignment(assignment)
        named = list(_files(value, base)) if base else []
        if not named and isinstance(value, str) and (named := list(_files(value, Path.cwd()))):
            assignment = f"{key}={named[0]}"
        files.update(named)
        command.append(f"--set={assignment}")
    if factory:
        command.append(f"--set=problem.factory={factory}")
    if deployment.seed is not None:
        command.append(f"--seed={deployment.seed}")
    if deployment.networks != 1:
        command.append(f"--networks={deployment.networks}")
    if not 0 < deployment.time_scale < math.inf:
        raise InputError("--time-scale: needs a number above 0")
    if deployment.time_scale != 1:
        command.append(f"--time-scale={deployment.time_scale:g}")
    return command, [_mount(file, str(file)) for file in sorted(files)]


def _model(scenario: Scenario) -> tuple[list[dict[str, Any]], str | None]:
    """The mount of the folder with the user's code, and the factory's name inside a container."""
    factory = getattr(scenario.problem, "factory", None)
    if factory is None:
        return [], None
    file, _, function = factory.rpartition(":")
    return [_mount(Path(file).parent, _MODEL)], f"{_MODEL}/{Path(file).name}:{function}"


def _mount(source: Path, target: str) -> dict[str, Any]:
    return {"type": "bind", "source": str(source), "target": target, "read_only": True}


def _files(value: Any, base: Path) -> Iterator[Path]:
    """The files that texts in `value` name. A checked scenario has forgotten its tables."""
    if isinstance(value, str):
        path = os.path.normpath(base / value.replace("\\", "/"))
        if os.path.isfile(path):  # noqa: PTH113 - unlike `Path.is_file`, it takes any text
            yield Path(path)
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _files(item, base)


def _limits(deployment: Deployment) -> dict[str, Any]:
    limits: dict[str, Any] = {}
    if deployment.cpus is not None:
        if not 0.01 <= deployment.cpus < math.inf:
            raise InputError("--cpus: needs a number from 0.01, as in 0.5")
        limits["cpus"] = deployment.cpus
    if deployment.memory is not None:
        match = _MEMORY.fullmatch(deployment.memory.strip())
        if match is None:
            raise InputError("--memory: needs a size, as in 128m or 1.5g")
        megabytes = float(match[1]) * 1024.0 ** (" kmg".index(match[2].lower() or " ") - 2)
        if megabytes < _LEAST_MEMORY_MB:
            raise InputError(f"--memory: an agent's container needs at least {_LEAST_MEMORY_MB}m")
        limits["mem_limit"] = f"{math.ceil(megabytes)}m"
    return limits


def _literal(value: Any) -> Any:
    """A copy in which Compose expands no `$`. Tuples become lists that print on one line."""
    if isinstance(value, dict):
        return {key: _literal(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = CommentedSeq(map(_literal, value))
        if isinstance(value, tuple):
            items.fa.set_flow_style()
        return items
    return value.replace("$", "$$") if isinstance(value, str) else value
