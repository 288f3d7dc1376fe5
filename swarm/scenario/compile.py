"""Turn a scenario's `network` and `events` into the spec that the link model runs."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from swarm.errors import InputError
from swarm.scenario import motion
from swarm.scenario.events import Event
from swarm.scenario.fields import Roster
from swarm.scenario.network import Layout, Selection
from swarm_broker.network import spec

if TYPE_CHECKING:
    import networkx as nx

    from swarm.scenario.model import Scenario

_SLOW_FACTOR = 10.0
_MAX_MOVES = 20_000


def network_spec(scenario: "Scenario", roster: Roster, radio: "nx.Graph") -> spec.NetworkSpec:
    """Resolve names and positions. `radio` is who hears whom at time 0."""
    network = scenario.network
    script, encounters = _motion(scenario, roster)
    reach = None
    if radio.number_of_edges() < roster.count * (roster.count - 1) // 2:
        reach = [set(radio[agent]) for agent in range(roster.count)]
        for a, b in encounters:
            reach[a].add(b)
            reach[b].add(a)
    names = _Names(roster, reach)
    for number, event in enumerate(scenario.events):
        if event.move is None:
            script.append(_scripted(event, names, f"events[{number}]"))
    layout = network.layout
    return spec.NetworkSpec(
        agents=roster.count,
        seed=scenario.seed,
        default=spec.Link(**network.settings()),
        nodes=_nodes(layout, names) if layout else None,
        inside=spec.Link(**layout.inside.settings()) if layout else spec.Link(),
        rules=[
            spec.Rule(names.patterns(link, f"network.links[{number}]"), link.settings())
            for number, link in enumerate(network.links)
        ],
        radio=None if reach is None else [sorted(peers) for peers in reach],
        script=sorted(script, key=lambda event: event.at),
    )


class _Names:
    """Finds the agents and the links that a scenario names, and refuses those that do not exist."""

    def __init__(self, roster: Roster, reach: list[set[int]] | None) -> None:
        self.roster = roster
        self._reach = reach

    def agents(self, refs: Sequence[int | str], field: str) -> list[int]:
        return list(dict.fromkeys(self.roster.index(ref, field) for ref in refs))

    def link(self, refs: Sequence[int | str], field: str) -> spec.Pair:
        a, b = (self.roster.index(ref, field) for ref in refs)
        first, second = self.roster.names[a], self.roster.names[b]
        if a == b:
            raise InputError(f"{field}: names agent {first} twice; a link joins two agents")
        if self._reach is not None and b not in self._reach[a]:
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


def _timing(event: Event) -> dict[str, Any]:
    times = 1 if event.every is None else event.times
    return {"at": event.at, "duration": event.duration, "every": event.every, "times": times}


def _scripted(event: Event, names: _Names, field: str) -> spec.Event:
    timing = _timing(event)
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


def _motion(scenario: "Scenario", roster: Roster) -> tuple[list[spec.Event], list[spec.Pair]]:
    """The moves and the outages that they cause, and the pairs that they ever bring in range."""
    moves = list(_moves(scenario, roster))
    positions, reach = scenario.radio.positions, scenario.radio.range
    if not moves or positions is None or reach is None:
        return [], []
    horizon = scenario.stop.max_time
    tracks = [motion.Track(position) for position in positions]
    for at, move in _journeys(moves, horizon):
        tracks[move.notes["agent"]].move(at, move.notes["to"], move.notes["over"])
    movers = {move.notes["agent"] for move in moves}
    patrols = {move.notes["agent"]: move.every or 0.0 for move in moves if move.times is None}

    script, encounters = moves, []
    for a, b in sorted({(min(a, b), max(a, b)) for a in movers for b in range(roster.count)}):
        spans = motion.contacts(tracks[a], tracks[b], reach) if a != b else []
        if spans or (a != b and math.dist(positions[a], positions[b]) <= reach):
            encounters.append((a, b))
            period = patrols.get(a, 0.0) + patrols.get(b, 0.0)
            for start, end in motion.gaps(spans):
                # A patrol is followed only up to the horizon; its last outage is not for good.
                if end == math.inf and period and start > max(0.0, horizon - period):
                    end = max(start, horizon) + period
                duration = None if end == math.inf else end - start
                links = [(a, b), (b, a)]
                script.append(
                    spec.Event(
                        kind="link_down", at=start, duration=duration, links=links, cause="range"
                    )
                )
    return script, encounters


def _moves(scenario: "Scenario", roster: Roster) -> Iterator[spec.Event]:
    positions = scenario.radio.positions
    for number, event in enumerate(scenario.events):
        if event.move is None or event.to is None:
            continue
        if positions is None:
            raise InputError(f"events[{number}].move: needs radio.positions and radio.range")
        if len(event.to) != len(positions[0]):
            raise InputError(
                f"events[{number}].to: needs {len(positions[0])} coordinates, like radio.positions"
            )
        agent = roster.index(event.move, f"events[{number}].move")
        notes = {"agent": agent, "to": event.to, "over": event.over or 0.0}
        yield spec.Event(kind="move", notes=notes, **_timing(event))


def _journeys(moves: Sequence[spec.Event], horizon: float) -> list[tuple[float, spec.Event]]:
    """Each repeat of each move, in order of time. Endless ones stop past `horizon`."""
    journeys: list[tuple[float, spec.Event]] = []
    for move in moves:
        every = move.every or 0.0
        times = move.times or 2 + int(max(0.0, horizon - move.at) // every)
        if len(journeys) + times > _MAX_MOVES:
            raise InputError(
                f"events: more than {_MAX_MOVES:,} moves; "
                "limit repeating moves with `times`, or lower stop.max_time"
            )
        journeys += [(move.at + repeat * every, move) for repeat in range(times)]
    return sorted(journeys, key=lambda journey: journey[0])
