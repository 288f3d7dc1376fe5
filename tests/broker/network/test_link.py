"""What is measured on a link matches its settings."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from swarm_broker.network import Conditions, Event, Link, NetworkSpec, Rule, open_network
from swarm_broker.network.link import LinkState
from swarm_broker.packets import HEADER_BYTES


def network(agents=2, seed=1, rules=(), script=(), **settings):
    link = Link(**settings)
    spec = NetworkSpec(agents=agents, seed=seed, default=link, rules=[*rules], script=[*script])
    return open_network(Conditions(spec))


def probe(net, count, gap=0.001, size=100, links=((0, 1),)):
    """Send numbered messages of `size` bytes. Gives each link's (number, time) in arrival order."""
    seen = {link: [] for link in links}

    def collect(until):
        while net.upcoming <= until:
            now = net.upcoming
            for dst, deliveries in net.due(now).items():
                for src, body, _ in deliveries:
                    seen[src, dst].append((int(body), now))

    for number in range(count):
        collect(number * gap)
        for src, dst in links:
            body = str(number).encode().ljust(size - HEADER_BYTES)
            net.send(number * gap, src, [(body, [(dst, b"")])])
    collect(1e9)
    return seen


@pytest.mark.parametrize(
    ("loss", "burst", "mean_run"),
    [(0.1, 1, 1 / 0.9), (0.8, 1, 5), (0.3, 5, 5), (0.05, 8, 8), (0.6, 2, 2.5)],
)
def test_loss_rate_and_burst_length(loss, burst, mean_run):
    channel = LinkState(seed=1, src=0, dst=1)
    channel.configure(Link(loss=loss, burst=burst), up=True)
    lost = [not channel.transmit(0.0, 100) for _ in range(500_000)]
    runs = [len(list(run)) for is_loss, run in itertools.groupby(lost) if is_loss]
    assert np.mean(lost) == pytest.approx(loss, abs=0.005)
    assert np.mean(runs) == pytest.approx(mean_run, rel=0.05)


def test_every_message_is_counted():
    net = network(loss=0.25, latency=0.01)
    arrived = len(probe(net, 4000)[0, 1])
    assert arrived == pytest.approx(3000, abs=100)
    counts = {"sent": 4000, "delivered": arrived, "dropped": 4000 - arrived, "bytes": 400_000}
    assert net.traffic() == counts


def test_the_first_message_on_a_bursty_link_meets_the_long_run_loss():
    first = [probe(network(seed=seed, loss=0.4, burst=50), 1)[0, 1] for seed in range(1500)]
    assert first.count([]) / 1500 == pytest.approx(0.4, abs=0.04)


SIGMA = math.sqrt(math.log(1.04))
PARETO = stats.pareto(2.5)


@pytest.mark.parametrize(
    ("distribution", "law"),
    [
        ("uniform", stats.uniform(0.04, 0.02)),
        ("normal", stats.norm(0.05, 0.01)),
        ("exponential", stats.expon(0.04, 0.01)),
        ("lognormal", stats.lognorm(SIGMA, scale=0.05 * math.exp(-(SIGMA**2) / 2))),
        (
            "pareto",
            stats.pareto(2.5, 0.05 - 0.01 * PARETO.mean() / PARETO.std(), 0.01 / PARETO.std()),
        ),
    ],
)
def test_latency_follows_its_distribution_and_reorders(distribution, law):
    assert law.mean() == pytest.approx(0.05)
    assert distribution == "uniform" or law.std() == pytest.approx(0.01)
    net = network(latency=0.05, jitter=0.01, distribution=distribution)
    arrivals = probe(net, 8000)[0, 1]
    delays = [time - number * 0.001 for number, time in arrivals]
    assert stats.kstest(delays, law.cdf).pvalue > 1e-3
    assert arrivals != sorted(arrivals)
    assert net.last_records(0)[0]["latency"] == pytest.approx(np.mean(delays))


@pytest.mark.parametrize(
    "distribution", ["uniform", "normal", "exponential", "lognormal", "pareto"]
)
def test_nothing_arrives_before_it_is_sent(distribution):
    net = network(jitter=0.01, duplicate=0.5, distribution=distribution)
    assert all(time >= number * 0.001 for number, time in probe(net, 500)[0, 1])


def test_duplicates():
    net = network(duplicate=0.2, latency=0.01, jitter=0.005)
    arrivals = probe(net, 20_000)[0, 1]
    assert len({number for number, _ in arrivals}) == 20_000
    assert len(arrivals) / 20_000 == pytest.approx(1.2, abs=0.01)
    assert net.last_records(0)[0]["duplicated"] == len(arrivals) - 20_000


def test_a_flooded_link_carries_its_bandwidth_and_bounds_its_delay():
    arrivals = probe(network(bandwidth=80_000, queue=5, latency=0.02), 10_000)[0, 1]
    assert 800 * (len(arrivals) - 1) / (arrivals[-1][1] - arrivals[0][1]) == pytest.approx(80_000)
    assert max(time - number * 0.001 for number, time in arrivals) <= 0.02 + 6 * 0.01 + 1e-9
    assert arrivals == sorted(arrivals)


def test_below_its_bandwidth_a_link_only_adds_the_time_to_send():
    arrivals = probe(network(bandwidth=8e6, queue=0, latency=0.02), 100)[0, 1]
    assert [time for _, time in arrivals] == pytest.approx([0.0201 + k / 1000 for k in range(100)])


def test_random_failures_have_their_means_and_hit_both_directions():
    net = network(fail_every=2.0, fail_for=0.5)
    records = []
    net.conditions.listeners.append(records.append)
    seen = probe(net, 20_000, gap=0.2, links=[(0, 1), (1, 0)])
    assert len(seen[0, 1]) / 20_000 == pytest.approx(0.8, abs=0.02)
    assert seen[0, 1] == seen[1, 0]
    spans = np.diff([0] + [r["time"] for r in records if r["links"] == [(0, 1)]])
    assert (spans[::2].mean(), spans[1::2].mean()) == pytest.approx((2.0, 0.5), rel=0.08)


def test_failures_do_not_depend_on_when_a_link_is_first_used():
    early = network(fail_every=1.0).conditions
    states = []
    for time in range(40):
        late = network(fail_every=1.0).conditions
        early.advance(time)
        late.advance(time)
        states.append(early.up(0, 1))
        assert late.up(0, 1) == states[-1]
    assert len(set(states)) == 2


def test_each_link_has_its_own_random_stream():
    noisy = {"agents": 3, "loss": 0.3, "latency": 0.01, "jitter": 0.005, "duplicate": 0.1}
    links = [(0, 1), (1, 0), (0, 2)]
    before = probe(network(**noisy), 500, links=links)
    after = probe(network(**noisy, rules=[Rule([(0, 1)], {"loss": 0.9})]), 500, links=links)
    assert after[0, 1] != before[0, 1] != before[1, 0]
    assert (after[1, 0], after[0, 2]) == (before[1, 0], before[0, 2])
    assert probe(network(**noisy), 500, links=[(0, 2)])[0, 2] == before[0, 2]
    assert probe(network(**noisy, seed=2), 500)[0, 1] != before[0, 1]


def test_a_message_needs_its_link_up_when_it_leaves_and_when_it_arrives():
    cut = Event(kind="link_down", at=2.5, duration=2.2, links=[(0, 1)])
    seen = probe(network(latency=1.0, script=[cut]), 7, gap=1.0, links=[(0, 1), (1, 0)])
    assert [number for number, _ in seen[0, 1]] == [0, 1, 5, 6]
    assert len(seen[1, 0]) == 7


def test_a_degradation_ends_without_leaving_a_burst_behind():
    rule = Rule([(None, None)], {"loss": 0.99, "burst": 1e6})
    jam = Event(kind="degrade", at=9.5, duration=10, rule=rule)
    arrivals = probe(network(loss=1e-9, burst=1e6, script=[jam]), 30, gap=1.0)[0, 1]
    assert [number for number, _ in arrivals] == [*range(10), *range(20, 30)]


def test_deliveries_due_together_are_handed_over_together():
    net = network(agents=3, latency=0.5)
    net.send(0.0, 0, [(b"x", [(1, b"a"), (2, b"b")])])
    net.send(0.0, 1, [(b"y", [(2, b"c")])])
    assert (net.due(0.4), net.next_time) == ({}, 0.5)
    assert net.due(0.5) == {1: [(0, b"x", b"a")], 2: [(0, b"x", b"b"), (1, b"y", b"c")]}
    assert net.next_time == math.inf


def test_nothing_crosses_where_the_radio_has_no_link():
    net = open_network(Conditions(NetworkSpec(agents=3, radio=[[1], [0, 2], [1]])))
    net.send(0.0, 0, [(b"", [(1, b""), (2, b""), (7, b""), (-1, b"")])])
    assert list(net.due(1.0)) == [1]
    assert net.traffic()["dropped"] == 1


def test_a_link_can_be_cut_and_restored_while_running():
    net = network()
    for act, expected in [(net.conditions.cut, []), (net.conditions.restore, [1])]:
        act(0, 1)
        act(0, 1)
        net.send(0.0, 0, [(b"", [(1, b"")])])
        assert list(net.due(0.0)) == expected
