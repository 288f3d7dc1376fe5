"""`method: auto` on a shared channel: the fewest frames, and the shortest.

An agent sends once a frame however many listen, so a link costs only its acknowledgement. The
design keeps every link that is worth a weight after its losses, and solves in the order of turns.
"""

import numpy as np

from swarm.designs.context import DesignContext
from swarm.designs.convergence import MODEL_LIMIT, Model, forecast, tuned_weights
from swarm.designs.graphs import Edges, Matrices, crossing, fiedler_value, laplacian_design
from swarm.designs.losses import exchange_frames, slowdown
from swarm.designs.rules import Rules
from swarm.designs.search.blocks import block_labels, block_order
from swarm.designs.search.selection import LEAST_WEIGHT, grow, prune, sample, skeleton
from swarm.designs.search.weights import best_weights, lossy_weights
from swarm.designs.turns import colour, in_turn
from swarm_agents.wire.serialization import Array

MOST_DEGREE = 12
"""The mean degree beyond which acknowledgements cost more airtime than the links save."""
FIT_LIMIT = 1.3
"""The most that loss may slow a design whose weights are fitted to curvatures. Beyond it, chance
upsets the cancellations that a fit relies on."""
ORDERS = 160
"""Over the number of agents: how many orders of the slots are tried."""


def broadcast_design(rules: Rules, context: DesignContext, model: Model) -> Matrices:
    edges, weights, order = _useful_links(rules, context)
    frames = exchange_frames(context, edges)
    slots = [] if order else colour(context)
    order = order or in_turn(slots)
    if model.exact and rules.agents <= MODEL_LIMIT and slowdown(weights, frames) <= FIT_LIMIT:
        lossless = laplacian_design(order, edges, weights / frames)
        if slots:
            lossless = _best_order(lossless, slots, model, context.seed)
        order, start = lossless.order, forecast(lossless, model)
        weights = frames * tuned_weights(order, edges, weights / frames, model, start)
    matrices = laplacian_design(order, edges, weights)
    if rules.c and fiedler_value(matrices.W) < rules.c:
        edges = edges if rules.capped or rules.blocks else rules.links
        weights = best_weights(rules.agents, edges, "connectivity")
        return laplacian_design(order, *prune(edges, weights, rules, 1e-3))
    return matrices


def _useful_links(rules: Rules, context: DesignContext) -> tuple[Edges, Array, list[int] | None]:
    """The links, their weights, and the order if the rules settle it."""
    n, order, rng = rules.agents, rules.order, np.random.default_rng(context.seed)
    pool = sample(rules, rng)
    frames = exchange_frames(context, pool)
    shares = lossy_weights(n, pool, frames)
    if rules.blocks:
        labels = block_labels(pool, shares + 0.05 / frames, rules, context)
        between, order = crossing(labels, pool), order or block_order(labels)
        pool, frames = pool[between], frames[between]
        shares = lossy_weights(n, pool, frames)
    useful, budget = shares >= LEAST_WEIGHT, MOST_DEGREE * n // 2
    if useful.sum() > budget or rules.capped:
        chosen = skeleton(pool, shares + 0.05 * (1 + rng.random(len(pool))) / frames, rules)
        chosen = grow(pool, chosen, useful, budget, rules, rng)
        pool, shares = pool[chosen], lossy_weights(n, pool[chosen], frames[chosen])
    edges, shares = prune(pool, shares, rules, LEAST_WEIGHT)
    return edges, shares / exchange_frames(context, edges), order


def _best_order(matrices: Matrices, slots: list[list[int]], model: Model, seed: int) -> Matrices:
    """Slots may follow each other in any order, and the frame is no longer."""
    rng, curvature = np.random.default_rng(seed), np.log(model.curvatures[0])
    rising = np.argsort([curvature[slot].mean() for slot in slots], kind="stable")
    shuffled = [rng.permutation(len(slots)) for _ in range(ORDERS // len(curvature))]
    orders = [in_turn([slots[k] for k in order]) for order in (rising, rising[::-1], *shuffled)]
    trials = (matrices._replace(order=order) for order in orders)
    return min(trials, key=lambda trial: round(forecast(trial, model).rounds, 6))
