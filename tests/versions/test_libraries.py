"""A path through each library that we depend on, for `make test-oldest` and `make test-newest`."""

import tomllib

import pytest
from packaging.requirements import Requirement

import swarm
from swarm.cli import COMMANDS
from tests.support.command import swarm_command
from tests.support.wheel import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = {need.name: need for need in map(Requirement, PROJECT["dependencies"])}


@pytest.mark.parametrize(("name", "broken"), [("cvxpy", "1.7.5"), ("scipy", "1.14.1")])
def test_a_version_that_is_known_to_fail_is_not_allowed(name, broken):
    assert broken not in REQUIRED[name].specifier


def test_every_dependency_has_a_floor_to_test():
    assert all(">=" in str(need.specifier) for need in REQUIRED.values())


@pytest.mark.slow
@pytest.mark.parametrize("example", swarm.examples())
def test_an_example_agrees_with_its_central_solve(example):
    result = swarm.run(example, "sim", reference=True)

    assert result.status == "converged", result.message
    assert result.reference is not None, result.warnings
    assert result.objective == pytest.approx(result.reference["objective"], rel=1e-2, abs=1e-4)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_has_its_help(command):
    done = swarm_command(command, "--help")
    assert (done.status, done.out.split()[:3]) == (0, ["Usage:", "swarm", command])


@pytest.mark.slow
@pytest.mark.parametrize("swarm_broker", ["amqtt"], indirect=True)
async def test_real_processes_converge_through_the_broker_that_pip_installs(swarm_broker):
    result = await swarm.run_async("own_model", broker=swarm_broker.url, reference=True)
    assert result.reference["error"] < 1e-3
