"""Turn a scenario's radio, links, channel and events into the spec that the network model runs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import networkx as nx

from swarm.errors import InputError
from swarm.network.coverage import Coverage, cover
from swarm.scenario.events import Event
from swarm.scenario.fields import Roster
from swarm.scenario.network import Layout, Selection
from swarm_broker.network import spec

if TYPE_CHECKING:
    from swarm.scenario.model import Scenario

_SLOW_FACTOR = 10.0


def survey(scenario: "Scenario", roster: Roster) -> tuple[nx.Graph, spec.NetworkSpec]:
    """The links that a design may use, and the network with its names and positions resolved."""
    network, channel = scenario.network, scenario.channel
    coverage = cover(scenario, roster)
    reach, one_way = coverage.reach(), coverage.one_way()
    names = _Names(roster, reach, one_way)
    scripted = [
        _scripted(event, names, f"events[{number}]")
        for number, event in enumerate(scenario.events)
        if event.move is None
    ]
    layout = network.layout
    tracks = coverage.tracks if channel and channel.uses_distance else []
    return coverage.planned(), spec.NetworkSpec(
        agents=roster.count,
        seed=scenario.seed,
        default=spec.Link(**network.settings()),
        nodes=_nodes(layout, names) if layout else None,
        inside=spec.Link(**layout.inside.settings()) if layout else spec.Link(),
        rules=[
            spec.Rule(names.patterns(link, f"network.links[{number}]"), link.settings())
            for number, link in enumerate(network.links)
        ],
        radio=reach,
        one_way=one_way,
        script=sorted([*coverage.script(), *scripted], key=lambda event: event.at),
        channel=channel.spec() if channel else None,
        tracks=tracks,
        trace=coverage.trace,
        distances=list(coverage.distances()) if tracks else [],
        waits=_waits(coverage, scripted) if coverage.intermittent else [],
        intermittent=coverage.intermittent,
    )


def _waits(
    coverage: Coverage, scripted: Sequence[spec.Event]
) -> list[tuple[int, int, list[spec.Span]]]:
    """The links to wait for, at first and once the script has done its lasting harm."""
    lasting = [event for event in scripted if event.lasting]
    dead = {agent for event in lasting if event.kind == "crash" for agent in event.agents}
    lost = [pair for event in lasting for pair in event.links]
    lost += [pair for pair in (*coverage.start.edges, *coverage.pairs()) if dead.intersection(pair)]
    awaited: set[spec.Pair] = set()
    for without in [[], lost] if lost else [[]]:
        awaited |= coverage.needed(without) - coverage.bypassed(without)
    return [(a, b, spans) for a, b in sorted(awaited) if (spans := coverage.absences(a, b))]


class _Names:
    """Finds the agents and the links that a scenario names, and refuses those that do not exist."""

    def __init__(
        self, roster: Roster, reach: list[list[int]] | None, one_way: list[spec.Pair]
    ) -> None:
        self.roster = roster
        self._reach = reach
        self._one_way = {frozenset(pair) for pair in one_way}

    def agents(self, refs: Sequence[int | str], field: str) -> list[int]:
        return list(dict.fromkeys(self.roster.index(ref, field) for ref in refs))

    def link(self, refs: Sequence[int | str], field: str) -> spec.Pair:
        a, b = (self.roster.index(ref, field) for ref in refs)
        first, second = self.roster.names[a], self.roster.names[b]
        if a == b:
            raise InputError(f"{field}: names agent {first} twice; a link joins two agents")
        if self._reach and b not in self._reach[a] and frozenset((a, b)) not in self._one_way:
            raise InputError(
                f"{field}: the radio has no link between agents {first} and {second}; "
                "name one that it has, or add this one under `radio`"
            )
        return a, b

    def patterns(self, chosen: Selection, field: str) -> list[spec.Pattern]:
        if chosen.between is not None:
            a, b = self.link(chosen.between, f"{field}.between")
            return [(a, b), (b, a)]
        if chosen.agent is not None:
            agent = self.roster.index(chosen.agent, f"{field}.agent")
            return [(agent, None), (None, agent)]
        src = None if chosen.source is None else self.roster.index(chosen.source, f"{field}.from")
        dst = None if chosen.to is None else self.roster.index(chosen.to, f"{field}.to")
        return [(src, dst) if src is None or dst is None else self.link((src, dst), field)]

    def groups(self, refs: Sequence[Sequence[int | str]], field: str) -> list[list[int]]:
        """Groups that share no agent. The last holds those who are left out, and may be empty."""
        groups = [sorted(self.agents(group, field)) for group in refs if group]
        placed: set[int] = set()
        for group in groups:
            if twice := placed.intersection(group):
                name = self.roster.names[min(twice)]
                raise InputError(f"{field}: agent {name} is in two groups; keep it in one")
            placed.update(group)
        return [*groups, [agent for agent in range(self.roster.count) if agent not in placed]]


def _nodes(layout: Layout, names: _Names) -> list[int]:
    count = names.roster.count
    if layout.per_node is not None:
        return [agent // layout.per_node for agent in range(count)]
    *groups, _ = names.groups(layout.nodes or [], "network.layout.nodes")
    placed = {agent: node for node, group in enumerate(groups) for agent in group}
    return [placed.get(agent, len(groups) + agent) for agent in range(count)]


def _scripted(event: Event, names: _Names, field: str) -> spec.Event:
    timing = event.timing()
    if event.link_down is not None:
        links = {names.link(pair, f"{field}.link_down") for pair in event.link_down}
        if not event.one_way:
            links |= {(b, a) for a, b in links}
        return spec.Event(kind="link_down", links=sorted(links), **timing)
    if event.partition is not None:
        groups = [group for group in names.groups(event.partition, f"{field}.partition") if group]
        if len(groups) < 2:
            raise InputError(
                f"{field}.partition: splits nothing; give two groups, as in [[0], [1]]"
            )
        return spec.Event(kind="partition", groups=groups, **timing)
    if event.degrade is not None:
        links_hit = names.patterns(event.degrade, f"{field}.degrade")
        rule = spec.Rule(links_hit, event.degrade.settings())
        return spec.Event(kind="degrade", rule=rule, **timing)
    if event.slow is not None:
        agents = names.agents(event.slow, f"{field}.slow")
        return spec.Event(kind="slow", agents=agents, factor=event.factor or _SLOW_FACTOR, **timing)
    if event.crash is not None:
        agents = names.agents(event.crash, f"{field}.crash")
        return spec.Event(kind="crash", agents=agents, **timing)
    return spec.Event(kind="change", notes={"fields": list(event.change or {})}, **timing)
