"""From a scenario's `design` section to a verified design."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from swarm.designs.context import DesignContext
from swarm.designs.convergence import model_of
from swarm.designs.graphs import Edges, Matrices, among, crossing, laplacian_design
from swarm.designs.losses import link_losses
from swarm.designs.methods.auto import auto_design
from swarm.designs.methods.broadcast import broadcast_design
from swarm.designs.methods.closed_forms import CLOSED_FORMS, exponential_links
from swarm.designs.methods.given import given_design
from swarm.designs.methods.sdp_entries import read_entries, ruled_links
from swarm.designs.model import Design
from swarm.designs.rules import Rules, check_rules, read_rules, require_robust
from swarm.designs.search.blocks import block_labels, block_order
from swarm.designs.search.ordering import choose_order, place_agents
from swarm.designs.search.selection import grow, prune, skeleton, without_poor_links
from swarm.designs.search.weights import best_weights, quick_weights
from swarm.designs.settings import DesignSettings
from swarm.designs.threads import one_thread
from swarm.designs.timing import between_turns, with_resends
from swarm.designs.turns import colour, frame_time, solves_in_turn
from swarm.designs.verify import verify
from swarm.errors import InputError

SDP_LIMIT = 200


def build_design(
    settings: DesignSettings, context: DesignContext, objective: Callable[[Any], Any] | None = None
) -> Design:
    """Raises `InputError` if no valid design meets the settings on this radio graph.

    `objective` takes `swarm.designs.methods.sdp.Variables` and returns a convex CVXPY expression,
    which the semidefinite program minimises in place of `settings.objective`.
    """
    if objective is not None:
        if not callable(objective):
            raise InputError("objective: must be a function; a named one goes in design.objective")
        if settings.method not in ("auto", "sdp"):
            raise InputError(f"design.method: an objective needs `sdp`, not `{settings.method}`")
        settings = settings.model_copy(update={"method": "sdp"})
    with one_thread(context.agents):
        rules = usable_rules(settings, context)
        if context.agents == 1:
            matrices = Matrices([0], sparse.csr_array((1, 1)), sparse.csr_array((1, 1)))
        else:
            matrices = _construct(settings, rules, _for_comparing(context), objective)
        broken = verify(matrices, context, settings.method)
        design = Design(settings.method, *matrices, context, broken=broken)
        check_rules(design, rules)
    return design


def usable_rules(settings: DesignSettings, context: DesignContext) -> Rules:
    """The scenario's rules, with the links above `max_loss` left out."""
    rules = read_rules(settings, context)
    if settings.max_loss is None or not len(rules.links):
        return rules
    losses = link_losses(context, rules.links).max(axis=1)
    return without_poor_links(rules, losses, settings.max_loss)


def _for_comparing(context: DesignContext) -> DesignContext:
    """The network on which candidates are judged."""
    if solves_in_turn(context):
        return context
    if context.channel:
        context = between_turns(context, frame_time(colour(context), context))
    return with_resends(context)


def _construct(
    settings: DesignSettings,
    rules: Rules,
    context: DesignContext,
    objective: Callable[[Any], Any] | None,
) -> Matrices:
    method, n, model = settings.method, context.agents, model_of(context)
    by_number = list(range(n))
    if method == "auto":
        return (broadcast_design if context.channel else auto_design)(rules, context, model)
    if method == "two_block" and rules.capped:
        order = None if settings.order == "auto" else rules.order or by_number
        rules = replace(rules, blocks=2, order=order)
    elif method in CLOSED_FORMS:
        if settings.order == "auto":
            return place_agents(CLOSED_FORMS[method], rules, context, model)
        return CLOSED_FORMS[method](rules.order or by_number)

    order = rules.order
    if method == "matrices":
        matrices = given_design(settings, order, context)
        if settings.order != "auto":
            return matrices
    elif method == "exponential":
        matrices = laplacian_design(by_number, exponential_links(n))
    else:
        if method == "sdp" and n > SDP_LIMIT:
            raise InputError(
                f"design.method: `sdp` takes at most {SDP_LIMIT} agents, and there are {n}. "
                "`direct` solves for connectivity or resistance at any size."
            )
        links, order = _choose_links(settings, rules, context)
        matrices = _weigh(links, settings, rules, context, objective)
    if order:
        return matrices._replace(order=order)
    if verify(matrices, context, method):
        model = model._replace(scale=None)  # The model may diverge, so only the clock decides.
    return choose_order(matrices, context, model)


def _choose_links(
    settings: DesignSettings, rules: Rules, context: DesignContext
) -> tuple[Edges, list[int] | None]:
    """The links that the blocks and the caps leave, and the order if that is settled."""
    links, order, n = rules.links, rules.order, rules.agents
    if not (rules.blocks or rules.capped):
        return links, order
    barred, required = ruled_links(settings, context)
    links = links[~among(links, barred) | among(links, required)]
    require_robust(links, rules.robustness, context, "the graph open to both W and L", "prohibit_w")
    rng = np.random.default_rng(context.seed)
    value = quick_weights(n, links) + 0.05 * (1 + rng.random(len(links)))
    if settings.objective == "communication" or settings.link_costs:
        value /= read_entries(settings, links, rules, context).costs + 1e-3
    value += among(links, required) * value.sum()
    if rules.blocks:
        labels = block_labels(links, value, rules, context)
        between = crossing(labels, links)
        links, value, order = links[between], value[between], order or block_order(labels)
    if rules.capped:
        chosen = skeleton(links, value, rules, among(links, required))
        links = links[grow(links, chosen, np.ones_like(chosen), len(links), rules, rng)]
    return links, order


def _weigh(
    links: Edges,
    settings: DesignSettings,
    rules: Rules,
    context: DesignContext,
    objective: Callable[[Any], Any] | None,
) -> Matrices:
    name = settings.objective or ("communication" if settings.link_costs else "connectivity")
    by_number = list(range(rules.agents))
    if settings.method == "sdp":
        from swarm.designs.methods.sdp import solve_sdp

        entries = read_entries(settings, links, rules, context)
        return solve_sdp(entries, objective or name, rules, context)
    if settings.method == "direct":
        weights = best_weights(rules.agents, links, name)
        return laplacian_design(by_number, *prune(links, weights, rules, 1e-3))
    return laplacian_design(by_number, links)
