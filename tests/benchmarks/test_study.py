"""The study's tuning, its store of runs, and the page that it writes."""

import math
import shutil

import pytest

from benchmarks.study import contest, page
from benchmarks.study.cases import CASES, Case, Network
from benchmarks.study.contest import TUNING_SEEDS, Entry
from benchmarks.study.figures import estimate
from benchmarks.study.runs import Run, Runner

CLEAN = Case("quadratic", Network("links"))


def run_of(time, reached=True, deadline=math.inf):
    return Run(reached, time, 1000 * time, 9, 100, 1e-7 if reached else 0.5, deadline, "")


def test_a_run_is_kept_and_made_again_only_for_a_later_deadline(tmp_path, monkeypatch):
    cut = Runner(CLEAN, "splitting", tmp_path, None).run(0, {}, 0.2)
    assert not cut.reached
    whole = Runner(CLEAN, "splitting", tmp_path, None).run(0, {})
    assert whole.reached and whole.error <= 1e-6 and whole.time > cut.time and whole.state > 800
    monkeypatch.delattr(Runner, "_measure")
    assert Runner(CLEAN, "splitting", tmp_path, None).run(0, {}, 0.1) == whole


def test_rivals_are_tuned_to_their_best_on_seeds_that_are_not_reported(tmp_path, monkeypatch):
    tried = set()

    def measure(runner, seed, settings, deadline):
        if runner.method != "pdhg":
            return run_of(1.0 if runner.method == "splitting" else 2.5)
        tried.add((seed, str(settings)))
        time = 2 + abs(math.log2(settings.get("algorithm.step_scale", 1)) + 1.5)
        time += abs(settings.get("algorithm.gamma", 0.9) - 0.7)
        return run_of(time - 0.5 * (settings.get("design") == {"fitted": True}))

    monkeypatch.setattr(Runner, "_measure", measure)
    entries = contest.contest(CLEAN, None, 3, tmp_path, None)
    assert [run.time for run in entries["pdhg"].runs] == pytest.approx([1.5] * 3)
    reported = {settings for seed, settings in tried if seed not in TUNING_SEEDS}
    assert reported == {str(entries["pdhg"].settings)}
    assert not entries["admm"].runs and entries["progressive_hedging"].runs


def test_the_interval_is_students():
    mean, low, high = estimate([1, 4, 16])
    assert mean == pytest.approx(4)
    assert [high / mean, mean / low] == pytest.approx([4 ** (4.3027 / math.sqrt(3))] * 2, rel=1e-3)


@pytest.mark.slow
def test_the_page_owns_up_to_defeats(tmp_path):
    def entries(case):
        lossy = case.network.loss >= 0.3
        times = {"splitting": 2.0, "admm": 4.0, "progressive_hedging": 9.0 if lossy else 1.0}
        return {
            name: Entry({}, 1.0, [run_of(time, time < 9, 8.9)] * 3) for name, time in times.items()
        }

    results = {case: entries(case) for case in CASES}
    copy = shutil.copy(page.PAGE, tmp_path / "study.md")
    page.rewrite(results, copy)
    text = copy.read_text()
    assert "| TDMA, 0-10% | hub | hub | hub |" in text
    assert "| TDMA, 30-50% | `splitting` |" in text
    assert "| TDMA, 0% | 2.0±0.0; 0.50±0.00; **2.00±0.00** |" in text
    assert "| TDMA, 30% | 2.0±0.0; 0.50±0.00; <0.22±0.00 |" in text
    assert "best tuned hub" in copy.with_suffix(".svg").read_text()
    page.rewrite(results, copy)
    assert copy.read_text() == text
