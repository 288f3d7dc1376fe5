"""Which links the baselines use, how long their rounds take, and what they send."""

import json

import networkx as nx
import numpy as np
import pytest

import swarm
from swarm.errors import InputError
from swarm.planning.plan import make_plan
from tests.support.baselines import ALL, LINKS, rounds_of, scenario
from tests.support.links import read_log

RADIO = {frozenset(link) for link in LINKS}
BRIEF = {"max_rounds": 40, "tolerance": 1e-12}


def plan_for(method, algorithm=None, **sections):
    return make_plan(swarm.load(scenario(method, algorithm, **sections)))


@pytest.mark.parametrize("method", ALL)
def test_design_json_shows_the_links_and_the_pace_of_the_run(tmp_path, method):
    folder = swarm.run(scenario(method, stop=BRIEF), "sim", out=tmp_path / "run").folder
    design = json.loads((folder / "design.json").read_text())
    used = {frozenset((r["src"], r["dst"])) for r in read_log(folder / "network.jsonl", "link")}
    assert used == {frozenset(link) for link in design["links"]}
    assert design["method"] == method
    if method in ("progressive_hedging", "centralized"):
        assert (design["hub"], len(used)) == (2, 5)
        assert design["round_time"] == pytest.approx(4 * 0.02 + 0.001)
    else:
        assert used == RADIO
        assert design["round_time"] == pytest.approx(0.02 + 0.001, rel=0.11)
    measured = np.diff(rounds_of(folder, "time")[:20], axis=0).mean()
    assert measured == pytest.approx(design["round_time"], rel=0.01)


def test_loss_hardly_slows_the_rounds_of_admm_or_gossip():
    network = {"latency": 0.02, "loss": 0.2}
    for method in ("admm", "gossip"):
        result = swarm.run(scenario(method, {"mode": "async"}, network=network, stop=BRIEF), "sim")
        assert result.time < 1.4 * 40 * 0.021


def test_one_lost_message_costs_admm_one_value(tmp_path):
    network, stop = {"latency": 0.02, "loss": 0.03}, {"max_rounds": 150, "tolerance": 1e-12}
    problem = {"kind": "median", "generate": {"agents": 6, "size": 20}}
    described = scenario("admm", {"mode": "async"}, problem=problem, network=network, stop=stop)
    result = swarm.run(described, "sim", out=tmp_path / "run")
    assert 10 < rounds_of(result.folder, "missed").sum() < 1.5 * result.messages["dropped"]


def test_gossip_sends_about_one_message_an_agent_a_round():
    result = swarm.run(scenario("gossip", stop=BRIEF), "sim")
    assert result.messages["sent"] < 1.4 * 40 * 6


def test_relaying_costs_more_bytes_than_adding_up_on_the_way():
    problem = {"kind": "quadratic", "generate": {"agents": 7, "size": 100}}
    hedging, hub = (
        swarm.run(scenario(method, {"gamma": 0.5}, problem=problem, radio="path"), "sim")
        for method in ("progressive_hedging", "centralized")
    )
    assert hub.time == pytest.approx(hedging.time)
    assert hub.messages["bytes"] > 1.15 * hedging.messages["bytes"]


def test_the_hub_routes_around_a_slow_link():
    network = {"latency": 0.02, "links": [{"between": [2, 3], "latency": 1}]}
    assert (2, 3) not in plan_for("centralized", network=network).design.links


def test_a_named_design_and_prohibited_links_are_respected():
    named = plan_for("admm", radio="complete", design="two_block")
    assert named.design.links == swarm.design(named.scenario).links
    assert (0, 1) not in plan_for("pdhg", design={"prohibit": [[0, 1]]}).design.links


def test_a_dense_radio_gives_way_to_the_designed_graph():
    problem = {"kind": "quadratic", "generate": {"agents": 40}}
    assert len(plan_for("admm", problem=problem, radio="complete").design.links) < 40 * 39 / 2


@pytest.mark.parametrize("method", ALL)
def test_step_scale_multiplies_the_automatic_step(method):
    plain, scaled = (plan_for(method, {"step_scale": s}).specs[0].alpha for s in (1, 8))
    assert scaled == pytest.approx(8 * plain)


def test_a_radio_in_two_parts_is_refused():
    with pytest.raises(InputError, match="not connected"):
        plan_for("gossip", radio={"links": LINKS[:3] + LINKS[4:6]})


TDMA = {"rate": "9600bit/s"}


def on_ring(method, lossy=(), **design):
    links = [{"between": list(pair), "loss": loss} for pair, loss in dict(lossy).items()]
    sections = {
        "problem": {"kind": "quadratic", "generate": {"agents": 9}},
        "radio": {"links": [[k, (k + step) % 9] for k in range(9) for step in (1, 2)]},
        "network": {"links": links},
        "channel": TDMA,
    }
    return make_plan(swarm.load({**sections, "algorithm": {"method": method}, "design": design}))


@pytest.mark.parametrize("method", ["splitting", "pdhg", "admm", "nids", "progressive_hedging"])
def test_every_method_leaves_out_a_link_that_loses_most_packets(method):
    assert (0, 2) not in on_ring(method, {(0, 2): 0.9}).design.links
    assert (0, 2) not in on_ring(method, {(0, 2): 0.1}, max_loss=0.05).design.links


def test_a_baseline_keeps_every_link_where_all_lose_alike():
    assert len(on_ring("pdhg").design.links) == 18
    assert len(on_ring("pdhg", {(0, 2): 0.9}, max_loss=1).design.links) == 18


def test_a_baseline_can_have_the_weights_of_splitting():
    ours, theirs = on_ring("splitting").design, on_ring("pdhg", fitted=True).design
    assert np.allclose(ours.W.toarray(), theirs.W.toarray())
    assert ours.turns == theirs.turns
    assert not np.allclose(ours.W.toarray(), on_ring("pdhg").design.W.toarray())


def test_one_frame_takes_a_round_up_the_tree_and_down_again():
    design = on_ring("progressive_hedging").design
    turns = design.turns
    first = {agent: turns.index(agent) for agent in turns}
    last = {agent: place for place, agent in enumerate(turns)}
    tree = nx.bfs_tree(nx.Graph(design.links), design.hub)
    for parent, child in tree.edges:
        assert first[child] < first[parent]
        assert last[parent] < last[child] or not tree.out_degree(child)
    assert len(turns) == 8 + sum(tree.out_degree(agent) > 0 for agent in tree)
