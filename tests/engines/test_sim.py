import asyncio
import itertools
import time

import numpy as np
import pytest

from swarm.engines import sim
from swarm.engines.base import EngineOptions, Observer
from swarm.planning.plan import make_plan
from swarm.scenario.loading import load
from swarm_agents.runtime import machine
from tests.support.links import answer_of, mean_of, plan_of, read_log, simulate

ALL = [0, 1, 2, 3]
SLOW_LINKS = {"latency": "20ms"}
ROUGH = {
    "network": {**SLOW_LINKS, "jitter": "9ms", "loss": 0.3, "burst": 3, "duplicate": 0.1}
    | {"bandwidth": "1Mbit/s", "fail_every": "2s", "fail_for": "100ms"},
    "events": [{"at": 0.3, "crash": 1, "for": 0.5}, {"at": 0.2, "partition": [0], "for": 2}],
}
LIBRARY = [
    "demo",
    "clean",
    "lossy",
    "bursty_jamming",
    "satellite_latency",
    "acoustic_bandwidth",
    "ferry",
    "acoustic_channel",
    "radio_mesh",
    "straggler",
    "partition_and_heal",
    "attrition",
    "moving_platforms",
]


def logs(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*.jsonl")}


@pytest.mark.parametrize("name", LIBRARY)
def test_each_shipped_scenario_meets_its_events_and_gives_the_central_answer(name):
    plan = make_plan(load(name))
    outcome = simulate(plan)
    assert plan.scenario.description
    assert outcome.status == "converged"
    shared = ["do not share it" in warning for warning in outcome.warnings]
    assert shared == [True] * (name == "acoustic_bandwidth")
    central = plan.problems[-1][1].reference(outcome.alive).solution
    slack = 100 * plan.scenario.stop.tolerance
    assert answer_of(plan, outcome).solution == pytest.approx(central, rel=slack, abs=slack)


def test_the_same_seed_gives_the_same_logs_whoever_watches(tmp_path):
    simulate(plan_of(seed=3, **ROUGH), tmp_path / "a")
    simulate(plan_of(seed=3, **ROUGH), tmp_path / "b", observer=Observer(lambda _: False, 0.013))
    simulate(plan_of(seed=4, **ROUGH), tmp_path / "c")
    assert len(logs(tmp_path / "a")) == 5
    assert logs(tmp_path / "a") == logs(tmp_path / "b") != logs(tmp_path / "c")


def test_the_logs_add_up_to_the_outcome(tmp_path):
    outcome = simulate(plan_of(**ROUGH), tmp_path)
    links = read_log(tmp_path / "network.jsonl", "link")
    last = read_log(tmp_path / "network.jsonl", "traffic")[-1]
    for key, total in outcome.messages.items():
        assert sum(link[key] for link in links) == last[key] == total > 0
    for path in tmp_path.rglob("*.jsonl"):
        times = [record["time"] for record in read_log(path)]
        assert times == sorted(times)
        assert times[-1] == outcome.time


def test_solves_take_their_agents_time_and_the_scripts_factor(tmp_path):
    events = [{"at": 0, "slow": 3, "factor": 5}]
    simulate(plan_of(compute=["1ms", "2ms", "3ms", "4ms"], events=events), tmp_path)
    for agent, seconds in enumerate([0.001, 0.002, 0.003, 0.02]):
        solves = [r["solve"] for r in read_log(tmp_path / f"agents/{agent}.jsonl", "round")]
        assert solves == pytest.approx([seconds] * max(len(solves), 1))


def in_each_solve(monkeypatch, effect):
    def build(spec, *arguments):
        built = machine.build(spec, *arguments)
        goal, solves = built.echo.goal, itertools.count()
        prox = goal.prox
        goal.prox = lambda y, step: effect(spec.id, next(solves)) or prox(y, step)
        return built

    monkeypatch.setattr(sim, "build", build)


def test_measured_solves_take_the_processor_time_they_use(tmp_path, monkeypatch):
    def burn(agent, _):
        until = time.thread_time() + 0.002 * agent
        while time.thread_time() < until:
            pass

    in_each_solve(monkeypatch, burn)
    simulate(plan_of(compute="measured", stop={"max_rounds": 4}), tmp_path)
    assert min(r["solve"] for r in read_log(tmp_path / "agents/3.jsonl", "round")) >= 0.006


@pytest.mark.parametrize("error", [RuntimeError("no pivot"), SystemExit("no pivot")])
def test_a_failing_solver_ends_the_run_with_its_logs(tmp_path, monkeypatch, error):
    def fail(agent, number):
        if (agent, number) == (2, 3):
            raise error

    in_each_solve(monkeypatch, fail)
    outcome = simulate(plan_of(agents=list("abcd")), tmp_path)
    cause = f"{type(error).__name__}: no pivot"
    assert (outcome.status, outcome.message) == ("failed", f"Agent c failed: {cause}")
    assert len(read_log(tmp_path / "agents/2.jsonl", "round")) == 3
    assert read_log(tmp_path / "agents/2.jsonl", "error")[0]["message"] == cause


def test_a_restarted_agent_resumes_from_its_checkpoint(tmp_path, monkeypatch):
    builds = []
    monkeypatch.setattr(sim, "build", lambda *args: builds.append(args) or machine.build(*args))
    events = [{"at": 0.6, "crash": 2, "for": 0.4}]
    plan = plan_of(network=SLOW_LINKS, events=events, algorithm={"alpha": 0.1})
    outcome = simulate(plan, tmp_path)
    assert answer_of(plan, outcome).solution == pytest.approx(mean_of(ALL), abs=1e-4)
    assert [(spec.id, life, bool(saved)) for spec, life, saved in builds[4:]] == [(2, 1, True)]
    times = [record["time"] for record in read_log(tmp_path / "agents/2.jsonl")]
    assert 1.0 in times
    assert not any(0.6 <= time < 1.0 for time in times)


@pytest.mark.parametrize("at", [0, 0.1, 30])
def test_survivors_solve_their_own_problem(at):
    plan = plan_of(network=SLOW_LINKS, events=[{"at": at, "crash": 1}])
    outcome = simulate(plan)
    assert (outcome.status, outcome.alive) == ("converged", [0, 2, 3])
    assert answer_of(plan, outcome).solution == pytest.approx(mean_of([0, 2, 3]), abs=1e-4)


@pytest.mark.parametrize(
    ("event", "answer"),
    [
        ({"at": "1d", "crash": 1}, mean_of([0, 2, 3])),
        ({"at": "1d", "change": {"centers.0": [4, 5]}}, mean_of(ALL) + 1),
        ({"at": 0, "partition": [0, 1], "for": "1d"}, mean_of(ALL)),
        ({"at": 0, "crash": 2, "for": "1d"}, mean_of(ALL)),
    ],
)
def test_a_quiet_wait_of_a_day_costs_little(event, answer):
    network = {**SLOW_LINKS, "loss": 0.1}
    plan = plan_of(network=network, events=[event], stop={"max_time": "2d"})
    outcome = simulate(plan)
    assert outcome.status == "converged"
    assert outcome.time == pytest.approx(86_400, abs=20)
    assert answer_of(plan, outcome).solution == pytest.approx(answer, abs=1e-4)
    assert outcome.messages["sent"] < 20_000
    assert "skipped" in outcome.warnings[0]


def test_a_lasting_split_ends_with_each_parts_answer():
    plan = plan_of(network=SLOW_LINKS, events=[{"at": 0.1, "partition": [[0, 3], [1, 2]]}])
    outcome = simulate(plan)
    assert (outcome.status, outcome.parts) == ("partitioned", [[0, 3], [1, 2]])
    for part in outcome.parts:
        assert answer_of(plan, outcome, part).solution == pytest.approx(mean_of(part), abs=1e-4)


@pytest.mark.parametrize(
    ("sections", "status"),
    [
        ({"network": {"loss": 1}}, "partitioned"),
        ({"events": [{"at": 0.001, "crash": ALL}]}, "failed"),
        ({"events": [{"at": 0.001, "crash": ALL, "for": 1}]}, "converged"),
        ({"events": [{"at": 0, "partition": [0], "for": 0.01, "every": 0.02}]}, "converged"),
        ({"events": [{"at": 0, "partition": [0]}], "algorithm": {"repair": False}}, "partitioned"),
        ({"events": [{"at": 0, "crash": 0}], "algorithm": {"repair": False}}, "failed"),
        ({"events": [{"at": 9, "crash": 0}], "algorithm": {"repair": False}}, "failed"),
        ({"compute": 0}, "converged"),
        ({"stop": {"max_rounds": 3}}, "max_rounds"),
        ({"stop": {"max_time": "3ms"}}, "max_time"),
    ],
)
def test_awkward_runs_end_soon_and_honestly(sections, status):
    plan = plan_of(**sections)
    outcome = simulate(plan)
    assert outcome.status == status
    assert outcome.time < plan.scenario.stop.max_time / 4 or status == "max_time"


def test_an_observer_ends_the_run_but_not_before_the_last_crash():
    seen = []

    def close_enough(snapshot):
        seen.append(snapshot)
        truth = mean_of(snapshot.statuses)
        return all(np.abs(s.x - truth).max() < 0.01 for s in snapshot.statuses.values())

    plan = plan_of(network=SLOW_LINKS, events=[{"at": 2, "crash": 0}])
    outcome = simulate(plan, observer=Observer(close_enough, every=0.05))
    assert outcome.status == "converged"
    assert 2 < outcome.time < simulate(plan).time
    assert all(snapshot.final == (snapshot.time >= 2) for snapshot in seen)
    assert (list(seen[-1].statuses), seen[-1].messages) == ([1, 2, 3], outcome.messages)
    assert min(np.diff([snapshot.time for snapshot in seen[:-1]])) >= 0.05 - 1e-9


async def test_cancelling_returns_what_there_is(tmp_path):
    events = [{"at": "1d", "crash": 0}, {"slow": 0, "for": 1, "every": 2}]
    plan = plan_of(events=events, stop={"max_time": "2d"})
    seen = []
    task = asyncio.create_task(sim.run(plan, tmp_path, EngineOptions(), seen.append))
    await asyncio.sleep(0)
    task.cancel()
    outcome = await task
    assert outcome.status == "interrupted"
    assert seen[0].alive == 4
    assert read_log(tmp_path / "agents/0.jsonl")[-1]["event"] == "stop"
