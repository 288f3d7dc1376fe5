"""How long a lock-step round takes, and how much it sends.

Let `c_i^k` be when agent `i` finishes round `k`. Every wait has the form
`c_i^(k + lag) >= c_j^k + delay`, with a lag of 0 or 1 rounds. In the long run a round takes the
largest ratio of total delay to total lag over the cycles of these waits: the critical cycle.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np

from swarm.designs.context import FRAME_OVERHEAD, DesignContext, LinkQuality
from swarm.designs.graphs import (
    Edges,
    Indices,
    Matrices,
    adjacency,
    oriented,
    ranks,
    support,
    weights_on,
)
from swarm.designs.turns import frame_time, slots_of, solves_in_turn
from swarm_agents.wire.serialization import Array

LEAST_LATENCY = 1e-4
ROOMY = 0.05
"""A link has room to spare if sending a message takes less than this share of a round trip."""
CHECK_MESSAGES = 4.5
"""A check's order and report together are about as long as this many of a round's messages."""


class Cycle(NamedTuple):
    time: float
    """Seconds for a round."""
    agents: list[int]
    """Each waits for the one before it."""


class Checks(NamedTuple):
    """The waves that check for convergence. They ride on the round's messages."""

    root: int
    """An agent near the middle of the design, from which a wave is soon back."""
    every: int
    """Rounds from one to the next: more on narrow links."""
    time: float
    """The seconds that their bytes add to a mean round."""


class Waits(NamedTuple):
    waiter: Indices
    awaited: Indices
    delay: Array
    lag: Array


def link_times(context: DesignContext, sources: Indices, targets: Indices) -> tuple[Array, Array]:
    """For each directed link: its latency, and the time to put a message on it."""
    pairs = zip(sources.tolist(), targets.tolist(), strict=True)
    links = [context.link(source, target) for source, target in pairs]
    sending = np.array([link.sending(context.message_bytes) for link in links])
    return np.array([link.latency for link in links]), sending


def with_resends(context: DesignContext) -> DesignContext:
    """The network for comparing designs: each loss costs a round trip, and no link is free."""

    @cache
    def link(source: int, target: int) -> LinkQuality:
        quality = context.link(source, target)
        once = quality.latency + quality.sending(context.message_bytes) + LEAST_LATENCY
        return LinkQuality(once * (1 + quality.loss) / max(1 - quality.loss, 1e-6))

    return replace(context, link=link)


def round_trips(context: DesignContext, edges: Edges) -> Array:
    """The time for an exchange on each link, with the solves at both ends."""
    one, other = edges.T
    trips: Array = np.add(*link_times(context, one, other))
    trips += np.add(*link_times(context, other, one))
    trips += np.asarray(context.compute)[edges].sum(axis=1)
    return trips


def predict_round(matrices: Matrices, context: DesignContext) -> Cycle:
    """The time for a round on links that lose nothing. On a channel, that is often a frame."""
    if context.channel:
        frame = predict_frame(matrices.order, context)
        if solves_in_turn(context):
            return frame._replace(time=max(frame.time, *context.compute))
        return max(frame, predict_round(matrices, between_turns(context, frame.time)))
    edges = support(matrices.Z, matrices.W)
    early, late = oriented(matrices.order, edges)
    in_w = weights_on(matrices.W, edges) != 0
    latency, sending = link_times(context, early, late)
    back = np.add(*link_times(context, late, early))
    compute = np.asarray(context.compute, dtype=float)
    everyone = np.arange(context.agents)
    kinds = [
        (everyone >= 0, everyone, everyone, compute, 1),
        (late >= 0, late, early, latency + sending + compute[late], 0),
        (in_w, early, late, back + compute[early], 1),
        (~in_w, late, late, sending, 1),
    ]
    columns = [
        (waiter[used], awaited[used], delay[used], np.full(used.sum(), float(lag)))
        for used, waiter, awaited, delay, lag in kinds
    ]
    return critical_cycle(context.agents, Waits(*map(np.concatenate, zip(*columns, strict=True))))


def between_turns(context: DesignContext, frame: float) -> DesignContext:
    """A channel as independent links, for slow solves: a value waits half a frame for its turn."""

    def link(source: int, target: int) -> LinkQuality:
        return LinkQuality(frame / 2, context.link(source, target).loss)

    return replace(context, channel=None, link=link)


def predict_frame(turns: list[int], context: DesignContext) -> Cycle:
    slots = slots_of(turns, context)
    return Cycle(frame_time(slots, context), [slot[0] for slot in slots])


def plan_checks(matrices: Matrices, context: DesignContext) -> Checks:
    """A wave holds up each link that it crosses, from the root to the farthest agent and back."""
    edges = support(matrices.W)
    if not len(edges):
        return Checks(0, 2, 0.0)
    graph, path = nx.Graph(edges.tolist()), [0]
    for _ in range(2):
        path = max(nx.single_source_shortest_path(graph, path[-1]).values(), key=len)
    root = path[len(path) // 2]
    if context.channel:
        return Checks(root, 8, 0.0)
    latency, sending = np.add(link_times(context, *edges.T), link_times(context, *edges.T[::-1]))
    every = 2 if (sending / 2 <= ROOMY * (latency + sending)).all() else 8
    delay = nx.eccentricity(graph, root) * CHECK_MESSAGES * float(sending.mean()) / 2
    return Checks(root, every, delay / (every + 2))


def critical_cycle(n: int, waits: Waits) -> Cycle:
    """Howard's policy iteration. Every agent must have a wait, and every cycle a lag."""
    by_waiter = np.argsort(waits.waiter, kind="stable")
    waiter, awaited = waits.waiter[by_waiter], waits.awaited[by_waiter]
    delay, lag = waits.delay[by_waiter], waits.lag[by_waiter]
    starts = np.searchsorted(waiter, np.arange(n))
    slack = 1e-10 * delay.max()

    def best(score: Array) -> tuple[Array, Indices]:
        top = np.maximum.reduceat(score, starts)
        hits = np.flatnonzero(score == top[waiter])
        return top, hits[np.searchsorted(waiter[hits], np.arange(n))]

    policy = best(delay)[1]
    bias = np.zeros(n)
    while True:
        ratio, bias, cycle = _follow(awaited[policy], delay[policy], lag[policy], bias)
        top, choice = best(ratio[awaited])
        better = top > ratio + slack
        if not better.any():
            gain = delay - ratio[waiter] * lag + bias[awaited]
            top, choice = best(np.where(ratio[awaited] >= ratio[waiter] - slack, gain, -np.inf))
            better = top > bias + slack
        if not better.any():
            return cycle
        policy = np.where(better, choice, policy)


def _follow(
    awaited: Indices, delays: Array, lags: Array, old_bias: Array
) -> tuple[Array, Array, Cycle]:
    """With one wait for each agent: the ratio of the cycle it leads to, and its head start."""
    after, delay, lag, bias = awaited.tolist(), delays.tolist(), lags.tolist(), old_bias.tolist()
    ratio = [0.0] * len(after)
    seen_from = [-1] * len(after)
    slowest = Cycle(-1.0, [])
    for start in range(len(after)):
        path, agent = [], start
        while seen_from[agent] < 0:
            seen_from[agent] = start
            path.append(agent)
            agent = after[agent]
        if seen_from[agent] == start:
            entry = path.index(agent)
            loop = path[entry:]
            anchor = loop.index(min(loop))
            loop = loop[anchor:] + loop[:anchor]
            ratio[loop[0]] = sum(delay[i] for i in loop) / sum(lag[i] for i in loop)
            slowest = max(slowest, Cycle(ratio[loop[0]], loop[::-1]))
            path = path[:entry] + loop[1:]
        for agent in reversed(path):
            ratio[agent] = ratio[after[agent]]
            bias[agent] = delay[agent] - ratio[agent] * lag[agent] + bias[after[agent]]
    return np.array(ratio), np.array(bias), slowest


def levels(matrices: Matrices) -> list[int]:
    """For each agent, the length of the longest chain of solves before its own in a round."""
    rank = ranks(matrices.order)
    level = np.zeros(len(rank), dtype=np.int64)
    links = adjacency(len(rank), support(matrices.Z, matrices.W))
    for agent in matrices.order:
        peers = links.indices[links.indptr[agent] : links.indptr[agent + 1]]
        level[agent] = level[peers[rank[peers] < rank[agent]]].max(initial=-1) + 1
    return [int(value) for value in level]


def round_bytes(matrices: Matrices, context: DesignContext) -> int:
    """A vector each way on every link, but only an acknowledgement back on a link not in `W`.

    On a channel, each agent sends once.
    """
    if context.channel:
        return context.agents * context.air_bytes if context.agents > 1 else 0
    links, in_w = len(support(matrices.Z, matrices.W)), len(support(matrices.W))
    return (links + in_w) * context.message_bytes + (links - in_w) * FRAME_OVERHEAD
