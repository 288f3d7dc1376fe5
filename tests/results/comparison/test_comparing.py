"""Whole comparisons: workers, folders and the command."""

import csv
import json
import os

import pytest

import swarm
from swarm.results.comparison.workers import open_workers
from tests.support.command import swarm_command
from tests.support.comparisons import compare_here
from tests.support.run_folders import ring

GRID = {"methods": ["auto", "lockstep", "full"], "vary": {"network.loss": [0, 0.3]}, "seeds": 2}
"""The ring has no room for `full`, so a third of the runs fail."""


def repeatable(runs):
    """Without what depends on the machine."""
    keys = ("method", "settings", "seed", "status", "rounds", "time", "messages", "solution")
    return [{key: run[key] for key in keys} for run in runs]


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "ring.json"
    path.write_text(json.dumps(ring(4)))
    return str(path)


@pytest.fixture(scope="module")
def by_processes(scenario, tmp_path_factory):
    folder = tmp_path_factory.mktemp("comparison")
    options = "--methods auto,lockstep,full --vary network.loss=0,0.3 --seeds 2 --jobs 2"
    command = ["compare", scenario, *options.split(), "--out", str(folder)]
    result = swarm_command(*command, "--json")
    assert result.status == 0, result.err
    return command, folder, result.json


def test_every_run_is_reported_and_failures_are_counted(by_processes):
    _, folder, results = by_processes
    assert len({(r["method"], r["seed"], str(r["settings"])) for r in results["runs"]}) == 12
    assert [group["reached"] for group in results["groups"]] == [2, 2, 0] * 2
    assert all(run["error"] <= 1e-6 for run in results["runs"] if run["reached"])
    assert json.loads((folder / "results.json").read_text()) == results

    rows = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    times = [
        run["time"]
        for run in results["runs"]
        if (run["method"], run["settings"]) == ("lockstep", {"network.loss": 0.3})
    ]
    assert float(rows[4]["time_median"]) == pytest.approx(sum(times) / 2)
    assert (rows[5]["success_rate"], rows[5]["time_median"]) == ("0.0", "")


def test_a_finished_comparison_is_shown_again_without_running(by_processes):
    command, folder, results = by_processes
    again = swarm_command(*command)
    assert again.status == 0
    assert "0/2" in again.out
    assert "full: 4 runs ended as failed" in again.err
    assert json.loads((folder / "results.json").read_text()) == results


@pytest.mark.slow
def test_dask_gives_the_same_results(scenario, by_processes):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        result = swarm.compare(scenario, **GRID, scheduler=cluster.scheduler_address)
    assert repeatable(result.runs) == repeatable(by_processes[2]["runs"])


def test_an_interrupted_comparison_resumes_where_it_stopped(scenario, by_processes, tmp_path):
    def interrupt(done, total):
        if done == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        compare_here(scenario, **GRID, out=tmp_path, progress=interrupt)
    partial = swarm.Comparison.read(tmp_path)
    assert (partial.complete, len(partial.runs)) == (False, 5)

    next((tmp_path / "runs").iterdir()).write_text('{"summary": {"sta')
    counts = []
    resumed = compare_here(scenario, **GRID, out=tmp_path, progress=lambda n, _: counts.append(n))
    assert counts == list(range(5, 13))
    assert repeatable(resumed.runs) == repeatable(by_processes[2]["runs"])


def test_a_folder_takes_more_seeds_but_not_another_comparison(tmp_path):
    centers, folder = tmp_path / "centers.csv", tmp_path / "out"
    centers.write_text("0\n1\n5\n")
    scenario = {"problem": {"kind": "quadratic", "centers": str(centers)}}
    first = compare_here(scenario, seeds=1, out=folder)
    assert compare_here(scenario, seeds=2, out=folder).runs[0] == first.runs[0]

    kept = (folder / "results.json").read_text()
    for other in ({"seeds": 1}, {"seeds": 2, "target": 1e-3}, {"seeds": 2, "methods": "lockstep"}):
        with pytest.raises(swarm.InputError, match="different comparison"):
            compare_here(scenario, **other, out=folder)
    centers.write_text("0\n1\n6\n")
    with pytest.raises(swarm.InputError, match="input file"):
        compare_here(scenario, seeds=2, out=folder)
    assert (folder / "results.json").read_text() == kept


def test_only_the_named_methods_are_tuned(tmp_path):
    scenario = ring(4, algorithm={"adapt": False, "step_scale": 8})
    arguments = {"seeds": 1, "target": 1e-3, "tune": ["lockstep"], "out": tmp_path}
    untuned, tuned = compare_here(scenario, "async,lockstep", **arguments).groups
    assert untuned["step_scale"] == 8 > tuned["step_scale"]
    assert tuned["time"]["median"] < untuned["time"]["median"]
    assert compare_here(scenario, "async,lockstep", **arguments).groups == [untuned, tuned]


def test_names_stay_text_in_csv(tmp_path):
    scenario = ring(
        3, agents=["=1+1", "<script>", "-3"], events=[{"at": 0, "crash": 0, "for": 0.1}]
    )
    compare_here(scenario, vary={"events.0.crash": scenario["agents"]}, seeds=1, out=tmp_path)
    for name in ("results.csv", "runs.csv"):
        rows = csv.DictReader((tmp_path / name).read_text().splitlines())
        assert [row["events.0.crash"] for row in rows] == ["'=1+1", "<script>", "-3"]


def test_a_worker_that_dies_costs_only_its_own_task():
    with open_workers(1, None) as workers:
        assert workers.submit(os._exit, 1).exception(timeout=60) is not None
        assert workers.submit(abs, -2).result(timeout=60) == 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--methods malitsky_tan", "did you mean 'malitsky_tam'"),
        ("--methods auto,auto", "twice"),
        ("--methods full+ryu", "sets one thing twice"),
        ("--vary network.loss", "KEY=V1,V2"),
        ("--vary network.los=0,0.1", "did you mean 'loss'"),
        ("--vary network.loss=0,30", "probability"),
        ("--vary seed=1,2", "--seeds"),
        ("--methods auto --vary design.method=full,ryu", "sets it too"),
        ("--set events.0.crash=7", "unknown agent 7"),
        ("--methods full,ryu", "which the radio does not have"),
        ("--seeds 0", "at least 1"),
        ("--seeds 1000000", "limit"),
        ("--target nan", "--target"),
        ("--jobs 0", "--jobs"),
        ("--scheduler tcp://127.0.0.1:port", "no address"),
        ("--methods auto --tune-only ryu", "not compared"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(scenario, tmp_path, options, words):
    result = swarm_command("compare", scenario, *options.split(), "--out", str(tmp_path / "out"))
    assert result.status == 2
    assert words in result.err
    assert not (tmp_path / "out").exists()


def test_with_a_channel_bytes_are_those_on_the_air(tmp_path):
    vary = {"channel": [None, {"rate": "1Mbit/s", "overhead": 40}]}
    result = compare_here(ring(4), "admm", vary, seeds=1, target=1e-3, out=tmp_path)
    links, shared = result.runs
    assert (links["air"], shared["reached"]) == (None, True)
    sent = [links["messages"]["bytes"], shared["air"]["bytes"]]
    assert shared["air"]["seconds"] == pytest.approx(8 * sent[1] / 1e6)
    assert [group["bytes"]["median"] for group in result.groups] == sent
    assert [curve[-1][2] for curve in result.curves] == sent
    assert "collisions" in result.table().columns

    def column(file, name):
        return [row[name] for row in csv.DictReader((tmp_path / file).read_text().splitlines())]

    packets = ["", str(shared["air"]["packets"])]
    assert (
        column("runs.csv", "air_packets") == column("results.csv", "air_packets_median") == packets
    )


def test_frames_hold_what_the_csv_files_do(by_processes):
    pandas = pytest.importorskip("pandas")
    comparison = swarm.Comparison.read(by_processes[1])
    curves = comparison.frame("curves")
    assert list(curves) == ["method", "seed", "network.loss", "time", "rounds", "bytes", "error"]
    assert len(curves) == sum(map(len, comparison.curves)) > 0
    for name in ("results", "runs", "curves"):
        frame, read = comparison.frame(name), pandas.read_csv(by_processes[1] / f"{name}.csv")
        assert list(frame) == list(read)
        numbers = list(frame.select_dtypes(["number", "bool"]))
        pandas.testing.assert_frame_equal(frame[numbers], read[numbers], check_dtype=False)
    with pytest.raises(swarm.InputError, match="did you mean 'curves'"):
        comparison.frame("curve")
    assert "<table" in comparison._repr_html_()
