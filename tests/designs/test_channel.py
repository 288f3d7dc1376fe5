"""Designs for a shared channel: their links, their turns and what is predicted for them."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from swarm.designs.context import LinkQuality
from swarm.designs.graphs import degrees, support
from swarm.designs.turns import slots_of
from swarm_broker.network.spec import ChannelSpec
from tests.support.design_contexts import (
    assert_valid,
    context_for,
    design_on,
    geometric_graph,
    tolerates,
)

GRID = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))


def on_air(graph, losses=None, curvature=None, channel=None, **fields):
    links = {pair: LinkQuality(0, loss) for pair, loss in (losses or {}).items()}
    return context_for(graph, links, curvature, channel=channel or ChannelSpec(rate=9600), **fields)


def frames_needed(design, curvature, seed):
    """To an error of 1e-6, with a total on each link and nothing done about a loss."""
    rng, n = np.random.default_rng(seed), len(curvature)
    centers = rng.normal(size=(n, 3))
    best = curvature @ centers / curvature.sum()
    _, alpha, gamma = design.forecast
    alpha /= np.exp(np.log(curvature).mean())
    weight = np.maximum(-design.W.toarray(), 0)
    rank = np.argsort(design.order)
    x, (total, heard) = np.zeros((n, 3)), np.zeros((2, n, n, 3))
    for frame in range(1, 400):
        for i in design.order:
            earlier = (rank < rank[i])[:, None]
            pull = np.where(earlier, weight[i][:, None] * heard[i] - total[i], total[i]).sum(axis=0)
            x[i] = (pull + alpha * curvature[i] * centers[i]) / (
                weight[i].sum() / 2 + alpha * curvature[i]
            )
            for j in np.flatnonzero(weight[i]):
                if rng.random() >= design.context.link(i, j).loss:
                    step = gamma * weight[i, j] * (x[i] - heard[i, j]) * earlier[j]
                    total[j, i], heard[j, i] = total[i, j] + step, x[i]
        if abs(x - best).max() < 1e-6:
            return frame
    return np.inf


@pytest.mark.parametrize(
    ("graph", "fewest"),
    [(nx.cycle_graph(12), 3), (nx.path_graph(9), 3), (nx.complete_graph(6), 6), (GRID, 5)],
)
@pytest.mark.parametrize("method", ["auto", "laplacian"])
def test_the_frame_is_the_shortest_and_no_receiver_hears_two(graph, fewest, method):
    context = on_air(graph)
    slots = slots_of(design_on(context, method=method).turns, context)
    assert len(slots) == fewest
    assert sorted(agent for slot in slots for agent in slot) == sorted(graph)
    for slot in slots:
        assert all(nx.shortest_path_length(graph, *pair) > 2 for pair in combinations(slot, 2))


def test_a_round_is_one_packet_from_each_agent_in_a_frame_of_shared_slots():
    channel = ChannelSpec(rate=8000, packet=50, overhead=10, guard=0.005)
    ring = nx.cycle_graph(12)
    context = on_air(
        ring, dict.fromkeys(ring.edges, 0.0), channel=channel, size=10, compute=[0.0] * 12
    )
    design = design_on(context)
    on_the_air = context.message_bytes + 2 * 10
    assert 80 < context.message_bytes <= 100
    assert design.round_bytes == 12 * on_the_air
    assert design.round_time == pytest.approx(3 * (on_the_air / 1000 + 2 * 0.005))


def test_links_are_free_until_their_acknowledgements_are_not():
    assert len(design_on(on_air(nx.complete_graph(8))).links) == 28
    assert len(design_on(on_air(nx.complete_graph(30))).links) == 6 * 30


@pytest.mark.parametrize("loss", [0.0, 0.3])
def test_the_forecast_is_near_the_frames_that_a_lossy_run_takes(loss):
    graph, curvature = geometric_graph(14, 5), np.random.default_rng(0).uniform(0.5, 2, 14)
    design = design_on(on_air(graph, dict.fromkeys(graph.edges, loss), curvature))
    measured = np.median([frames_needed(design, curvature, seed) for seed in range(3)])
    assert 0.65 < measured / design.forecast.rounds < 1.5


def test_poor_links_are_left_out_and_that_saves_frames():
    graph, curvature = geometric_graph(14, 8), np.random.default_rng(0).uniform(0.5, 2, 14)
    good = set(nx.minimum_spanning_tree(graph).edges) | set(list(graph.edges)[::2])
    context = on_air(graph, {pair: 0.9 for pair in graph.edges if pair not in good}, curvature)
    design, every = design_on(context), design_on(context, method="laplacian")
    assert set(design.links) <= good
    assert frames_needed(design, curvature, 0) < frames_needed(every, curvature, 0) / 4


@pytest.mark.parametrize("loss", [0.95, 1.0])
def test_a_poor_link_that_holds_the_swarm_together_stays(loss):
    design = design_on(on_air(nx.barbell_graph(4, 0), {(3, 4): loss}))
    assert_valid(design)
    assert (3, 4) in design.links


@pytest.mark.parametrize("channel", [None, ChannelSpec(rate=9600)])
def test_max_loss_keeps_only_the_best_of_the_poor_links_that_are_needed(channel):
    losses = {(0, 1): 0.6, (3, 4): 0.8, (1, 2): 0.5}
    links = {pair: LinkQuality(0.01, loss) for pair, loss in losses.items()}
    context = context_for(nx.cycle_graph(6), links, channel=channel)
    design = design_on(context, method="laplacian", max_loss="50%")
    assert design.links == [(0, 1), (0, 5), (1, 2), (2, 3), (4, 5)]
    assert len(design_on(context, method="laplacian", max_loss=0.5, survive=1).links) == 6


def test_the_rules_bind_on_a_channel_too():
    context = on_air(geometric_graph(16, 9), curvature=np.linspace(1, 3, 16))
    capped = design_on(context, max_degree=3)
    assert degrees(16, support(capped.W)).max() <= 3
    assert design_on(context, blocks=2).depth == 2
    assert design_on(context, order=list(range(16))).turns == list(range(16))
    assert tolerates(nx.Graph(design_on(context, survive=1).links), 1, False)
    most = design_on(context, method="direct").connectivity
    assert design_on(context, c=0.95 * most).connectivity >= 0.95 * most


@pytest.mark.parametrize("agents", [1, 2, 250])
def test_any_size(agents):
    graph = geometric_graph(agents, 10) if agents > 2 else nx.path_graph(agents)
    design = design_on(on_air(graph))
    assert_valid(design)
    assert 0 < design.round_time < np.inf and 0 < design.forecast.rounds < np.inf


def test_slow_solves_get_a_shallow_design_and_set_the_pace():
    design = design_on(on_air(nx.complete_graph(8), compute=[5.0] * 8))
    assert design.depth == 2
    assert 10 < design.round_time < 11
