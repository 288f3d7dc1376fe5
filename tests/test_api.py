"""The Python API, and the run folders that it writes."""

import asyncio
import json
import shutil
import signal
import subprocess
import sys
import textwrap
import threading

import numpy as np
import pytest

import swarm
from swarm.engines import sim
from swarm.results.folder import fresh_folder, save_scenario

CENTERS = [[0, 1], [2, 5], [4, 0], [6, 2]]
SCENARIO = {
    "problem": {"kind": "quadratic", "centers": CENTERS},
    "network": {"latency": "10ms", "loss": "20%"},
}
ENDLESS = {"algorithm.alpha": 1e-12, "stop": {"max_rounds": 10**9, "max_time": "1000d"}}
"""A step so small that the swarm never arrives."""


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def test_a_run_gives_the_answer_and_writes_nothing_unless_asked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = swarm.run(SCENARIO, engine="SIM")
    assert result.converged
    assert result.solution == pytest.approx([3, 2], abs=1e-4)
    assert result["objective"] == pytest.approx(17, rel=1e-6)
    assert result.rounds == max(agent["rounds"] for agent in result.agents)
    assert "bound" in result
    assert dict(result) == result.summary
    assert result.folder is None
    with pytest.raises(swarm.InputError, match="run again with out="):
        swarm.report(result)
    assert not list(tmp_path.iterdir())


def test_the_folder_holds_the_run(tmp_path):
    result = swarm.run(SCENARIO, "sim", out=tmp_path / "a" / "b", seed=5)
    files = {path.relative_to(result.folder).as_posix() for path in result.folder.rglob("*.*")}
    logs = {"network.jsonl", *(f"agents/{agent}.jsonl" for agent in range(4))}
    assert files == {"scenario.yaml", "design.json", "summary.json", *logs}
    assert summary_in(result.folder) == result.summary
    assert swarm.load(result.folder).seed == result.seed == 5
    design = json.loads((result.folder / "design.json").read_text())
    assert design["Z"] == swarm.design(SCENARIO, seed=5).Z.toarray().tolist()


def test_a_design_can_be_given_back_as_a_setting():
    made = swarm.design(SCENARIO, settings={"design": "ryu"})
    again = swarm.design(SCENARIO, settings={"design": made})
    assert (again.method, again.order) == ("matrices", made.order)
    np.testing.assert_allclose(again.W.toarray(), made.W.toarray(), atol=1e-12)


def test_the_reference_is_for_the_survivors_and_the_latest_data():
    events = [{"at": 0.05, "crash": 3}, {"at": 0.1, "change": {"centers.0": [9, 10]}}]
    result = swarm.run(SCENARIO, "sim", settings={"events": events}, reference=True)
    assert [agent["alive"] for agent in result.agents] == [True, True, True, False]
    assert result.reference["solution"] == pytest.approx([5, 5])
    assert result.solution == pytest.approx([5, 5], abs=1e-3)
    assert result.reference["error"] < 1e-4


def test_each_part_of_a_split_swarm_has_its_own_answer():
    events = [{"at": 0.02, "partition": [[0, 1], [2, 3]]}]
    result = swarm.run(SCENARIO, "sim", settings={"events": events}, reference=True)
    assert (result.status, result.solution, result.objective) == ("partitioned", None, None)
    assert [part["agents"] for part in result.parts] == [[0, 1], [2, 3]]
    for part, mean in zip(result.parts, [[1, 3], [5, 1]], strict=True):
        assert part["solution"] == pytest.approx(mean, abs=1e-3)
        assert part["reference"]["solution"] == pytest.approx(mean)


def test_a_scenario_changed_in_place_is_checked_again():
    scenario = swarm.load(SCENARIO)
    scenario.network.loss = 3
    with pytest.raises(swarm.InputError, match=r"network\.loss"):
        swarm.run(scenario, "sim")


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"engine": "simm"}, "did you mean 'sim'"),
        ({"engine": "sim", "brokr": "x"}, "did you mean 'broker'"),
        ({"engine": "sim", "broker": "mqtt://127.0.0.1"}, "does not apply to the sim engine"),
        ({"time_scale": 0}, "time_scale: needs a number above 0"),
        ({"networks": -1}, "networks: needs a whole number"),
        ({"seed": "x"}, "seed: needs a whole number"),
        ({"settings": ["seed=1"]}, "settings: needs dotted keys"),
        ({"out": 5}, "out: needs the path"),
        ({"progress": True}, "progress: needs a function"),
    ],
)
def test_bad_arguments(arguments, expected):
    with pytest.raises(swarm.InputError, match=expected):
        swarm.run(SCENARIO, **arguments)


async def test_run_works_inside_a_running_loop():
    blocking = swarm.run(SCENARIO, "sim")
    awaited = await swarm.run_async(SCENARIO, "sim")
    assert blocking.converged
    assert (blocking.solution, blocking.messages) == (awaited.solution, awaited.messages)


async def test_cancelling_leaves_a_summary(tmp_path):
    going = asyncio.Event()
    run = swarm.run_async(
        SCENARIO, "sim", settings=ENDLESS, out=tmp_path, progress=lambda _: going.set()
    )
    task = asyncio.create_task(run)
    await going.wait()
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert summary_in(tmp_path)["status"] == "interrupted"


@pytest.mark.parametrize("in_a_loop", [False, True])
def test_ctrl_c_raises_with_the_result_so_far(tmp_path, in_a_loop):
    pressed = []

    def press(progress):
        if not pressed and progress.round:
            pressed.append(progress)
            for _ in range(3):
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    def run():
        with pytest.raises(swarm.Interrupted) as interruption:
            swarm.run(SCENARIO, "sim", settings=ENDLESS, out=tmp_path, progress=press)
        return interruption.value.result

    async def cell():
        return run()

    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    loop = asyncio.new_event_loop()
    try:
        result = loop.run_until_complete(cell()) if in_a_loop else run()
    finally:
        loop.close()
        signal.signal(signal.SIGINT, earlier)
    assert result.rounds > 0
    assert summary_in(tmp_path) == result.summary


def test_an_engine_that_breaks_still_leaves_a_summary(tmp_path, monkeypatch):
    async def broken(*_):
        raise swarm.SwarmError("the broker is gone")

    monkeypatch.setattr(sim, "run", broken)
    with pytest.raises(swarm.SwarmError, match="the broker is gone"):
        swarm.run(SCENARIO, "sim", out=tmp_path)
    summary = summary_in(tmp_path)
    assert (summary["status"], summary["message"]) == ("failed", "the broker is gone")


def test_a_failed_central_solve_leaves_the_answer_standing(monkeypatch):
    problem = swarm.load(SCENARIO).problem.build(0)
    monkeypatch.setattr(type(problem), "reference", lambda *_: 1 / 0)
    result = swarm.run(SCENARIO, "sim", reference=True)
    assert (result.status, result.reference) == ("converged", None)
    assert "The central solve failed" in result.warnings[0]


def test_a_run_never_overwrites(tmp_path):
    swarm.run(SCENARIO, "sim", out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    for out in (tmp_path, tmp_path / "summary.json", tmp_path / "summary.json" / "below"):
        with pytest.raises(swarm.InputError, match=r"^out: "):
            swarm.run(SCENARIO, "sim", out=out, seed=1)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_folder_names_are_safe_and_new(tmp_path):
    first = fresh_folder(tmp_path, "../a b/$(x)")
    assert first.parent == tmp_path
    assert first.name.startswith("a-b-x-")
    assert fresh_folder(tmp_path, "../a b/$(x)") != first


@pytest.mark.parametrize("name", swarm.examples())
def test_a_saved_example_reads_back_the_same(tmp_path, name):
    scenario = swarm.load(name)
    saved = swarm.load(save_scenario(scenario, tmp_path))
    text = saved.model_dump_json().replace(str(tmp_path / "inputs"), "")
    assert text == scenario.model_dump_json().replace(str(swarm.examples()[name].parent), "")


def test_a_large_scenario_is_saved_exactly(tmp_path):
    centers = np.random.default_rng(0).normal(size=(100, 100))
    scenario = swarm.Scenario(problem={"kind": "median", "centers": centers})
    assert swarm.load(save_scenario(scenario, tmp_path)).problem.centers == centers.tolist()


PROJECTS = {
    "files": {
        "s.yaml": """
            problem: {kind: wta, file: data/w.txt}
            network: {latency: 5ms, loss: 0.2}
        """,
        "data/w.txt": "2 2 1\n10\n20\n0 0 0.5\n0 1 0.25\n1 0 0.3\n1 1 0.6\n",
    },
    "a change": {
        "s.yaml": """
            problem: {kind: quadratic, centers: a/c.csv}
            events: [{at: 10ms, change: {centers: b/c.csv}}]
        """,
        "a/c.csv": "0\n2\n",
        "b/c.csv": "4\n8\n",
    },
    "a factory": {
        "s.yaml": """
            problem:
              {kind: python, factory: code/model.py:make, agents: 2, shared: 1,
               arguments: {offset: offset.txt}}
        """,
        "code/model.py": """
            from pathlib import Path
            from pull_towards import pull

            HERE, SECRETS = Path(__file__).parent, ".env"

            def make(agent, offset):
                points = (HERE / "data" / "points.txt").read_text().split()
                return pull(float(points[agent]) + float((HERE / offset).read_text()))
        """,
        "code/pull_towards.py": """
            def pull(point):
                return lambda y, step: (y + step * point) / (1 + step)
        """,
        "code/data/points.txt": "1 5",
        "code/offset.txt": "2",
        "code/.env": "TOKEN=1",
        "code/unrelated.txt": "",
    },
}


@pytest.mark.parametrize("files", PROJECTS.values(), ids=PROJECTS)
def test_a_run_folder_alone_repeats_the_run(tmp_path, files):
    for name, text in files.items():
        (tmp_path / "project" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "project" / name).write_text(textwrap.dedent(text))
    first = swarm.run(tmp_path / "project" / "s.yaml", "sim", out=tmp_path / "run")
    shutil.rmtree(tmp_path / "project")
    moved = first.folder.rename(tmp_path / "moved")
    again = swarm.run(moved, "sim", out=tmp_path / "again")
    assert first.converged
    assert (again.solution, again.messages) == (first.solution, first.messages)
    copies = [
        sorted(path.name for path in (folder / "inputs").rglob("*.*") if path.suffix != ".pyc")
        for folder in (moved, again.folder)
    ]
    assert copies[0] == copies[1]
    assert not {".env", "unrelated.txt"} & set(copies[0])
    assert str(tmp_path) not in (moved / "scenario.yaml").read_text()


def test_a_users_own_agents_and_broker_do_not_get_in_the_way(tmp_path):
    (tmp_path / "agents").mkdir()
    for name in ("agents/__init__.py", "broker.py"):
        (tmp_path / name).write_text("raise SystemExit('imported')")
    code = "import swarm; print(swarm.run('demo').status)"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert printed.strip() == "converged"
