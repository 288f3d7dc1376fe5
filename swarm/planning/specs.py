"""All that each agent is told before a run: its links, its steps and its timers."""

from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import Any

import networkx as nx
import numpy as np
from scipy.sparse.linalg import eigsh

from swarm.designs.convergence import model_of
from swarm.designs.graphs import ranks, weights_on
from swarm.designs.model import Design
from swarm.designs.timing import ROOMY
from swarm.designs.turns import solves_in_turn
from swarm.errors import InputError
from swarm.files.spelling import quoted, suggest
from swarm.planning import steps
from swarm.planning.method import default_steps
from swarm.planning.topology import Wiring
from swarm.planning.wire import codec_spec
from swarm.problems.base import Problem
from swarm.scenario.algorithm import AlgorithmSettings
from swarm.scenario.model import Scenario
from swarm_agents.methods import BUILT_IN
from swarm_agents.methods.base import Defaults, Facts, Method
from swarm_agents.runtime.links import PATROLS
from swarm_agents.runtime.schedules.deadlines import GRACE
from swarm_agents.spec import AgentSpec, LinkSpec, ModemSpec
from swarm_broker.network import NetworkSpec

SUSPECT_ROUNDS = 12
UNCOLLIDED = 0.4
"""The share of messages that escape collision under CSMA and ALOHA, with hidden senders."""


def make_specs(
    scenario: Scenario,
    kind: type[Method],
    problems: list[tuple[float, Problem]],
    design: Design,
    network: NetworkSpec,
) -> list[AgentSpec]:
    settings, problem = scenario.algorithm, problems[0][1]
    links = _links(design, network)
    defaults, adaptation = _steps(settings, kind, design, problem)
    codec, channel = codec_spec(scenario), network.channel
    inexact = codec is not None and codec.name in ("bits", "top_k")
    hub = design.hub if isinstance(design, Wiring) else None
    parents = (
        {}
        if hub is None or not design.links
        else {child: parent for parent, child in nx.bfs_edges(nx.Graph(design.links), hub)}
    )
    weights = [max(abs(link.z), abs(link.w)) for own in links for link in own]
    common: dict[str, Any] = {
        "rank": ranks(design.order).tolist(),
        "method": settings.method,
        "mode": _mode(settings, kind, design),
        "codec": codec,
        "channel": channel and ModemSpec(channel.packet, channel.overhead, channel.lead),
        "broadcast": codec is not None and settings.broadcast is not False,
        "roaming": channel is not None and _moves(scenario),
        "mean_weight": sum(weights) / len(weights) if weights else 1.0,
        "copies": settings.mode == "auto" and codec is None,
        "alpha": defaults.alpha if settings.alpha == "auto" else settings.alpha,
        "gamma": defaults.gamma if settings.gamma == "auto" else settings.gamma,
        "may_diverge": settings.unchecked
        or inexact
        or not kind.needs.skips
        or settings.method not in BUILT_IN,
        "seed": scenario.seed,
        "tolerance": scenario.stop.tolerance,
        "max_rounds": scenario.stop.max_rounds,
        "log_every": scenario.logging.every,
        "log_iterates": scenario.logging.iterates,
        **adaptation,
        **_timers(settings, kind, design, network, links),
    }
    return [
        AgentSpec(
            id=agent,
            links=links[agent],
            radio=network.reach(agent),
            parent=parents.get(agent),
            recipe=problem.recipe(agent),
            changes=[(at, changed.recipe(agent)) for at, changed in problems[1:]],
            options=_options(settings, defaults, agent),
            **common,
        )
        for agent in range(problem.agents)
    ]


def _moves(scenario: Scenario) -> bool:
    return scenario.radio.tracks is not None or any(e.move is not None for e in scenario.events)


def _mode(settings: AlgorithmSettings, kind: type[Method], design: Design) -> str:
    """Only a method that takes the latest messages can go on without one."""
    if kind.delivery != "latest":
        return "lockstep"
    slow = design.context.channel and not solves_in_turn(design.context)
    if slow and settings.mode == "auto" and kind.needs.weights == "design":
        return "lockstep"  # A neighbour is late because it is solving, and a resend takes one turn.
    if kind.needs.weights == "design" or (settings.mode == "lockstep" and not kind.needs.slots):
        return settings.mode
    return "async"


def _steps(
    settings: AlgorithmSettings, kind: type[Method], design: Design, problem: Problem
) -> tuple[Defaults, dict[str, Any]]:
    """The steps to start with, and whether they may change."""
    adapt = settings.adapts and kind.needs.adapts
    if isinstance(design, Wiring):
        facts = _facts(design, problem)
        defaults = default_steps(kind, facts)
        scaled = defaults._replace(alpha=settings.step_scale * defaults.alpha)
        return scaled, {"adapt": adapt and not facts.smooth}
    alpha = steps.first_alpha(settings, design, problem.traits())
    options = {"uneven_step": steps.uneven_step(design), "leaps": adapt}
    defaults = Defaults(alpha, steps.relaxation(settings, design), options)
    return defaults, {"adapt": adapt, "adapt_from": steps.trusted_rounds(design)}


def _facts(wiring: Wiring, problem: Problem) -> Facts:
    traits, context = problem.traits(), wiring.context

    @cache
    def spectrum() -> tuple[float, float]:
        if not wiring.links:
            return 0.0, 0.0
        start = np.random.default_rng(0).normal(size=context.agents)
        largest = float(eigsh(wiring.W, k=1, v0=start, return_eigenvectors=False)[0])
        return wiring.unit * wiring.connectivity, wiring.unit * largest

    return Facts(
        agents=context.agents,
        links=wiring.links,
        seed=context.seed,
        curvature=model_of(context).scale or traits.curvature,
        smooth=traits.smoothness is not None and bool(np.any(traits.convexity)),
        lipschitz=cache(lambda: problem.lipschitz() or traits.curvature),
        spectrum=spectrum,
    )


def _options(settings: AlgorithmSettings, defaults: Defaults, agent: int) -> dict[str, Any]:
    own = defaults.options if isinstance(defaults.options, Mapping) else defaults.options[agent]
    if settings.method in BUILT_IN:
        for key, value in settings.options.items():
            if key not in own:
                mend = suggest(key, own) if own else "it takes none"
                raise InputError(f"algorithm.options: {settings.method} has no {key!r}; {mend}")
            if isinstance(own[key], float) and not (isinstance(value, int | float) and value >= 0):
                raise InputError(f"algorithm.options.{key}: needs a number, not {quoted(value)}")
    return {**own, **settings.options}


def _timers(
    settings: AlgorithmSettings,
    kind: type[Method],
    design: Design,
    network: NetworkSpec,
    links: list[list[LinkSpec]],
) -> dict[str, Any]:
    """A value is late after a round trip if it follows an order or a hub, else after one way."""
    slowest = max((link.round_trip for own in links for link in own), default=0.0)
    round_time, root = max(design.round_time, slowest), design.checks.root
    burst = min(max((network.link(*pair).burst for pair in design.links), default=1.0), 10.0)
    silence = max(1.0, SUSPECT_ROUNDS * burst * round_time)
    suspect_after = settings.suspect_after or silence * (10 if settings.mode == "lockstep" else 1)
    if network.channel is not None:  # Agents allow for losses themselves, and count in turns.
        silence = max(1.0, PATROLS * round_time)
        suspect_after = max(settings.suspect_after or silence, PATROLS * round_time)
    # Eight heartbeats go out in that time. They must not outnumber the values, or fill a link.
    ways = [design.context.link(near, link.peer) for near, own in enumerate(links) for link in own]
    narrowest = max((link.sending(64) for link in ways), default=0.0)
    suspect_after = max(suspect_after, min(silence, max(0.01, round_time, 24 * narrowest)))
    if isinstance(design, Wiring) and design.hub is not None:
        round_time, root = round_time if network.channel else slowest, design.hub
    elif isinstance(design, Wiring):
        round_time = max(design.round_time, (1 + GRACE * kind.needs.slots) * slowest / 2)
    return {
        "round_time": round_time,
        "stretch": round_time / slowest if slowest else 1.0,
        "check_every": design.checks.every,
        "first_root": root,
        "suspect_after": suspect_after if settings.repair else None,
    }


def _links(design: Design, network: NetworkSpec) -> list[list[LinkSpec]]:
    """Each agent's own rows of the design."""
    context = design.context
    links: list[list[LinkSpec]] = [[] for _ in design.order]
    if not design.links:
        return links
    edges = np.array(design.links)
    weights = weights_on(design.Z, edges).tolist(), weights_on(design.W, edges).tolist()
    size, degrees = context.message_bytes, Counter(edges.ravel().tolist())
    for (i, j), z, w in zip(design.links, *weights, strict=True):
        ways = [(near, far, context.link(near, far)) for near, far in ((i, j), (j, i))]
        trip = sum(link.latency + link.sending(size) for _, _, link in ways)
        trip += (network.link(i, j).jitter + network.link(j, i).jitter) / 2
        places = {i: len(links[i]), j: len(links[j])}
        outages = network.outages(i, j)
        for near, far, link in ways:
            roomy = link.sending(size) <= ROOMY * trip
            back = trip + context.compute[far]
            loss = link.loss
            if network.channel is not None:
                through = (
                    1 - loss ** (1 / max(network.link(near, far).burst, 1))
                ) ** context.packets
                loss = 1 - through * (1 if network.channel.access == "tdma" else UNCOLLIDED)
            links[near].append(
                LinkSpec(far, z, w, back, loss, roomy, degrees[far], outages, places[far])
            )
    return links
