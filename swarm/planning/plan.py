"""From a scenario to what an engine needs: the problem, the design and each agent's spec."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np

from swarm.designs.build import build_design
from swarm.designs.context import DesignContext, LinkQuality
from swarm.designs.graphs import ranks, weights_on
from swarm.designs.model import Design
from swarm.designs.timing import ROOMY
from swarm.errors import InputError
from swarm.planning import steps
from swarm.planning.specs import adjust
from swarm.planning.topology import Wiring, wire
from swarm.problems.base import Problem
from swarm.scenario.compile import network_spec
from swarm.scenario.model import Scenario
from swarm_agents.spec import AgentSpec, LinkSpec
from swarm_broker.network import NetworkSpec

NOMINAL_COMPUTE = 0.001
"""Seconds for a prox, when it is only measured as the run goes."""
SUSPECT_ROUNDS = 12


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    names: list[str]
    problem: Problem
    """As it stands at the start."""
    problems: list[tuple[float, Problem]]
    """The problem from time 0, and from each change of data."""
    radio: nx.Graph
    design: Design
    design_time: float
    specs: list[AgentSpec]
    network: NetworkSpec
    compute: list[float] | None
    """Each agent's time for a prox in the sim engine; `None` is measured."""


def make_design(scenario: Scenario, objective: Callable[..., Any] | None = None) -> Design:
    with scenario.source.blamed():
        context, _ = _survey(scenario, scenario.problem.build(scenario.seed))
        return build_design(scenario.design, context, objective)


def make_plan(scenario: Scenario) -> Plan:
    """Check all that can be checked before a run. Raises `InputError`."""
    with scenario.source.blamed():
        problems = _problems(scenario)
        problem = problems[0][1]
        context, network = _survey(scenario, problem)
        began = time.perf_counter()
        if (method := scenario.algorithm.method) == "splitting":
            design = build_design(scenario.design, context)
        else:
            design = wire(method, scenario.design, context)
        design_time = time.perf_counter() - began
        specs = _specs(scenario, problems, design, network)
        if isinstance(design, Wiring):
            specs = adjust(specs, design, scenario.algorithm, problem.traits())
        return Plan(
            scenario=scenario,
            names=list(context.roster.names),
            problem=problem,
            problems=problems,
            radio=context.radio,
            design=design,
            design_time=design_time,
            specs=specs,
            network=network,
            compute=scenario.compute_times(problem.agents),
        )


def _problems(scenario: Scenario) -> list[tuple[float, Problem]]:
    first = scenario.problem.build(scenario.seed)
    problems: list[tuple[float, Problem]] = [(0.0, first)]
    for number, event in sorted(enumerate(scenario.events), key=lambda item: item[1].at):
        if event.change is None:
            continue
        try:
            scenario = scenario.after(event.change)
            problem = scenario.problem.build(scenario.seed)
        except InputError as error:
            raise InputError(f"events[{number}].change: {error}") from None
        if (problem.agents, problem.size, problem.form) != (first.agents, first.size, first.form):
            raise InputError(
                f"events[{number}].change: leaves {problem.agents} agents and {problem.size} "
                f"shared numbers; keep the problem's kind, {first.agents} agents and {first.size}"
            )
        problems.append((event.at, problem))
    return problems


def _survey(scenario: Scenario, problem: Problem) -> tuple[DesignContext, NetworkSpec]:
    roster = scenario.roster(problem.agents)
    radio = scenario.radio.graph(roster)
    network = network_spec(scenario, roster, radio)
    traits = problem.traits()

    def quality(source: int, target: int) -> LinkQuality:
        link = network.link(source, target)
        return LinkQuality(link.latency, link.loss, link.bandwidth)

    context = DesignContext(
        radio=radio,
        roster=roster,
        link=quality,
        compute=scenario.compute_times(problem.agents) or [NOMINAL_COMPUTE] * problem.agents,
        size=problem.size,
        convexity=traits.convexity,
        smoothness=traits.smoothness,
        seed=scenario.seed,
    )
    return context, network


def _specs(
    scenario: Scenario, problems: list[tuple[float, Problem]], design: Design, network: NetworkSpec
) -> list[AgentSpec]:
    settings, problem = scenario.algorithm, problems[0][1]
    links = _links(design, network)
    slowest = max((link.round_trip for own in links for link in own), default=0.0)
    round_time = max(design.round_time, slowest)
    burst = min(max((network.link(*pair).burst for pair in design.links), default=1.0), 10.0)
    silence = max(1.0, SUSPECT_ROUNDS * burst * round_time)
    suspect_after = settings.suspect_after or silence * (10 if settings.mode == "lockstep" else 1)
    common: dict[str, Any] = {
        "rank": ranks(design.order).tolist(),
        "method": settings.method,
        "mode": settings.mode,
        "copies": settings.mode == "auto",
        "alpha": steps.first_alpha(settings, design, problem.traits()),
        "gamma": steps.relaxation(settings, design),
        "uneven_step": steps.uneven_step(design),
        "adapt_from": steps.trusted_rounds(design),
        "adapt": settings.adapts,
        "tolerance": scenario.stop.tolerance,
        "max_rounds": scenario.stop.max_rounds,
        "round_time": round_time,
        "stretch": round_time / slowest if slowest else 1.0,
        "check_every": design.checks.every,
        "first_root": design.checks.root,
        "suspect_after": suspect_after if settings.repair else None,
        "log_every": scenario.logging.every,
        "log_iterates": scenario.logging.iterates,
    }
    return [
        AgentSpec(
            id=agent,
            links=links[agent],
            radio=network.reach(agent),
            recipe=problem.recipe(agent),
            changes=[(at, changed.recipe(agent)) for at, changed in problems[1:]],
            **common,
        )
        for agent in range(problem.agents)
    ]


def _links(design: Design, network: NetworkSpec) -> list[list[LinkSpec]]:
    """Each agent's own rows of the design."""
    context = design.context
    links: list[list[LinkSpec]] = [[] for _ in design.order]
    if not design.links:
        return links
    edges = np.array(design.links)
    weights = weights_on(design.Z, edges).tolist(), weights_on(design.W, edges).tolist()
    size = context.message_bytes
    for (i, j), z, w in zip(design.links, *weights, strict=True):
        ways = [(near, far, context.link(near, far)) for near, far in ((i, j), (j, i))]
        trip = sum(link.latency + link.sending(size) for _, _, link in ways)
        trip += (network.link(i, j).jitter + network.link(j, i).jitter) / 2
        for near, far, link in ways:
            roomy = link.sending(size) <= ROOMY * trip
            links[near].append(LinkSpec(far, z, w, trip + context.compute[far], link.loss, roomy))
    return links
