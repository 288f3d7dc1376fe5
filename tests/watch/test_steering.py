"""Actions on a paced simulation, and the repeat of it from its folder."""

import dataclasses
import time

import pytest

import swarm
from swarm.engines.base import EngineOptions
from swarm.engines.blocking import wait_for
from swarm.launch import Launch
from swarm.results.logs.folder import read_run
from swarm.watch.actions import Crash, Cut, Loss, Pace, Restart, Restore, Script
from swarm.watch.audience import Audience
from swarm.watch.steering import SimSteering
from tests.support.run_folders import ring


def steered(scenario, folder, requests, speed=5.0):
    """Run with each of `requests` made once its scenario time has come. Gives their futures too."""
    waiting, futures = list(requests), []

    async def before(launch):
        steering = SimSteering(Script(launch.plan, folder), Audience(), 0.02, speed)

        async def pace(simulation):
            while waiting and waiting[0][0] <= simulation.now:
                futures.append(steering.submit(waiting.pop(0)[1]))
            return min(await steering.pace(simulation), waiting[0][0] if waiting else 1e9)

        launch.options = dataclasses.replace(launch.options, pace=pace)

    launch = Launch(swarm.load(scenario), "sim", EngineOptions(), folder)
    launch.prepare()
    return wait_for(launch.run(before=before)), futures


def happenings(folder):
    """An event that was split in two logs two records, so the links' are left out."""
    records = (record for record in read_run(folder).records if "agent" in record)
    return [(round(r["time"], 9), r["event"], r.get("agent"), r.get("residual")) for r in records]


def test_a_repeat_from_the_folder_gives_the_same_run(tmp_path):
    scripted = [
        {"at": "30ms", "crash": ["e", "f"]},
        {"at": "40ms", "link_down": [["c", "b"], ["c", "d"]], "one_way": True},
    ]
    network = {"latency": "10ms", "jitter": "3ms", "loss": 0.1}
    requests = [
        (0.05, Loss(0.3)),
        (0.10, Restore((1, 2))),
        (0.12, Crash(0)),
        (0.20, Restart(4)),
        (0.25, Restart(0)),
        (0.26, Restore((3, 2))),
        (0.30, Cut((0, 1))),
        (0.30, Restore((0, 1))),
        (0.35, Loss(0.0, link=(1, 2))),
        (0.40, Pace(None)),
    ]
    scenario = ring(agents=list("abcdef"), network=network, events=scripted)
    result, futures = steered(scenario, tmp_path / "live", requests)
    assert all(future.result(0) >= 0 for future in futures)
    assert result.converged
    assert [agent["name"] for agent in result.agents if not agent["alive"]] == ["f"]

    again = swarm.run(tmp_path / "live", "sim", out=tmp_path / "again", reference=True)
    assert again.reference["error"] < 1e-4
    assert (again.messages, again.solution) == (result.messages, result.solution)
    assert happenings(tmp_path / "again") == happenings(tmp_path / "live")


@pytest.mark.parametrize("access", ["tdma", "csma"])
def test_actions_on_a_channel_repeat_too(tmp_path, access):
    requests = [(0.02, Crash(2)), (0.03, Cut((0, 1))), (0.05, Restart(2)), (0.06, Loss(0.1))]
    scenario = ring(4, network={}, channel={"rate": "100kbit/s", "access": access})
    result, _ = steered(scenario, tmp_path / "live", [*requests, (0.07, Pace(None))])
    again = swarm.run(tmp_path / "live", "sim", reference=True)
    assert len(swarm.load(tmp_path / "live").events) == 3
    assert again.converged and again.reference["error"] < 1e-4
    assert (again.air, again.solution) == (result.air, result.solution)


def test_a_timed_fault_is_left_to_the_scenario(tmp_path):
    scenario = ring(4, events=[{"at": 0, "crash": 1, "for": "300ms"}])
    _, (future, _) = steered(scenario, tmp_path / "run", [(0.1, Restart(1)), (0.2, Pace(None))])
    with pytest.raises(swarm.InputError, match="left to the scenario"):
        future.result(0)
    assert len(swarm.load(tmp_path / "run").events) == 1


def test_virtual_time_goes_no_faster_than_the_speed(tmp_path):
    began = time.monotonic()
    result, _ = steered(ring(4), tmp_path / "run", [], speed=0.5)
    assert time.monotonic() - began > 0.9 * result.time / 0.5
