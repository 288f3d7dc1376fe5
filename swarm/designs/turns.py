"""Turns on a shared channel: which agents may send at once, and how long a frame takes.

Two agents conflict if they are within two hops, since a receiver would hear both. A frame is
shortest when its slots are the classes of a least colouring of those conflicts.
"""

from collections.abc import Sequence

import networkx as nx
import numpy as np
from scipy import sparse

from swarm.designs.context import DesignContext
from swarm.designs.graphs import Indices, adjacency, as_edges
from swarm_agents.wire.serialization import Array

RECOLOURINGS = 1500
"""How many agents, in all, the search for a shorter frame may recolour."""
EFFICIENCY = {"tdma": 1.0, "csma": 0.6, "aloha": 0.25}
"""Roughly the share of the time that the busiest neighbourhood spends sending."""


def conflicts(radio: nx.Graph) -> list[Indices]:
    """For each agent, those that it cannot share a slot with, itself included."""
    n = len(radio)
    if 2 * min(degree for _, degree in radio.degree) >= n - 1:
        return [np.arange(n)] * n
    near = adjacency(n, as_edges(radio.edges)) + sparse.eye_array(n)
    within = sparse.csr_array(near @ near)
    return np.split(within.indices.astype(np.int64), within.indptr[1:-1])


def colour(context: DesignContext) -> list[list[int]]:
    """Few slots that give every agent one turn: the best of some tries of Brélaz's DSATUR."""
    n, rivals = context.agents, conflicts(context.radio)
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


def slots_of(turns: Sequence[int], radio: nx.Graph) -> list[list[int]]:
    """Each turn takes the first slot after the earlier turns that it conflicts with."""
    rivals, latest = conflicts(radio), np.full(len(radio), -1)
    slots: list[list[int]] = []
    for agent in turns:
        latest[agent] = latest[rivals[agent]].max() + 1
        if latest[agent] == len(slots):
            slots.append([])
        slots[latest[agent]].append(agent)
    return slots


def frame_time(slots: Sequence[Sequence[int]], context: DesignContext) -> float:
    """Seconds for all these turns, each of which sends a message of the usual size."""
    channel = context.channel
    assert channel is not None
    sending = 8 * context.air_bytes / channel.rate + context.packets * channel.guard
    return len(slots) * (sending + max(context.compute)) / EFFICIENCY[channel.access]
