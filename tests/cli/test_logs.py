import json
import shutil

import pytest

from swarm.results.logs import follow
from swarm.results.logs.filters import EVENTS
from swarm.results.logs.folder import RunFolder
from tests.support.command import swarm_command
from tests.support.run_folders import lines, ring, run_into, write_folder

NAMES = ["north", "[red]east", "south, far", "west"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    events = [{"at": "50ms", "crash": "west", "for": "100ms"}]
    return run_into(tmp_path_factory.mktemp("run"), ring(4, agents=NAMES, events=events))


def records(*arguments):
    result = swarm_command("logs", *map(str, arguments), "--json")
    assert result.status == 0, result.err
    return [json.loads(line) for line in result.out.splitlines()]


def test_every_line_of_every_log_is_shown_in_time_order(folder):
    written = sum(len(path.read_text().splitlines()) for path in folder.rglob("*.jsonl"))
    times = [record["time"] for record in records(folder)]
    assert len(times) == written
    assert times == sorted(times)
    assert len(swarm_command("logs", str(folder)).out.splitlines()) == written


def test_an_agent_is_chosen_by_name_or_number_with_what_the_network_did_to_it(folder):
    found = records(folder, "--agent", "west")
    assert found == records(folder, "--agent", "3")
    assert {record["agent"] for record in found} == {3}
    assert [r["event"] for r in found if r["source"] == "network"] == ["crash", "restart"]
    assert {r["agent"] for r in records(folder, "--agent", "south, far")} == {2}
    assert {r["agent"] for r in records(folder, "--agent", "0,2")} == {0, 2}
    assert {r["source"] for r in records(folder, "--agent", "network")} == {"network"}


def test_filters_combine(folder):
    found = records(folder, "--event", "Round", "--since", "20ms", "--until", "0.1", "--agent", "0")
    own = map(json.loads, (folder / "agents" / "0.jsonl").read_text().splitlines())
    expected = [r["time"] for r in own if r["event"] == "round" and 0.02 <= r["time"] <= 0.1]
    assert expected
    assert [record["time"] for record in found] == expected


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--agent", "nort"], "did you mean 'north'"),
        (["--event", "rond"], "did you mean 'round'"),
        (["--since", "soon"], "not a time"),
        (["--since", "2", "--until", "1"], "later than"),
        (["--summary", "--follow"], "whole run"),
    ],
)
def test_bad_options_are_refused(folder, arguments, words):
    result = swarm_command("logs", str(folder), *arguments)
    assert (result.status, result.out) == (2, "")
    assert words in result.err


@pytest.mark.parametrize("command", ["logs", "report"])
def test_what_is_no_run_folder_is_refused(command, folder, tmp_path):
    for path in (tmp_path, tmp_path / "absent", folder / "design.json"):
        result = swarm_command(command, str(path))
        assert result.status == 2
        assert str(path) in result.err


def test_a_killed_run_is_read_up_to_its_cut_line(folder, tmp_path):
    killed = shutil.copytree(folder, tmp_path / "killed")
    (killed / "summary.json").unlink()
    log = killed / "agents" / "1.jsonl"
    log.write_bytes(log.read_bytes()[:-9] + b"\xe2\x82")
    assert len(records(killed)) == len(records(folder)) - 1
    result = swarm_command("logs", str(killed), "--summary")
    assert result.status == 0
    assert "1 cut or damaged line" in result.err
    assert "no summary" in result.err
    assert "[red]east" in result.out


def test_a_record_that_lacks_its_fields_is_skipped(tmp_path):
    bare = [{"time": 1, "event": event} for event in EVENTS]
    write_folder(tmp_path, [bare], bare)
    assert "damaged lines" in swarm_command("logs", tmp_path).err
    assert swarm_command("report", tmp_path).status == 0


def test_control_characters_do_not_reach_the_terminal(tmp_path):
    write_folder(tmp_path, [[{"time": 0, "event": "error", "message": "a\x1b[2J\nb"}]])
    assert swarm_command("logs", str(tmp_path)).out.endswith("a\\x1b[2J\\nb\n")


def test_following_waits_for_whole_lines_and_late_writers(tmp_path, monkeypatch):
    monkeypatch.setattr(follow, "POLL", 0)
    write_folder(tmp_path, [[{"time": 2, "event": "round"}], []])
    late = lines([{"time": 1, "event": "round"}, {"time": 3, "event": "done"}])
    batches = follow.follow(RunFolder(tmp_path))
    seen = []
    for piece in (late[:10], late[10:40], late[40:]):
        with (tmp_path / "agents" / "1.jsonl").open("a") as log:
            log.write(piece)
        seen += next(batches)
    for _ in range(follow.LAG):
        seen += next(batches)
    assert [record["time"] for record in seen] == [1, 2, 3]

    (tmp_path / "network.jsonl").write_text(lines([{"time": 4, "event": "traffic"}]))
    (tmp_path / "summary.json").write_text("{}")
    assert [record["time"] for batch in batches for record in batch] == [4]


def test_following_an_ended_run_prints_it_all(folder):
    assert records(folder, "--follow") == records(folder)
