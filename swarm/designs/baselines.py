"""The links and weights of methods other than splitting, chosen by the same means as its own."""

import numpy as np

from swarm.designs.build import build_design, usable_rules
from swarm.designs.context import DesignContext
from swarm.designs.graphs import Edges, as_edges, fiedler_value, laplacian_design, weights_on
from swarm.designs.losses import exchange_frames
from swarm.designs.rules import Rules
from swarm.designs.search.selection import without_poor_links
from swarm.designs.settings import DesignSettings
from swarm_agents.wire.serialization import Array

MOST_DEGREE = 32
"""Above this mean degree, the radio graph gives way to the designed one."""
LIMITS = (1.1, 1.3, 1.6, 2, 3, 5, 10)
"""Times the best link's frames for an exchange: the cuts between good and poor that are tried."""


def baseline_links(
    settings: DesignSettings, context: DesignContext, routed: bool
) -> tuple[Edges, Array | None, list[int] | None]:
    """The links that a method may use, with their weights and turns if it takes a design's.

    A `routed` method picks a tree of good links by itself, and has no use for weights.
    """
    rules = usable_rules(settings, context)
    dense = 2 * len(rules.links) > MOST_DEGREE * context.agents and not routed
    if settings.method != "auto" or rules.capped or dense or (settings.fitted and not routed):
        design = build_design(settings, context)
        edges = as_edges(design.links)
        weights = np.maximum(abs(weights_on(design.Z, edges)), abs(weights_on(design.W, edges)))
        return edges, weights, design.turns
    recorded = context.network is not None and bool(context.network.trace)
    choosy = (context.channel or recorded) and settings.max_loss is None and not routed
    return (_good_links(rules, context) if choosy and len(rules.links) else rules).links, None, None


def _good_links(rules: Rules, context: DesignContext) -> Rules:
    """More links mean fewer rounds, and a round waits for the worst of them."""
    frames = exchange_frames(context, rules.links)

    def cost(trial: Rules) -> float:
        waits = exchange_frames(context, trial.links)
        connectivity = fiedler_value(laplacian_design(list(range(rules.agents)), trial.links).W)
        return float((waits.max() + waits.mean()) / np.sqrt(max(connectivity, 1e-12)))

    limits = [limit for limit in frames.min() * np.array(LIMITS) if limit < frames.max()]
    trials = [without_poor_links(rules, frames, limit) for limit in limits]
    return min([rules, *trials], key=cost) if trials else rules
