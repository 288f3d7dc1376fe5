"""From a scenario's `network` and `events` to the state of links and agents through time."""

import math

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swarm.errors import InputError
from swarm.network.survey import survey
from swarm.scenario.loading import load
from swarm_broker.network import Conditions, Link, NetworkSpec
from tests.support.links import CENTERS, plan_of

LINE = {"positions": [[0, 0], [1, 0], [2, 0], [3, 0]], "range": 1.5}


def compiled(**sections):
    scenario = load({"problem": {"kind": "quadratic", "centers": CENTERS}, **sections})
    assert load(scenario.to_dict()) == scenario
    _, spec = survey(scenario, scenario.roster(4))
    return msgspec.msgpack.decode(msgspec.msgpack.encode(spec), type=NetworkSpec)


def timeline(events, times, look, **sections):
    conditions = Conditions(compiled(events=events, **sections))
    return [conditions.advance(time) or look(conditions) for time in times]


def log(events, **sections):
    conditions, records = Conditions(compiled(events=events, **sections)), []
    conditions.listeners.append(records.append)
    conditions.advance(100)
    return [(pytest.approx(record["time"]), record["event"]) for record in records]


def test_later_overrides_win_field_by_field():
    links = [
        {"agent": "c", "latency": "1s", "loss": 0.2},
        {"between": ["a", "c"], "loss": 0.3},
        {"from": "c", "to": 0, "bandwidth": "1kbit/s"},
        {"to": "d", "loss": 0},
    ]
    spec = compiled(agents=list("abcd"), network={"latency": "5ms", "loss": "10%", "links": links})
    assert spec.link(0, 1) == spec.link(3, 0) == Link(latency=0.005, loss=0.1)
    assert spec.link(0, 2) == Link(latency=1, loss=0.3)
    assert spec.link(2, 0) == Link(latency=1, loss=0.3, bandwidth=1000)
    assert spec.link(2, 3) == Link(latency=1)


@pytest.mark.parametrize("placing", [{"per_node": 2}, {"nodes": [[1, 0], [2, 3]]}])
def test_a_layout_makes_links_cheap_inside_a_node(placing):
    layout = {**placing, "inside": {"latency": "1us"}}
    spec = compiled(network={"latency": "1ms", "loss": 0.1, "layout": layout})
    assert spec.link(0, 1) == spec.link(3, 2) == Link(latency=1e-6)
    assert spec.link(1, 2) == Link(latency=1e-3, loss=0.1)


def test_the_design_sees_the_layout():
    network = {"latency": "50ms", "layout": {"nodes": [[0, 2], [1, 3]]}}
    context = plan_of(network=network).design.context
    assert (context.link(0, 2).latency, context.link(0, 1).latency) == (0, 0.05)


def test_overlapping_outages_hold_a_link_down_until_the_last_ends():
    events = [
        {"at": 1, "link_down": [0, 1], "for": 2},
        {"at": 2, "link_down": [[1, 0], [2, 3]], "for": 2, "one_way": True},
        {"at": 3.5, "partition": [1], "for": 2},
    ]
    states = timeline(events, [0, 1, 3.2, 3.6, 5, 5.5], lambda c: (c.up(0, 1), c.up(1, 0)))
    assert states == [(1, 1), (0, 0), (1, 0), (0, 0), (0, 0), (1, 1)]


def test_overlapping_partitions_intersect():
    events = [
        {"at": 1, "partition": [[0, 1], [2, 3]], "for": 2},
        {"at": 2, "partition": [[0, 2]], "for": 2},
    ]
    assert timeline(events, [1, 2, 3, 4], Conditions.parts) == [
        [[0, 1], [2, 3]],
        [[0], [1], [2], [3]],
        [[0, 2], [1, 3]],
        [[0, 1, 2, 3]],
    ]


def test_degradations_end_in_any_order():
    events = [
        {"at": 1, "degrade": {"loss": 0.5, "latency": 1}, "for": 2},
        {"at": 2, "degrade": {"loss": 0.9, "from": 0}, "for": 2},
    ]
    links = timeline(events, range(5), lambda c: c.faults.link(0, 1), network={"loss": 0.1})
    assert [(link.loss, link.latency) for link in links] == [
        (0.1, 0), (0.5, 1), (0.9, 1), (0.9, 0), (0.1, 0),
    ]  # fmt: skip


def test_slow_downs_multiply():
    events = [{"at": 1, "slow": 2, "for": 2}, {"at": 2, "slow": [2, 3], "factor": 3, "for": 2}]
    assert timeline(events, range(5), lambda c: c.faults.slowdown[2]) == [1, 10, 30, 3, 1]


def test_an_agent_restarts_only_when_no_crash_holds_it_down():
    events = [
        {"at": 1, "crash": 2, "for": 2},
        {"at": 2, "crash": 2, "for": 2},
        {"at": 5, "crash": 2, "for": 2},
        {"at": 6, "crash": 2},
    ]
    assert log(events) == [(1, "crash"), (4, "restart"), (5, "crash")]


def test_events_repeat():
    event = {"at": 1, "link_down": [0, 1], "for": 1, "every": 10}
    twice = [(1, "link_down"), (2, "link_up"), (11, "link_down"), (12, "link_up")]
    assert log([{**event, "times": 2}]) == twice
    assert len(log([event])) == 20


def test_moving_agents_gain_and_lose_links():
    events = [{"at": 1, "move": 3, "to": [-1, 0], "over": 4}]
    assert compiled(radio=LINE, events=events).reach(3) == [0, 1, 2]
    assert log(events, radio=LINE) == [
        (0, "link_down"), (0, "link_down"), (1, "move"),
        (1.5, "link_up"), (2.5, "link_up"), (3.5, "link_down"), (4.5, "link_down"),
    ]  # fmt: skip


def test_a_patrol_never_leaves_for_good():
    events = [
        {"at": 0, "move": 3, "to": [9, 0], "over": 2, "every": 10},
        {"at": 5, "move": 3, "to": [3, 0], "over": 2, "every": 10},
    ]
    for horizon in (1, 21, 26, 29):
        spec = compiled(radio=LINE, events=events, stop={"max_time": horizon})
        assert not any(event.lasting for event in spec.script)


places = st.lists(st.integers(-4, 4), min_size=2, max_size=2)
moves = st.tuples(st.integers(0, 6), st.integers(0, 3), places, st.integers(0, 4))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(moves, min_size=1, max_size=5))
def test_links_follow_the_positions_found_by_small_steps(moves):
    events = [{"at": at, "move": who, "to": to, "over": over} for at, who, to, over in moves]
    conditions = Conditions(compiled(radio=LINE, events=events))
    here, journeys = np.array(LINE["positions"], float), {}
    for step in range(48):
        for at, who, to, over in moves:
            if 4 * at == step:
                journeys[who] = (np.array(to), 4 * over)
                here[who] = here[who] if over else to
        midway = here.copy()
        for who, (to, left) in journeys.items():
            if left:
                here[who] += (to - here[who]) / left
                journeys[who] = (to, left - 1)
        midway = (midway + here) / 2
        conditions.advance((step + 0.5) / 4)
        for a, b in [(0, 1), (0, 2), (0, 3), (1, 2), (3, 1), (3, 2)]:
            distance = math.dist(midway[a], midway[b])
            assert conditions.up(a, b) == (distance < 1.5) or math.isclose(distance, 1.5)


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ({"at": 1}, "needs one of link_down"),
        ({"crash": 1, "slow": 2}, "two events"),
        ({"crsh": 1}, "did you mean"),
        ({"crash": 4}, "crash: unknown agent 4"),
        ({"crash": 1, "factor": 2}, "only with slow"),
        ({"crash": 1, "for": 0}, "above 0"),
        ({"crash": 1, "at": -1}, "at"),
        ({"crash": 1, "every": 1}, "shorter than"),
        ({"crash": 1, "every": 1e-9, "for": 1e-10}, "at least 1ms"),
        ({"crash": 1, "times": 2}, "needs `every`"),
        ({"link_down": [0, 1, 2]}, "a link is a pair"),
        ({"link_down": [1, 1]}, "twice"),
        ({"link_down": [0, 2]}, "no link between agents 0 and 2"),
        ({"partition": [[0, 1], [1, 2]]}, "agent 1 is in two groups"),
        ({"partition": [[0, 1, 2, 3]]}, "splits nothing"),
        ({"degrade": {}}, "say what changes"),
        ({"degrade": {"loss": 30}}, "30%"),
        ({"degrade": {"loss": 1, "agent": 0, "to": 1}}, "in one way"),
        ({"move": 0}, "destination"),
        ({"move": 0, "to": [1, 1]}, "needs radio.positions"),
        ({"change": {"centers.0": [1, 1]}, "for": 1}, "second change"),
    ],
)
def test_bad_events_are_refused_with_their_place(event, words):
    with pytest.raises(InputError, match=r"events\[0\]") as refusal:
        compiled(radio="ring", events=[event])
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("network", "words"),
    [
        ({"links": [{"loss": 0.5}]}, "say which link"),
        ({"links": [{"between": [0, "z"], "loss": 0.5}]}, "unknown agent 'z'"),
        ({"burst": 0.5}, "burst"),
        ({"layout": {}}, "either nodes"),
        ({"layout": {"nodes": [[0, 1], [1]]}}, "two groups"),
    ],
)
def test_bad_link_settings_are_refused(network, words):
    with pytest.raises(InputError, match="network") as refusal:
        compiled(network=network)
    assert words in str(refusal.value)
