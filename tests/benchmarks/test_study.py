"""The study's tuning, and the page that it writes."""

import shutil

import pytest

import swarm
from benchmarks import study, study_page
from benchmarks.study_page import Cell


def test_tuning_leaves_a_baseline_no_slower_than_it_comes():
    tuned = study.contend("quadratic", "star", "centralized")[0]
    plain = study.Contender("quadratic", "star", "centralized").measure(0.0)
    assert tuned.time <= plain.time
    assert tuned.error <= 1e-6


@pytest.mark.parametrize("kind", study.TARGETS)
def test_seeds_change_the_network_but_not_the_problem(kind):
    problem = swarm.load(study.SCENARIO, {"problem": study.instance(kind)}).problem
    assert problem.build(0).reference() == problem.build(1).reference()


def test_the_page_owns_up_to_defeats(tmp_path):
    def cell(kind, method, loss, time, sent):
        settings = {"step_scale": 2.0, "adapt": False}
        baseline = method != "auto"
        return Cell(kind, None, method, baseline, loss, 1e-4, time, sent, 9, 0.5, 5.0, settings)

    cells = [
        cell(kind, *figures)
        for kind in study.TARGETS
        for figures in [
            ("auto", 0.0, 1.0, 100),
            ("auto", 0.3, 3.0, 100),
            ("admm", 0.0, 2.0, 200),
            ("admm", 0.3, 2.0, 200),
            ("gossip", 0.0, None, None),
            ("gossip", 0.3, None, None),
        ]
    ]
    page = shutil.copy(study_page.PAGE, tmp_path / "study.md")
    study_page.rewrite(cells, page)
    text = page.read_text()
    assert "| `wta` | 0% | 1.00 s | 2.00 s (`admm`) | 0.50 | met |" in text
    assert "| `wta` | 30% | 3.00 s | 2.00 s (`admm`) | 1.50 | **missed** |" in text
    assert text.count("3.00 s against 2.00 s (`admm`)") == 3
    assert "error 5e-01 at 5 s" in text
    assert "ADMM" in page.with_suffix(".svg").read_text()
    study_page.rewrite(cells, page)
    assert page.read_text() == text
