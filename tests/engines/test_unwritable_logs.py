"""A disk that fills up costs the logs, and never the answer."""

from pathlib import Path

import pytest

import swarm
from swarm.results import folder
from tests.support.processes import scenario

FULL = Path("/dev/full")


@pytest.mark.skipif(not FULL.exists(), reason="this system has no /dev/full")
@pytest.mark.parametrize("engine", ["sim", "mqtt"])
def test_the_files_are_named_and_the_answer_stands(tmp_path, monkeypatch, engine):
    def begin_on_a_full_disk(out, plan, begin=folder.begin):
        begin(out, plan)
        for name in ("agents/1.jsonl", ".summary.json.part"):
            (out / name).symlink_to(FULL)

    monkeypatch.setattr(folder, "begin", begin_on_a_full_disk)
    result = swarm.run(scenario(), engine, out=tmp_path, reference=True)

    assert result.status == "converged"
    assert result.solution == pytest.approx([3, 2], abs=1e-4)
    assert [text.split(" (No space left")[0] for text in result.warnings if "write" in text] == [
        f"Cannot write to {tmp_path}/agents/1.jsonl",
        f"Cannot write to {tmp_path}/summary.json",
    ]
    assert '"stop"' in (tmp_path / "agents" / "2.jsonl").read_text()
