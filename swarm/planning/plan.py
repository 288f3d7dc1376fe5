"""From a scenario to what an engine needs: the problem, the design and each agent's spec."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import networkx as nx
from msgspec.structs import replace

from swarm.designs.build import build_design
from swarm.designs.context import DesignContext, LinkQuality
from swarm.designs.model import Design
from swarm.designs.threads import one_thread
from swarm.designs.turns import lead_time
from swarm.errors import InputError
from swarm.formatting import format_duration
from swarm.network.survey import survey
from swarm.planning.method import check_gradient, method_class
from swarm.planning.specs import make_specs
from swarm.planning.topology import wire
from swarm.planning.wire import blame_codec, codec_spec, value_bits
from swarm.problems.base import Problem
from swarm.scenario.model import Scenario
from swarm_agents.spec import AgentSpec
from swarm_broker.network import NetworkSpec

NOMINAL_COMPUTE = 0.001
"""Seconds for a prox, when it is only measured as the run goes."""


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
    warnings: list[str]
    """What the user should know of the settings."""
    hint: str
    """What to add to the message of a run that does not converge."""


def make_design(scenario: Scenario, objective: Callable[..., Any] | None = None) -> Design:
    with scenario.source.blamed():
        context, _ = _survey(scenario, scenario.problem.build(scenario.seed))
        return build_design(scenario.design, context, objective)


def make_plan(scenario: Scenario) -> Plan:
    """Check all that can be checked before a run. Raises `InputError`."""
    with scenario.source.blamed():
        problems = _problems(scenario)
        problem = problems[0][1]
        kind, label = method_class(scenario.algorithm), scenario.algorithm.label
        context, network = _survey(scenario, problem)
        with one_thread(problem.agents):
            began = time.perf_counter()
            if kind.needs.weights == "design":
                design = build_design(scenario.design, context)
            else:
                design = wire(label, kind, scenario.design, context)
            design_time = time.perf_counter() - began
            network = _with_turns(network, design)
            specs = make_specs(scenario, kind, problems, design, network)
        for _, posed in problems:
            check_gradient(label, kind, specs[0], posed)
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
            hint=blame_codec(scenario),
            warnings=[*scenario.warnings, *_warnings(scenario, specs[0])],
        )


def _with_turns(network: NetworkSpec, design: Design) -> NetworkSpec:
    channel = network.channel
    if channel is None:
        return network
    lead = lead_time(design.context)
    return replace(network, channel=replace(channel, turns=design.turns, lead=lead))


def _warnings(scenario: Scenario, spec: AgentSpec) -> list[str]:
    asked, used = scenario.algorithm.suspect_after, spec.suspect_after
    if not asked or not used or used <= asked:
        return []
    return [
        f"algorithm.suspect_after: {format_duration(asked)} is shorter than these links allow, "
        f"so {format_duration(used)} is used."
    ]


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
    radio, network = survey(scenario, roster)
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
        channel=network.channel,
        network=network,
        value_bits=value_bits(codec_spec(scenario), problem.size),
        unchecked=scenario.algorithm.unchecked,
    )
    return context, network
