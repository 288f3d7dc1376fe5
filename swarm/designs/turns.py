"""Turns on a shared channel: which agents may send at once, and how long a frame takes.

Two agents conflict if they are within two hops, since a receiver would hear both. A frame is
shortest when its slots are the classes of a least colouring of those conflicts.
"""

import math
from collections.abc import Sequence
from itertools import islice
from statistics import median_low

import numpy as np
from scipy.sparse import csgraph

from swarm.designs.context import DesignContext
from swarm.designs.graphs import Edges, Indices, adjacency
from swarm_agents.wire.serialization import Array
from swarm_broker.network.channel.conflicts import members

RECOLOURINGS = 1500
"""How many agents, in all, the search for a shorter frame may recolour."""
LONGEST_LEAD = 4
"""In messages. Slower solves are better made side by side, between turns, on a shallow design."""
EFFICIENCY = {"tdma": 1.0, "csma": 0.6, "aloha": 0.25}
"""Roughly the share of the time that the busiest neighbourhood spends sending."""


def colour(context: DesignContext) -> list[list[int]]:
    """Few slots that give every agent one turn: the best of some tries of Brélaz's DSATUR."""
    n, conflicts = context.agents, context.conflicts
    if all(mask == conflicts.everyone for mask in conflicts.of):
        return [[agent] for agent in range(n)]
    rivals = [np.fromiter(members(mask), np.int64) for mask in conflicts.of]
    fewest = 1 + max(degree for _, degree in context.radio.degree)
    rng = np.random.default_rng(context.seed)
    crowding = np.array([len(own) for own in rivals]) / (n + 1)
    best = _by_saturation(rivals, crowding)
    for _ in range(RECOLOURINGS // n):
        if len(best) > fewest:
            best = min(best, _by_saturation(rivals, crowding * rng.random(n)), key=len)
    return best


def _by_saturation(rivals: list[Indices], priority: Array) -> list[list[int]]:
    """The agent that is barred from the most slots takes the first that is open to it."""
    barred = np.zeros((max(map(len, rivals)), len(rivals)), dtype=bool)
    urgency, slots = priority.copy(), np.zeros(len(rivals), dtype=int)
    for _ in rivals:
        agent = int(urgency.argmax())
        slot = slots[agent] = barred[:, agent].argmin()
        urgency[rivals[agent]] += ~barred[slot, rivals[agent]]
        urgency[agent], barred[slot, rivals[agent]] = -np.inf, True
    return [np.flatnonzero(slots == slot).tolist() for slot in range(slots.max() + 1)]


def in_turn(slots: Sequence[Sequence[int]]) -> list[int]:
    return [agent for slot in slots for agent in slot]


def tree_turns(context: DesignContext, tree: Edges, hub: int) -> list[int]:
    """Up the tree and down again, so that a round through the hub takes one frame.

    A relay has a turn each way. Of a few such orders, the one with the shortest frame is taken.
    """
    n, rng = context.agents, np.random.default_rng(context.seed)
    downward, parents = csgraph.breadth_first_order(adjacency(n, tree), hub)
    height, depth = np.zeros((2, n))
    for agent in downward[1:]:
        depth[agent] = depth[parents[agent]] + 1
    for agent in downward[:0:-1]:
        height[parents[agent]] = max(height[parents[agent]], height[agent] + 1)

    def shuffled(stage: Array) -> list[int]:
        up: list[int] = np.argsort(stage + rng.random(n)).tolist()
        down = np.argsort(depth + rng.random(n)).tolist()
        return up + [agent for agent in down[1:] if height[agent]]

    orders = [shuffled(stage) for stage in [height, -depth] * (1 + RECOLOURINGS // (8 * n))]
    return min(orders, key=lambda order: context.conflicts.frame(order)[1])


def slots_of(turns: Sequence[int], context: DesignContext) -> list[list[int]]:
    """The frame that the channel makes of these turns."""
    places, length = context.conflicts.frame(turns)
    slots: list[list[int]] = [[] for _ in range(length)]
    for agent, place in zip(turns, places, strict=True):
        slots[place % length].append(agent)
    return [slot for slot in slots if slot]


def lead_time(context: DesignContext) -> float:
    """How long the channel waits in each turn, so that its agent can solve on all it has heard."""
    assert context.channel is not None
    longest = LONGEST_LEAD * context.channel.airtime(context.message_bytes)
    return max((time for time in context.compute if time <= longest), default=0.0)


def solves_in_turn(context: DesignContext) -> bool:
    """Whether there is a channel, and it is the turns that set the pace, not the solves."""
    return context.channel is not None and median_low(context.compute) <= lead_time(context)


def frame_time(slots: Sequence[Sequence[int]], context: DesignContext) -> float:
    """Seconds for all these turns, each of which sends a message of the usual size."""
    channel = context.channel
    assert channel is not None
    pairs = islice(context.radio.edges, 1000)
    flight = max((context.link(*pair).latency for pair in pairs), default=0.0)
    turn = channel.airtime(context.message_bytes) + max(channel.guard, flight + lead_time(context))
    if channel.access == "tdma" and channel.slot:
        turn = channel.slot * math.ceil(turn / channel.slot)
    return len(slots) * turn / EFFICIENCY[channel.access]
