import json

import numpy as np

from swarm_broker.journal import Journal


def test_records_are_appended_as_strict_json_lines(tmp_path):
    path = tmp_path / "agents" / "0.jsonl"
    with Journal(path) as journal:
        journal.write({"time": np.float64(1.5), "x": np.array([1.0, np.nan])})
    with Journal(path) as journal:
        journal.extend([{"text": "a\nb"}, {"error": float("inf")}])
    lines = [json.loads(line) for line in path.read_text().splitlines()]
    assert lines == [{"time": 1.5, "x": [1.0, None]}, {"text": "a\nb"}, {"error": None}]


def test_a_long_log_reaches_the_disk_in_whole_lines_without_being_flushed(tmp_path):
    path = tmp_path / "log.jsonl"
    journal = Journal(path)
    for number in range(10_000):
        journal.write({"round": number})
    rounds = [json.loads(line)["round"] for line in path.read_text().splitlines()]
    assert len(rounds) > 5000
    assert rounds == list(range(len(rounds)))
