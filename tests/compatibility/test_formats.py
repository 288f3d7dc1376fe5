"""Files that version 1 read and wrote still open. Add to `version_1`, but never change it."""

import json
import shutil
from pathlib import Path

import pytest

import swarm
from tests.support.command import swarm_command

KEPT = Path(__file__).parent / "version_1"
OPTIMUM = [(8 + 2 + 2 * 4 + 4 * 6) / 8, (9 + 5.5 + 2 * 0 + 4 * 2) / 8]


@pytest.mark.parametrize("scenario", ["scenario.yaml", "run"])
def test_the_scenario_runs_and_the_summary_keeps_its_keys(scenario):
    result = swarm.run(KEPT / scenario, "sim")
    assert result.converged
    assert result.solution == pytest.approx(OPTIMUM, rel=1e-3)
    then = json.loads((KEPT / "run" / "summary.json").read_text())
    assert set(then) <= set(result.summary)
    assert set(then["agents"][0]) <= set(result.agents[0])


def test_the_logs_open():
    finished = swarm_command("logs", KEPT / "run", "--json")
    records = [json.loads(line) for line in finished.out.splitlines()]
    written = sum(len(path.read_text().splitlines()) for path in KEPT.rglob("*.jsonl"))
    assert (finished.status, len(records)) == (0, written)
    assert "south" in swarm_command("logs", KEPT / "run", "--event", "crash").out


def test_the_report_opens(tmp_path):
    folder = shutil.copytree(KEPT / "run", tmp_path / "run")
    assert swarm_command("report", folder).status == 0
    assert "Converged after" in (folder / "report.html").read_text()
