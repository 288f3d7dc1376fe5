"""From traces, tracks and moves to the links that a design gets and the network plays."""

import msgspec
import networkx as nx
import numpy as np
import pytest

from swarm.errors import InputError
from swarm.network.survey import survey
from swarm.scenario.loading import load
from swarm_broker.network import Conditions, NetworkSpec, open_network
from tests.support.recordings import GROUPS, ferry_radio, quadratic, table

TRACE = [
    *((0, a, b, 0, "") for a, b in ((0, 1), (1, 0), (2, 1))),
    (0, 1, 2, 0.5, "30ms"),
    (0, 0, 2, 0.1, ""),
    (10, 1, 2, 1, ""),
    (17, 1, 2, 0, "2s"),
]


def surveyed(agents, **sections):
    scenario = load(quadratic(agents) | sections)
    assert load(scenario.to_dict()) == scenario
    graph, spec = survey(scenario, scenario.roster(agents))
    return graph, msgspec.msgpack.decode(msgspec.msgpack.encode(spec), type=NetworkSpec)


@pytest.fixture
def trace(tmp_path):
    return table(tmp_path / "trace.csv", "time,from,to,loss,latency", TRACE)


def test_the_grenoble_trace_has_its_known_values(shared_data):
    radio = {"trace": str(shared_data / "grenoble.k7.gz")}
    graph, spec = surveyed(50, radio=radio)
    conditions = Conditions(spec)
    conditions.advance(0)
    ratios = [1 - spec.link(a, b).loss for a in graph for b in graph if conditions.up(a, b)]
    assert (len(ratios), graph.number_of_edges(), nx.diameter(graph)) == (460, 227, 8)
    assert np.quantile(ratios, [0.1, 0.5]) == pytest.approx([0.11, 0.88], abs=0.005)
    assert 1 - spec.link(0, 42).loss == pytest.approx(0.929375)
    graph, spec = surveyed(50, radio=radio | {"frequency": 11})
    assert (graph.number_of_edges(), 1 - spec.link(0, 42).loss) == (168, pytest.approx(0.6))


def test_a_one_way_link_is_heard_but_not_designed_on(trace):
    graph, spec = surveyed(3, radio={"trace": trace})
    assert sorted(graph.edges) == [(0, 1), (1, 2)]
    assert (spec.hears(0, 2), spec.hears(2, 0), spec.reach(0)) == (True, False, [1])
    assert (spec.outages(2, 1), spec.longest_outage(2, 1), spec.outages(0, 1)) == (
        [(10, 17)],
        7,
        [],
    )


@pytest.mark.parametrize("start", [0, 12])
def test_a_row_holds_until_its_links_next_and_compounds_with_network(trace, start):
    sections = {"radio": {"trace": trace, "start": start}, "network": {"loss": 0.2, "latency": 1}}
    network = open_network(Conditions(surveyed(3, **sections)[1]))
    for time, loss, latency in ((5, 0.6, 0.03), (13, 1, 0), (20, 0.2, 2)):
        if (now := time - start) >= 0:
            network.send(now, 1, [(b"", [(2, b"")])] * 2000)
            assert not network.due(now + latency * 0.99)
            arrived = network.due(now + latency).get(2, [])
            assert 1 - len(arrived) / 2000 == pytest.approx(loss, abs=0.04)


def test_nodes_picks_agents_from_a_larger_recording(trace):
    graph, spec = surveyed(2, radio={"trace": trace, "nodes": [2, 1]})
    assert (list(graph.edges), spec.link(1, 0).loss, spec.link(0, 1).loss) == ([(0, 1)], 0.5, 0)


@pytest.mark.parametrize(
    ("agents", "more", "words"),
    [
        (2, {}, r"trace\.csv, line 4, column 2: unknown agent 2.*radio\.nodes"),
        (4, {}, "has nothing on agent 3"),
        (2, {"nodes": [0, 7]}, "has no node '7'"),
        (3, {"nodes": [0, 1]}, "2 nodes for 3 agents"),
        (3, {"start": "1h"}, "past the recording's end"),
        (3, {"range": 5}, "only applies to positions and tracks"),
        (3, {"frequency": 11}, "not a K7 file"),
        (3, {"topology": "ring"}, "keep one"),
    ],
)
def test_a_recording_that_does_not_fit_is_refused(trace, agents, more, words):
    with pytest.raises(InputError, match=words):
        surveyed(agents, radio={"trace": trace, **more})


def test_a_ferry_joins_the_design_by_tracks_or_by_moves(tmp_path):
    moves = [
        {"at": at, "move": 4, "to": [x, 0], "over": 5, "every": 20}
        for at, x in ((5, 950), (15, 50))
    ]
    scripted = {"radio": {"positions": [*GROUPS.values(), (50, 0)], "range": 100}, "events": moves}
    for sections in ({"radio": ferry_radio(tmp_path)}, scripted):
        graph, spec = surveyed(5, **sections)
        assert sorted(graph.edges) == [(0, 1), (0, 4), (2, 3), (2, 4)]
        assert spec.longest_outage(0, 4) == pytest.approx(15 - 2 * 50 / 180, rel=1e-6)
        assert spec.longest_outage(0, 1) == 0
        assert load(quadratic(5) | sections).stop.max_time > 7000


def test_tracks_can_be_entered_part_way(tmp_path):
    channel = {"rate": 1000, "speed": 1000}
    _, spec = surveyed(5, radio=ferry_radio(tmp_path) | {"start": 7.5}, channel=channel)
    assert [spec.tracks[4].position(time)[0] for time in (0, 3)] == [[500, 0], [950, 0]]
    first = next(e for e in spec.script if e.kind == "move" and e.notes["agent"] == 4)
    assert (first.at, first.notes["to"], first.notes["over"]) == (0, [500, 0], 0)


def test_a_link_is_not_waited_for_while_the_swarm_holds_together(tmp_path):
    """Agent 2 goes to and fro between 0 and 1, and is always in range of one."""
    rows = [(0, 0, 0, 0), (0, 1, 90, 0), *((10 * k, 2, 170 * (k % 2) - 40, 0) for k in range(40))]
    _, spec = surveyed(3, radio={"tracks": table(tmp_path / "t", "t,id,x,y", rows), "range": 100})
    assert any(event.spans for event in spec.script)
    assert spec.waits == []


def test_total_loss_by_distance_ends_the_range():
    radio = {"positions": [[0], [900], [1800]], "range": "5km"}
    channel = {"rate": "9600bit/s", "loss_by_distance": [[0, 0], ["800m", "5%"], ["1.5km", "100%"]]}
    graph, spec = surveyed(3, radio=radio, channel=channel)
    assert (sorted(graph.edges), spec.hears(0, 2)) == ([(0, 1), (1, 2)], False)
    assert spec.link(0, 1).loss == pytest.approx(0.05 + 0.95 / 7)


def test_a_recording_that_begins_late_draws_a_warning(tmp_path):
    rows = [(45352.5, 0, 0, 0), (45352.5, 1, 5, 0), (45352.6, 1, 50, 0)]
    radio = {"tracks": table(tmp_path / "t.csv", "time,agent,x,y", rows), "range": 10}
    assert "nothing happens until 45352.5 s" in load(quadratic(2, radio=radio)).warnings[0]
    assert not load(quadratic(2, radio=radio | {"start": 45352})).warnings
