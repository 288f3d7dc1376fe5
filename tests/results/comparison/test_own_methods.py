"""A user's method among the contenders: by file, by class and by entry point."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import swarm
from swarm.results.comparison.cases import make_grid
from swarm.results.comparison.measure import Trial
from tests.support import own_methods
from tests.support.command import swarm_command
from tests.support.comparisons import compare_here
from tests.support.run_folders import ring

SCRIPT = f"""
{Path(own_methods.__file__).read_text()}
done = []
scenario = {{"problem": {{"kind": "quadratic", "centers": [[0], [3], [7]]}}}}
result = swarm.compare(
    scenario, [EdgeAdmm, "auto"], seeds=1, jobs=1, out="out", progress=lambda n, _: done.append(n)
)
print([(group["method"], group["reached"]) for group in result.groups], bool(done))
"""


def mine(folder, name="mine.py"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    return Path(shutil.copy(own_methods.__file__, folder / name))


def labels(methods, scenario=None):
    return make_grid(swarm.load(scenario or ring()), methods, {}, 1, None, False).methods


def test_paths_may_hold_commas_pluses_and_capitals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("C++, Ideas/My+One.py", "auto,x/mine.py", "mine.py"):
        mine(tmp_path, name)
    listed = "Auto,C++, Ideas/My+One.py:Latest+lockstep,auto,x/mine.py:Latest,mine.py:Latest,admm"
    expected = ["My+One.py:Latest+lockstep", "mine.py:Latest", "mine.py:Latest (2)"]
    assert labels(listed) == ["auto", *expected, "admm"]


def test_a_file_beside_the_scenario_is_found_too(tmp_path):
    mine(tmp_path)
    (tmp_path / "s.json").write_text(json.dumps(ring()))
    assert labels("mine.py:Tracking", tmp_path / "s.json") == ["mine.py:Tracking"]


def test_an_entry_point_is_a_name_like_any_other(tmp_path, monkeypatch):
    mine(tmp_path, "their_methods.py")
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[swarmsplit.methods]\nedge = their_methods:EdgeAdmm\n")
    monkeypatch.syspath_prepend(tmp_path)
    (group,) = compare_here(ring(3), "edge", seeds=1, target=1e-3).groups
    assert (group["method"], group["reached"]) == ("edge", 1)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("mine.py", "needs the class too"),
        ("mine.py:Traking", "has no class 'Traking'"),
        ("mien.py:Tracking", "did you mean 'mine.py'"),
        ("mine.py:Tracking,./mine.py:Tracking", "twice"),
        ("mine.py:Tracking+admm", "sets one thing twice"),
    ],
)
def test_a_slip_in_the_name_is_refused_before_any_run(tmp_path, monkeypatch, name, words):
    monkeypatch.chdir(mine(tmp_path).parent)
    result = swarm_command("compare", "clean", "--methods", f"auto,{name}", "--out", "out")
    assert (result.status, Path("out").exists()) == (2, False)
    assert words in result.err


@pytest.mark.slow
def test_its_step_is_tuned_and_its_file_is_kept_and_guarded(tmp_path):
    file, out = mine(tmp_path), tmp_path / "out"
    named = f"{file}:Tracking"
    scenario = ring(4, algorithm={"method": named, "alpha": 50}, stop={"max_rounds": 400})
    arguments = {"seeds": 1, "target": 1e-3, "tune": [named], "out": out}
    rival, tuned = compare_here(scenario, ["auto", named], **arguments).groups
    assert (tuned["method"], tuned["reached"]) == ("mine.py:Tracking", 1)
    assert tuned["tuning"]["alpha"] == pytest.approx(50 * tuned["step_scale"])
    assert tuned["tuning"]["alpha"] < 2
    assert rival["time"] == compare_here(ring(4), "auto", seeds=1, target=1e-3).groups[0]["time"]

    kept = out / "methods" / "mine.py-Tracking" / "mine.py"
    file.write_text(file.read_text() + "# edited\n")
    with pytest.raises(swarm.InputError, match="different comparison"):
        compare_here(
            ring(4, algorithm={"method": named, "alpha": 50}), ["auto", named], **arguments
        )
    assert kept.read_text() == Path(own_methods.__file__).read_text()


def test_a_worker_runs_the_code_that_was_there_at_the_start(tmp_path):
    file = mine(tmp_path)
    (variant,) = make_grid(swarm.load(ring(3)), f"{file}:EdgeAdmm", {}, 1, 1e-3, False).variants
    expected = Trial(variant, 0).run().summary["time"]
    file.write_text("raise SystemExit")
    assert Trial(variant, 0).run().summary["time"] == expected


@pytest.mark.slow
def test_a_class_from_the_running_script_is_compared_and_resumed(tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    for ran in (True, False):
        command = [sys.executable, "study.py"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
        assert done.stdout.strip() == f"[('EdgeAdmm', 1), ('auto', 1)] {ran}", done.stderr
    assert "class EdgeAdmm" in (tmp_path / "out/methods/EdgeAdmm/EdgeAdmm.py").read_text()


@pytest.mark.slow
def test_dask_workers_need_none_of_the_files(tmp_path):
    distributed = pytest.importorskip("distributed")
    mine(tmp_path / "gone", "helper_of_mine.py")
    file = tmp_path / "gone" / "mine.py"
    file.write_text("from helper_of_mine import EdgeAdmm\n\nclass Mine(EdgeAdmm): ...\n")

    class Local(own_methods.EdgeAdmm):
        pass

    def remove_files(done, total):
        shutil.rmtree(file.parent, ignore_errors=True)

    options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(host="127.0.0.1", **options) as cluster:
        result = swarm.compare(
            ring(3),
            ["auto", "admm", "pdhg", Local, f"{file}:Mine"],
            seeds=1,
            target=1e-3,
            scheduler=cluster.scheduler_address,
            progress=remove_files,
        )
    assert [run["reached"] for run in result.runs] == [True] * 5, result.failure_notes()
    assert result.runs[3]["time"] == result.runs[4]["time"]
