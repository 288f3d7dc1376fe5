"""A comparison folder that the first release wrote opens whole. Never change `comparison_1`."""

import json
import shutil
from pathlib import Path

import pytest

import swarm
from tests.support.command import swarm_command
from tests.support.comparisons import compare_here

KEPT = Path(__file__).parent / "comparison_1"
THEN = json.loads((KEPT / "folder" / "results.json").read_text())
GRID = {
    "methods": "auto,admm",
    "vary": {"network.loss": [0, 0.2]},
    "target": 1e-3,
    "tune": ["admm"],
}


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(KEPT, tmp_path / "kept")


def test_the_report_opens(copy):
    assert swarm_command("report", copy / "folder").status == 0
    assert "admm" in (copy / "folder" / "report.html").read_text()


def test_the_frames_hold_what_was_measured():
    pytest.importorskip("pandas")
    comparison = swarm.Comparison.read(KEPT / "folder")
    times = [run["time"] for run in THEN["runs"]]
    assert list(comparison.frame("runs")["time"]) == times
    assert list(comparison.frame("results")["time_median"]) == times
    last = comparison.frame("curves").groupby(["network.loss", "method"], sort=False).last()
    assert list(last["time"]) == times
    assert comparison.outline["tuning_seeds"] == [0]


def test_it_resumes_with_only_the_missing_runs(copy):
    counts = []
    arguments = GRID | {"out": copy / "folder", "progress": lambda *count: counts.append(count)}
    resumed = compare_here(copy / "scenario.yaml", seeds=2, **arguments)
    assert counts == [(done, 10) for done in range(7, 11)]
    for then, now in zip(THEN["runs"], resumed.runs[::2], strict=True):
        assert then.items() <= now.items()
    assert all(run["reached"] for run in resumed.runs)
    assert "earlier release" in resumed.interval_note()
    assert compare_here(copy / "scenario.yaml", seeds=2, **arguments).runs == resumed.runs
    assert len(counts) == 4


def test_it_still_refuses_other_data(copy):
    (copy / "centers.csv").write_text("0\n3\n10\n-5\n")
    with pytest.raises(swarm.InputError, match="different comparison"):
        compare_here(copy / "scenario.yaml", seeds=1, **GRID, out=copy / "folder")
