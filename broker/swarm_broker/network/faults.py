"""What a set of events, all in force at once, does to links and agents."""

import math
from collections import Counter
from collections.abc import Callable, Iterable

from msgspec.structs import replace

from swarm_broker.network.spec import Event, Link, NetworkSpec, Pair


class Faults:
    """Events in force. They may overlap and end in any order.

    A link or an agent is down while any event holds it down. Slow-downs multiply. Where two
    degradations set the same field, the one that began later wins.
    """

    def __init__(self, spec: NetworkSpec, events: Iterable[Event] = ()) -> None:
        self.spec = spec
        self.cuts: Counter[Pair] = Counter()
        self.crashes = [0] * spec.agents
        self.slowdown = [1.0] * spec.agents
        """By what factor each agent's solves are longer."""
        self._sides: dict[Event, dict[int, int]] = {}
        self._degrades: list[Event] = []
        self._slows: list[Event] = []
        for event in events:
            self.add(event)

    def add(self, event: Event) -> None:
        if event.kind == "link_down":
            self.cuts.update(event.links)
        elif event.kind == "partition":
            self._sides[event] = {a: side for side, group in enumerate(event.groups) for a in group}
        elif event.kind == "degrade":
            self._degrades.append(event)
        elif event.kind == "slow":
            self._slows.append(event)
            self._rescale(event.agents)
        elif event.kind == "crash":
            for agent in event.agents:
                self.crashes[agent] += 1

    def remove(self, event: Event) -> None:
        if event.kind == "link_down":
            self.cuts.subtract(event.links)
        elif event.kind == "partition":
            del self._sides[event]
        elif event.kind == "degrade":
            self._degrades.remove(event)
        elif event.kind == "slow":
            self._slows.remove(event)
            self._rescale(event.agents)
        elif event.kind == "crash":
            for agent in event.agents:
                self.crashes[agent] -= 1

    def _rescale(self, agents: Iterable[int]) -> None:
        for agent in agents:
            self.slowdown[agent] = math.prod(
                (event.factor for event in self._slows if agent in event.agents), start=1.0
            )

    def alive(self) -> list[int]:
        return [agent for agent, crashes in enumerate(self.crashes) if not crashes]

    def link(self, src: int, dst: int, time: float = 0.0) -> Link:
        """The settings of a directed link, before `NetworkSpec.vary`."""
        link = self.spec.settings(src, dst, time)
        for event in self._degrades:
            if event.rule is not None and event.rule.covers(src, dst):
                link = replace(link, **event.rule.settings)
        return link

    def up(self, src: int, dst: int) -> bool:
        """Whether a message from `src` has any chance to reach `dst`."""
        return (
            self.spec.hears(src, dst)
            and not self.crashes[dst]
            and not self.cuts[src, dst]
            and all(sides[src] == sides[dst] for sides in self._sides.values())
            and self.link(src, dst).loss < 1
        )

    def parts(self, up: Callable[[int, int], bool] | None = None) -> list[list[int]]:
        """The live agents, grouped by chains of links that are `up` both ways."""
        up = up or self.up
        unseen = dict.fromkeys(self.alive())
        parts = []
        while unseen:
            part = [next(iter(unseen))]
            del unseen[part[0]]
            for agent in part:
                reach = self.spec.reach(agent)
                for peer in list(unseen) if reach is None else reach:
                    if peer in unseen and up(agent, peer) and up(peer, agent):
                        del unseen[peer]
                        part.append(peer)
            parts.append(sorted(part))
        return parts
