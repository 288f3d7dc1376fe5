"""What loss does to a design on a shared channel, where agents go on with the values they have.

A link that delivers the shares `p` and `q` of its packets, one for each way, completes an exchange
every `tau = 1 / p + 1 / q - 1` frames. To the slow modes it is then a transmission line with that
delay: of its weight `w`, only `w / tau` pulls its ends together, and `w tau` holds them back. So a
link that loses most packets is worth `1 / tau^2` of a clean one, and the swarm runs as a design
with the weights `w / tau` would without loss, slowed by `sqrt(sum(w tau) / sum(w / tau))`.
"""

import numpy as np

from swarm.designs.context import DesignContext
from swarm.designs.convergence import Forecast, Model, forecast
from swarm.designs.graphs import Edges, Matrices, laplacian_design, support, weights_on
from swarm_agents.wire.serialization import Array

LEAST_DELIVERY = 1e-3
COLLISIONS = {"tdma": 0.0, "csma": 0.15, "aloha": 0.4}
"""Roughly the share of packets that each way of access loses by itself."""


def link_losses(context: DesignContext, edges: Edges) -> Array:
    """For each link, the share of packets that it loses one way, and the other."""
    both = [(context.link(i, j).loss, context.link(j, i).loss) for i, j in edges.tolist()]
    return np.array(both).reshape(-1, 2)


def exchange_frames(context: DesignContext, edges: Edges) -> Array:
    """`tau` for each link. A message is lost if any of its packets is."""
    collisions = COLLISIONS[context.channel.access] if context.channel else 0.0
    delivery = ((1 - link_losses(context, edges)) * (1 - collisions)) ** context.packets
    return np.asarray((1 / np.maximum(delivery, LEAST_DELIVERY)).sum(axis=1) - 1)


def slowdown(weights: Array, frames: Array) -> float:
    """The frames that do the work of one round without loss."""
    return float(np.sqrt((weights * frames).sum() / (weights / frames).sum()))


def lossy_forecast(matrices: Matrices, context: DesignContext, model: Model) -> Forecast:
    """Frames to the tolerance, and the steps for them.

    Loss damps the iteration as a low `gamma` does, so the best `gamma` rises with it, while even
    loss barely moves the best `alpha`. Without loss, terms that are flat in places circle their
    limit if `gamma` is much above 0.8.
    """
    edges = support(matrices.Z)
    if not len(edges):
        return forecast(matrices, model)
    weights, frames = weights_on(matrices.Z, edges), exchange_frames(context, edges)
    slower, scale = slowdown(abs(weights), frames), 1.0
    if (weights > 0).all() and not (matrices.Z - matrices.W).count_nonzero():
        matrices = laplacian_design(matrices.order, edges, weights / frames)
        scale = slower * float((weights / frames).sum() / weights.sum())
    loss = (slower - 1) / (slower + 1)
    least = min(0.8 + loss / 2, 0.97)
    gammas = {least, max(least, 0.9), 0.97} if model.exact else {least}
    rounds, alpha, gamma = min(forecast(matrices, model._replace(gamma=g)) for g in gammas)
    if model.exact:
        scale *= 1 - 0.4 * loss  # The best step without loss is at the edge of ringing.
    return Forecast(rounds * slower, alpha * scale, gamma)
