"""What becomes of a message on the channel, and that the books balance."""

import networkx as nx
import pytest

from swarm_broker.network import ChannelSpec, Conditions, open_network
from swarm_broker.network.channel.air import Air, Transmission
from swarm_broker.network.channel.conflicts import Conflicts
from swarm_broker.network.recordings import Track
from tests.support.channel import RATE, Talk, message, spec_of


def standing(*places):
    return {"tracks": [Track([0.0], [[float(x)]]) for x in places]}


@pytest.mark.parametrize("access", ["tdma", "csma", "aloha"])
def test_the_books_balance(access):
    spec = spec_of(nx.cycle_graph(6), {"loss": 0.1, "latency": 0.01}, access=access)
    talk = Talk(spec, size=300).run(100)
    finished = [sent for sent in talk.sent if sent.end <= 100]
    count = len(finished)
    assert (talk.air["packets"], talk.air["bytes"]) == (3 * count, 324 * count)
    assert talk.air["seconds"] == pytest.approx(sum(sent.end - sent.start for sent in finished))
    assert talk.air["seconds"] == 8 * talk.air["bytes"] / RATE
    agents = [record for record in talk.records if record["event"] == "airtime"]
    totals = {key: sum(record[key] for record in agents) for key in agents[0] if key != "event"}
    assert [totals[key] / count for key in ("values", "control", "overhead")] == [150, 150, 24]
    (logged,) = [record["sent"] for record in talk.records if record["event"] == "air"]
    assert len(logged) == count
    assert sum(row[5] for row in logged) == totals["collisions"] == talk.air["collisions"]
    traffic = talk.network.traffic()
    assert (traffic["sent"], traffic["bytes"]) == (2 * len(talk.sent), talk.air["bytes"])
    assert 0 <= traffic["sent"] - traffic["delivered"] - traffic["dropped"] <= 12
    assert traffic["dropped"] == talk.lost("link") + talk.lost("collision")


def test_a_message_is_lost_if_any_piece_is_and_each_receiver_draws_alone():
    talk = Talk(spec_of(3, {"loss": 0.2}, packet=10), size=30, talkers=[0]).run(200)
    times = [{time for time, _, dst in talk.heard if dst == receiver} for receiver in (1, 2)]
    assert len(times[0]) / len(talk.sent) == pytest.approx(0.8**3, abs=0.03)
    assert len(times[0] & times[1]) / len(talk.sent) == pytest.approx(0.8**6, abs=0.03)


def test_distance_adds_delay_and_loss():
    curve = [(0, 0), (800, 0.1), (1600, 0.9)]
    spec = spec_of(3, {"latency": 0.01}, standing(0, 400, 1200), speed=1600, loss_by_distance=curve)
    links = Talk(spec, talkers=[0]).run(5000).links()
    for dst, delay, loss in ((1, 0.25, 0.05), (2, 0.75, 0.5)):
        link = links[0, dst]
        assert link["latency"] == pytest.approx(0.1 + 0.01 + delay)
        assert link["lost"]["link"] / link["sent"] == pytest.approx(loss, abs=0.035)
        assert (spec.link(0, dst).latency, spec.link(0, dst).loss) == pytest.approx(
            (0.01 + delay, loss)
        )


@pytest.mark.parametrize(
    ("start", "spoiled"),
    [(0.0, []), (0.9, []), (0.95, [0]), (1.1, []), (1.15, [1]), (1.45, [2]), (1.5, [])],
)
def test_overlap_is_decided_at_arrival_packet_by_packet(start, spoiled):
    """Three packets from far away arrive at 1.0, 1.2 and 1.4, and each takes 0.1 s."""
    channel = ChannelSpec(rate=RATE, packet=92, guard=0.1)
    air = Air(channel, Conflicts(spec_of(3)))
    far, near = Transmission(0, 0, 0.5, 3, {2: 1.0}), Transmission(1, start, start + 0.1, 1, {2: 0})
    far.clear = 1.6
    air.add(far)
    air.add(near)
    assert air.collides(far, 2) == bool(spoiled)
    assert sorted(far.spoiled) == spoiled


def test_messages_that_come_unasked_wait_in_a_queue():
    network = open_network(Conditions(spec_of(2, {"queue": 2})))
    network.send(0.0, 0, [message(0, bytes([k]), [1], more=False)[0] for k in range(5)])
    assert network.due(1.0) == {1: [(0, bytes([k]), b"") for k in range(3)]}
    assert network.last_records(1.0)[-1]["lost"] == {
        "link": 0,
        "collision": 0,
        "queue": 2,
        "dead": 0,
    }


def test_a_links_own_bandwidth_and_duplicates_still_apply():
    link = {"bandwidth": RATE / 4, "queue": 0, "duplicate": 1}
    record = Talk(spec_of(2, link), talkers=[0]).run(100).links()[0, 1]
    assert record["latency"] == pytest.approx(0.4)
    assert record["delivered"] / 2 == pytest.approx(record["sent"] / 4, abs=2)
    assert record["lost"]["queue"] == record["dropped"]


def test_the_log_of_a_long_run_is_thinned():
    talk = Talk(spec_of(2), size=1).run(150)
    (logged,) = [record["sent"] for record in talk.records if record["event"] == "air"]
    assert len(talk.sent) > 2 * len(logged) > 10_000
    assert logged[-1][0] > 130
