"""Turns never meet, follow their order, and waste no air. A message takes 0.1 s."""

import itertools
import random

import networkx as nx
import pytest

from swarm_broker.network import Conditions, Event, Rule, open_network
from swarm_broker.network.channel.conflicts import Conflicts
from swarm_broker.network.recordings import Track
from swarm_broker.packets import TURN
from tests.support.channel import Talk, message, spec_of


def mesh(seed, agents=14):
    return nx.random_geometric_graph(agents, 0.35, seed=seed)


def tangle(seed):
    """A mesh with turns in any order, some twice, and all that can upset their timing."""
    draw, graph = random.Random(seed), mesh(seed)
    turns = [*graph, *draw.sample(list(graph), 4)]
    draw.shuffle(turns)
    slower = Rule([(None, None)], {"latency": 1.5})
    spec = {
        "rules": [Rule([(3, None)], {"latency": 0.9})],
        "script": [Event(kind="degrade", at=5, duration=3, every=9, times=None, rule=slower)],
        "tracks": [
            Track([0, 40], [[draw.uniform(0, 900), draw.uniform(0, 900)] for _ in "xy"])
            for _ in graph
        ],
    }
    link = {"latency": 0.2, "jitter": 0.3, "distribution": "pareto", "loss": 0.1}
    channel = {"turns": turns, "speed": 1500, "lead": 0.02, "slot": [None, 0.07, 2][seed % 3]}
    return graph, turns, spec_of(graph, link, spec, packet=40, guard=0.01, **channel)


@pytest.mark.parametrize("seed", range(6))
def test_no_receiver_ever_has_two_senders_and_neighbours_keep_their_order(seed):
    graph, turns, spec = tangle(seed)
    talk = Talk(spec, size=lambda agent: 10 + 20 * agent, think=0.02).run(200)
    assert talk.air["collisions"] == talk.lost("collision") == 0
    for receiver in graph:
        near = [sent for sent in talk.sent if sent.sender in (receiver, *graph[receiver])]
        for earlier, later in itertools.pairwise(near):
            assert earlier.end + earlier.delays.get(receiver, 0) <= later.start
    for pair in graph.edges:
        seen = [sent.sender for sent in talk.sent if sent.sender in pair]
        order = itertools.cycle([agent for agent in turns if agent in pair])
        assert len(seen) > 4
        assert seen == list(itertools.islice(order, len(seen)))


@pytest.mark.parametrize("latency", [0, 0.7])
def test_a_turn_comes_just_when_the_last_packet_has_arrived(latency):
    talk = Talk(spec_of(3, {"latency": latency}, turns=[2, 0, 1])).run(10)
    assert [agent for _, agent in talk.grants[:4]] == [2, 0, 1, 2]
    times = [time for time, _ in talk.grants]
    assert times == pytest.approx([k * (0.1 + latency) for k in range(len(times))])
    assert sorted({time for time, _, _ in talk.heard}) == times[1:]
    assert talk.air["collisions"] == 0


def test_agents_far_enough_apart_send_at_once():
    def round_time(graph, turns):
        talk = Talk(spec_of(graph, turns=turns)).run(60)
        return 60 * len(graph) / len(talk.sent)

    assert round_time(nx.path_graph(30), []) == pytest.approx(0.3, rel=0.03)
    ring = nx.cycle_graph(12)
    assert round_time(ring, Conflicts(spec_of(ring)).colouring()) == pytest.approx(0.3, rel=0.01)
    assert round_time(ring, [*range(0, 12, 2), *range(1, 12, 2)]) <= 0.401


def test_fixed_slots_give_no_gain_from_short_messages_and_long_ones_take_several():
    def starts(size):
        talk = Talk(spec_of(3, slot=0.25, lead=0.01), size=size, think=0.01).run(5)
        return [round(sent.start, 9) for sent in talk.sent[1:4]]

    assert starts(2) == starts(200) == [0.25, 0.5, 0.75]
    assert starts(500) == [0.75, 1.5, 2.25]


def test_a_lost_agents_turn_is_a_short_silence():
    script = [Event(kind="crash", at=0, agents=[1])]
    talk = Talk(spec_of(3, spec={"script": script})).run(1)
    assert [sent.sender for sent in talk.sent[:3]] == [0, 2, 0]
    assert [sent.start for sent in talk.sent[:3]] == pytest.approx([0, 0.108, 0.208])
    assert talk.links()[0, 1]["lost"]["dead"] == talk.links()[0, 1]["sent"]


def test_a_late_answer_goes_out_in_the_next_turn():
    talk = Talk(spec_of(3, lead=0.001), think=0.05).run(10)
    assert talk.air["collisions"] == 0
    assert min(link["delivered"] for link in talk.links().values()) > 20


@pytest.mark.parametrize("settings", [{}, {"slot": 0.001}, {"access": "csma"}])
def test_an_idle_channel_has_nothing_to_do(settings):
    network = open_network(Conditions(spec_of(5, **settings)))
    steps = 0
    for hour in range(10):
        network.send(3600.0 * hour, 3, message(3, b"", []))
        while (now := network.next_time) < 3600 * (hour + 1):
            steps += 1
            if network.due(now).get(3) == [(3, b"", TURN)]:
                network.send(now, 3, message(3, b"hello", [0], more=False))
    assert network.traffic()["delivered"] == 10
    assert steps < 100


def test_in_real_time_an_agent_whose_grant_was_lost_is_asked_again():
    network = open_network(Conditions(spec_of(2)), time_scale=1.0)
    network.send(0.0, 0, message(0, b"", []))
    grants = []
    while (now := network.next_time) < 3:
        grants += network.due(now).get(0, [])
    assert grants == [(0, b"", TURN)] * 2
