"""A Docker Compose file for a scenario: a broker, the network layer, the agents and a monitor."""

import io
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedSeq

from swarm.engines.compose.mounts import USER, Mounts, changes, readable, set_option
from swarm.engines.mqtt import check_networks
from swarm.engines.mqtt.launcher import user_code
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
_IMAGE = "swarmsplit:compose"
_CODE = {"factory": ("/model", "problem.factory"), "method": ("/method", "algorithm.method")}
"""For each option of `swarm agent` that names code: where it is mounted, and its setting."""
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


def compose_file(scenario: Scenario, deployment: Deployment, warn: Callable[[str], None]) -> str:
    """The file's text. The scenario's own files are mounted from where they are now."""
    limits = _limits(deployment)
    plan = make_plan(scenario)
    check_networks(plan, deployment.networks)
    inputs, agents_inputs = Mounts(), Mounts()
    monitor = _monitor_command(scenario, deployment, inputs)
    code, unreadable = [], []
    for option, named in user_code(scenario).items():
        folder, setting = _CODE[option]
        monitor.append(set_option(setting, inputs.add_code(named, folder)))
        code.append(f"--{option}={agents_inputs.add_code(named, folder)}")
        if not readable(file := Path(named.rpartition(":")[0])):
            unreadable.append(file)
    agents_inputs.add_named(getattr(scenario.problem, "arguments", None), None)
    for path in [*inputs.unreadable(), *unreadable]:
        warn(f"the containers run as user {USER}, who may not read {path}; use chmod a+rX on it")

    members = {}
    for number in range(deployment.networks):
        members[member_name("network", number)] = _service(["network", str(number), "--stay"], [])
    for number in range(len(plan.specs)):
        service = _service(["agent", str(number), "--stay", *code], agents_inputs.volumes())
        members[member_name("agent", number)] = service | limits
    members["monitor"] = _service(monitor, [f"runs:{_RUNS}", *inputs.volumes()])
    services = {"broker": _broker(deployment.port)}
    for place, (name, service) in enumerate(members.items()):
        services[name] = _image(deployment, first=place == 0) | service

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


def _image(deployment: Deployment, first: bool) -> dict[str, Any]:
    """One service builds the image, and none may fetch a stranger's of the same name."""
    if deployment.image:
        return {"image": deployment.image}
    if first:
        return {"image": _IMAGE, "build": deployment.context, "pull_policy": "build"}
    return {"image": _IMAGE, "pull_policy": "never"}


def _service(command: list[str], volumes: list[Any]) -> dict[str, Any]:
    service: dict[str, Any] = {
        "command": ("swarm", *command),
        "environment": {"SWARM_BROKER": "mqtt://broker:1883", "SWARM_RUN_ID": "compose"},
        "depends_on": {"broker": {"condition": "service_healthy"}},
    }
    return service | ({"volumes": volumes} if volumes else {})


def _monitor_command(scenario: Scenario, deployment: Deployment, inputs: Mounts) -> list[str]:
    """Also adds the files that the monitor reads to `inputs`.

    They are looked for in the scenario's text, since a checked scenario has forgotten its tables.
    """
    name, base, settings = scenario.source.name, None, []
    # The image has the examples, and the files beside them.
    if name not in examples() or Path(name).is_file():
        path = Path(name).expanduser().absolute()
        base, document = path.parent, parse_document(scenario.source.text, name)
        name = inputs.add(path)
        settings = [
            set_option(*pair) for pair in changes(document, inputs.add_named(document, base))
        ]
    for assignment in deployment.assignments:
        key, value = parse_assignment(assignment)
        moved = inputs.add_named(value, base, Path.cwd())
        settings.append(f"--set={assignment}" if moved == value else set_option(key, moved))
    inputs.add_companions(scenario.to_dict())
    command = ["monitor", name, f"--wait={_JOIN_SECONDS}", *settings]
    if deployment.seed is not None:
        command.append(f"--seed={deployment.seed}")
    if deployment.networks != 1:
        command.append(f"--networks={deployment.networks}")
    if not 0 < deployment.time_scale < math.inf:
        raise InputError("--time-scale: needs a number above 0")
    if deployment.time_scale != 1:
        command.append(f"--time-scale={deployment.time_scale:g}")
    return command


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
