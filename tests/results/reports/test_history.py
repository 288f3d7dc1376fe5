"""Logs as values through time, and the report's account of a channel."""

import pytest

from swarm.results.logs.digest import Digest
from swarm.results.logs.folder import read_run
from swarm.results.reports import channel, links
from swarm.results.reports.history import History, thinned
from swarm.results.reports.network_map import network_map
from swarm.watch.feed import Feed
from tests.support.command import swarm_command
from tests.support.run_folders import lines, run_into, write_folder


def values(folder, key):
    run = read_run(folder)
    changes = History(run.names, network_map(run.design, len(run.names), {}))
    return [change[1:] for change in changes.add(run.records, final=True) if change[0] == key]


def test_each_crash_and_restart_has_its_own_mark(tmp_path):
    marks = values(run_into(tmp_path, "attrition"), "mark agent down")
    assert [(time, begins, label) for time, (begins, label, _) in marks] == [
        (0.5, True, "3"),
        (1, True, "6"),
        (2, True, "7"),
        (2, True, "10"),
        (2.5, False, "6"),
    ]


def test_a_link_is_down_while_any_cause_holds(tmp_path):
    steps = [("link_down", "script"), ("link_down", "failure"), ("link_up", "script")]
    network = [
        {"time": time, "event": event, "links": [[1, 0]], "cause": cause}
        for time, (event, cause) in enumerate([*steps, ("link_up", "failure")])
    ]
    assert values(write_folder(tmp_path, [[], []], network), "link 0 1") == [(0, "down"), (3, None)]


def test_an_earlier_loss_returns_when_a_later_one_ends(tmp_path):
    steps = [("degrade", 0.2), ("degrade", 0.9), ("restore", 0.9), ("restore", 0.2)]
    network = [
        {"time": time, "event": event, "links": [[None, 1]], "loss": loss}
        for time, (event, loss) in enumerate(steps)
    ]
    found = values(write_folder(tmp_path, [[], []], network), "loss * 1")
    assert [rule and rule[1] for _, rule in found] == [0.2, 0.9, 0.2, None]


def test_thinning_keeps_rare_changes_and_the_last_state():
    changes = [("link 0 1", step / 100, step % 2 == 0) for step in range(10_000)]
    kept = thinned([*changes, ("down 3", 50.005, True)], 200)
    assert 50 < len(kept) <= 200
    assert ("down 3", 50.005, True) in kept and kept[-1] == changes[-1]


def test_a_feed_follows_a_growing_folder_past_half_a_line(tmp_path, monkeypatch):
    monkeypatch.setattr("swarm.watch.feed.MOST_GAP", 0)
    feed = Feed(write_folder(tmp_path, [[], []]))
    text = lines([{"time": 2, "event": "crash", "agent": 1}])
    for piece, expected in [(text[:9], False), (text[9:], True)]:
        with (tmp_path / "network.jsonl").open("a") as log:
            log.write(piece)
        feed.look(may_end=True)
        assert (("down 1", 2, True) in feed.changes) == expected
    assert [row[1] for row in feed.log(1, 2)] == ["crash"] and not feed.log(1, 1.9)


def test_airtime_and_losses_are_split_by_use_and_by_cause(tmp_path):
    uses = {"values": 600, "control": 300, "overhead": 100}
    counts = {"sent": 20, "delivered": 12, "dropped": 8, "bytes": 900, "latency": 0.1}
    lost = {"link": 2, "collision": 5, "queue": 0, "dead": 1}
    network = [
        {"time": 9, "event": "air", "sent": [[1, 2, 1, 100, 60, 1]]},
        {"time": 10, "event": "airtime", "agent": 1, "packets": 10, "seconds": 4, "collisions": 5}
        | uses,
        {"time": 10, "event": "link", "src": 1, "dst": 0, **counts, "lost": lost},
    ]
    digest = Digest(read_run(write_folder(tmp_path, [[], []], network)))
    seconds = channel.airtime(digest)
    assert [seconds[use][0] for use in uses] == pytest.approx([2.4, 1.2, 0.4])
    assert channel.airtime_table(digest).rows[0][:4] == ["all", "10", "4 s", "40.0%"]
    assert [row[1:] for row in links.cause_table(digest).rows][1] == ["5", "25.0%"]
    printed = swarm_command("logs", tmp_path).out
    assert "1 packet from 1, 1 collided" in printed and "5 lost to a collision" in printed
