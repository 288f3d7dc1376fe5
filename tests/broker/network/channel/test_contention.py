"""ALOHA and CSMA against their theory. A message takes 0.1 s."""

import math

import networkx as nx
import pytest

from tests.support.channel import Talk, spec_of

MESSAGE = 0.1
MANY = 150


def throughput(access, load, delay=0.0, messages=4000):
    """Of many senders to one silent receiver, whose attempts are then nearly a Poisson stream."""
    spec = spec_of(
        MANY + 1, {"latency": delay * MESSAGE}, access=access, backoff=MANY * MESSAGE / load
    )
    talk = Talk(spec, peers=lambda agent: [MANY], talkers=range(MANY)).run(messages * MESSAGE)
    return len(talk.heard) / messages, len(talk.sent) / messages


def kleinrock_tobagi(load, delay):
    idle = math.exp(-delay * load)
    return load * idle / (load * (1 + 2 * delay) + idle)


@pytest.mark.parametrize("load", [0.1, 0.5, 1.5])
def test_pure_aloha_has_its_known_throughput(load):
    carried, offered = throughput("aloha", load)
    assert offered == pytest.approx(load, abs=3.5 * math.sqrt(load / 4000))
    assert carried == pytest.approx(load * math.exp(-2 * load), abs=3.5 * math.sqrt(0.18 / 4000))


@pytest.mark.parametrize(("load", "delay"), [(1, 0), (0.5, 0.1), (5, 0.01), (5, 0.1), (1, 0.8)])
def test_non_persistent_csma_follows_kleinrock_and_tobagi(load, delay):
    carried, _ = throughput("csma", load, delay)
    assert carried == pytest.approx(kleinrock_tobagi(load, delay), abs=0.02)


def test_a_hidden_sender_collides_under_csma():
    def collided(graph):
        spec = spec_of(graph, access="csma")
        talk = Talk(spec, peers=lambda agent: [1], talkers=[0, 2]).run(60)
        assert talk.air["collisions"] == talk.lost("collision")
        return talk.air["collisions"] / talk.air["packets"]

    assert collided(nx.complete_graph(3)) == 0
    assert collided(nx.path_graph(3)) > 0.2


def test_an_agent_that_is_sending_hears_nothing():
    talk = Talk(spec_of(2, access="aloha")).run(200)
    for time, _, receiver in talk.heard:
        own = [sent for sent in talk.sent if sent.sender == receiver]
        assert not any(sent.start < time and time - MESSAGE < sent.end for sent in own)
    assert talk.lost("collision") > 100 < len(talk.heard)


@pytest.mark.parametrize(
    ("access", "graph", "latency"),
    [
        ("aloha", nx.complete_graph(8), 0),
        ("aloha", nx.star_graph(6), 0),
        ("csma", nx.complete_graph(8), 0.005),
        ("csma", nx.complete_graph(6), 0.7),
        ("csma", nx.star_graph(6), 0),
        ("csma", nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4)), 0.001),
    ],
)
@pytest.mark.slow
def test_the_automatic_back_off_is_near_the_best_fixed_one(access, graph, latency):
    """By the geometric mean of the links' rates, since a round waits for its slowest link."""

    def rate(backoff):
        spec = spec_of(graph, {"latency": latency}, access=access, backoff=backoff)
        counts = [link["delivered"] for link in Talk(spec).run(150).links().values()]
        return math.prod(counts) ** (1 / len(counts))

    assert rate(None) > 0.87 * max(rate(backoff) for backoff in (0.1, 0.3, 0.7, 1.5, 3))
