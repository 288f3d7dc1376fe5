"""The links that a baseline uses, and their weights."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from swarm.designs import timing
from swarm.designs.baselines import baseline_links
from swarm.designs.context import FRAME_OVERHEAD, DesignContext
from swarm.designs.graphs import Edges, adjacency, as_edges, degrees, laplacian_design
from swarm.designs.losses import exchange_frames
from swarm.designs.model import Design
from swarm.designs.settings import DesignSettings
from swarm.designs.turns import colour, in_turn, tree_turns
from swarm_agents.methods.base import Method, Needs
from swarm_agents.runtime.schedules.deadlines import GRACE

HOP = 0.1
"""What a further hop adds to a frame that follows the tree. A loss costs a whole frame."""
_SEARCH_WORK = 2e7
"""Would-be hubs times links."""


@dataclass(frozen=True, eq=False)
class Wiring(Design):
    """A baseline's links, in the form that engines and reports take. Agents solve all at once.

    `W` is the Laplacian of the weights, with a trace of `2n`.
    """

    cycle: timing.Cycle
    needs: Needs
    hub: int | None = None
    unit: float = 1.0
    """`W` times this is the Laplacian of the agents' `mixing`."""
    designed_turns: list[int] | None = None
    """Those of the design that the weights come from, which may have been fitted to them."""

    @cached_property
    def levels(self) -> list[int]:
        return [0] * len(self.order)

    @cached_property
    def turns(self) -> list[int]:
        if self.hub is None:
            return self.designed_turns or in_turn(colour(self.context))
        return tree_turns(self.context, as_edges(self.links), self.hub)

    @cached_property
    def critical_cycle(self) -> timing.Cycle:
        if not self.context.channel:
            return self.cycle
        frame = timing.predict_frame(self.turns, self.context)
        return frame._replace(time=max(frame.time, *self.context.compute))

    @cached_property
    def round_bytes(self) -> int:
        """Without the stopping test. Gossip's is for a round in which every agent has a partner."""
        if self.context.channel:
            return len(self.turns) * self.context.air_bytes if self.links else 0
        size, links = self.context.message_bytes, len(self.links)
        if self.hub is None:
            return size * (len(self.order) // 2 * 2 if self.needs.slots else 2 * links)
        hops = csgraph.dijkstra(abs(self.W), indices=self.hub, unweighted=True).sum()
        relayed = int(hops) - links if self.needs.relayed else 0
        return 2 * links * (size + FRAME_OVERHEAD) + relayed * (size - FRAME_OVERHEAD)

    def to_json(self, dense: bool = False) -> dict[str, Any]:
        kept = {k: v for k, v in super().to_json(dense).items() if k not in ("Z", "L", "M")}
        return kept if self.hub is None else kept | {"hub": self.hub}


def wire(
    method: str, kind: type[Method], settings: DesignSettings, context: DesignContext
) -> Wiring:
    """Raises `InputError` if the radio graph, or the design that is asked for, will not do."""
    order = list(range(context.agents))
    needs, averages = kind.needs, kind.delivery == "average"
    edges, weights, turns = baseline_links(settings, context, routed=averages)
    if not len(edges):
        alone = sparse.csr_array((1, 1))
        return Wiring(
            method, order, alone, alone, context, timing.Cycle(context.compute[0], [0]), needs
        )
    hub = None
    if averages:
        hub, edges, cycle = _tree(edges, context)
        weights = None
    else:
        trips = timing.round_trips(context, edges)
        slowest = timing.Cycle(float(trips.max()) / 2, edges[trips.argmax()].tolist())
        cycle = max(slowest, timing.Cycle(max(context.compute), [int(np.argmax(context.compute))]))
    if needs.slots:
        cycle = cycle._replace(time=cycle.time * (1 + GRACE))
    if needs.weights == "metropolis" or (needs.weights == "degree" and weights is None):
        weights = 1 / (1 + degrees(context.agents, edges)[edges].max(axis=1))  # Metropolis
    matrices = laplacian_design(order, edges, 1.0 if weights is None else weights)
    unit = 1.0
    if weights is not None and needs.weights == "metropolis":
        unit = float(weights.sum()) / context.agents
    return Wiring(method, *matrices, context, cycle, needs, hub, unit, turns)


def _tree(edges: Edges, context: DesignContext) -> tuple[int, Edges, timing.Cycle]:
    """The hub whose farthest agent is nearest, its quickest routes, and the slowest of those."""
    n, compute = context.agents, np.asarray(context.compute)

    def delays(context: DesignContext, edges: Edges) -> sparse.csr_array:
        """There and back. Relays do not solve first, and no link may count as absent."""
        trips = timing.round_trips(context, edges) - compute[edges].sum(axis=1)
        return adjacency(n, edges, np.maximum(trips, 1e-12))

    busiest = np.argsort(-degrees(n, edges), kind="stable")
    candidates = busiest[: max(1, int(_SEARCH_WORK / len(edges)))]
    if context.channel:
        expected = adjacency(n, edges, exchange_frames(context, edges) - 1 + HOP)
    else:
        expected = delays(timing.with_resends(context), edges)
    far, parents = csgraph.dijkstra(expected, indices=candidates, return_predecessors=True)
    best = np.lexsort((far.sum(axis=1), np.round(far.max(axis=1) / far.max(), 9)))[0]
    hub = int(candidates[best])
    tree = as_edges([(agent, up) for agent, up in enumerate(parents[best].tolist()) if up >= 0])
    times = csgraph.dijkstra(delays(context, tree), indices=hub) + compute
    return hub, tree, timing.Cycle(float(times.max()), [hub, int(times.argmax())])
