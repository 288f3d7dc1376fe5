"""An agent's links, and how it notices those that fail and return."""

import math
from collections.abc import Iterable
from typing import Any, Final

from swarm_agents.methods.base import Method
from swarm_agents.runtime.echo import Echo
from swarm_agents.runtime.links import NEVER, PATROLS, Link
from swarm_agents.runtime.outbox import Outbox
from swarm_agents.spec import AgentSpec, LinkSpec
from swarm_agents.wire.frames import CHILD, HEARS, MENDED, TAKEN
from swarm_broker.packets import Delivery

RECRUITS: Final = 2
"""How many outsiders an agent calls at a time."""


def _place(link: Link) -> tuple[int, int]:
    """Two-way links to earlier agents, then one-way links to later ones, then the rest."""
    return (2 if link.earlier != link.two_way else int(not link.earlier)), link.peer


class Neighbours:
    """Keeps the links' state current, and never starts a solve. A subclass has the wire format."""

    def __init__(self, spec: AgentSpec, life: int, kind: type[Method], echo: Echo) -> None:
        self.spec, self.echo, self.needs = spec, echo, kind.needs
        self.out = Outbox()
        self.life = life & 0xFFFF
        self.round = 0
        self.shared = b""
        """The value for every link whose `out` is `None`."""
        self.rejected = 0
        self.mended = False
        self.aligned = kind.delivery == "reliable" and not kind.needs.skips
        """Whether every round counts even after a repair, so that agents must agree on one."""
        self._waited_for = kind.delivery != "average" and not kind.needs.slots

        self.doubt = 2
        """How many silent heartbeats put a link in doubt."""
        self.links: dict[int, Link] = {}
        self.active: list[Link] = []
        """The links that are up."""
        self.changed = False
        """The method has yet to be told of a change in them."""
        self.joined = False
        """One of them is new, or leads to an agent that has restarted."""
        self.since = 0
        """The round that the swarm last agreed to take up after a repair."""
        self.newer_since = 0
        """A later one, that a neighbour has taken up."""
        self.degree = len(spec.links)
        """What neighbours are told, for their Metropolis weights."""
        self.missing = 0
        """How many active links have yet to bring what the next round needs."""
        self.stage = 0.0
        """The share of them whose peers solve before this agent."""
        self.first_arrival = math.inf
        self.last_peer: int | None = None
        self.orders: list[Link] = []
        """Links that hold an order to look at."""
        self.hurry = False
        """One of those orders is urgent."""
        self.broken = False
        """The wave can no longer be trusted to finish."""
        self.owed: dict[int, Link] = {}
        """Links that are due an answer."""
        self._turn = 7 * spec.id

    def take(self, now: float, deliveries: Iterable[Delivery]) -> None:
        """Record what has arrived. What is malformed is counted and dropped."""
        raise NotImplementedError

    def open(self) -> None:
        """Make the designed links. A restarted agent knows nothing of their other ends."""
        self.links = {link.peer: self.make_link(link, False) for link in self.spec.links}
        if self.life:
            self.mend()
            for link in self.links.values():
                link.reborn(0)
        self.broken = self.joined = bool(self.life)
        self.refresh()
        self.weigh_losses()

    def weigh_losses(self) -> None:
        if self.spec.copies:
            for link in self.active:
                link.weigh_loss()

    def make_link(self, spec: LinkSpec, spare: bool) -> Link:
        link, rank = Link(spec, spare), self.spec.rank
        link.earlier = self.needs.weights == "design" and rank[spec.peer] < rank[self.spec.id]
        self._arrange(link)
        return link

    def _arrange(self, link: Link) -> None:
        """Say which of the peer's rounds each round here needs."""
        in_order = self.needs.weights == "design"
        link.two_way = link.w != 0 or not in_order or self.needs.receipts
        link.lag = 0 if link.earlier else 1 if link.two_way and self._waited_for else NEVER
        link.step = link.lag if link.lag != NEVER and link.two_way else -NEVER
        if self.spec.channel and not in_order and link.lag == 1:
            link.step = 0  # Turns are serial, so some neighbours are always a round ahead.
        in_step = self.spec.mode == "lockstep" and self._waited_for and not self.mended
        link.ordered = self.aligned or (in_step and not (in_order and link.two_way))

    def refresh(self) -> None:
        """A link has gone down or come up."""
        up = [link for link in self.links.values() if link.up]
        up.sort(key=_place)
        self.active = up
        self.echo.links = [link for link in up if link.two_way]
        self.stage = sum(link.lag == 0 for link in up) / max(len(up), 1)
        self.changed = True
        self.count_missing()

    def count_missing(self) -> None:
        self.missing = sum(link.round + link.lag <= self.round for link in self.active)

    def mend(self) -> None:
        """Turn to `Z = W =` a Laplacian, the one kind of design that stays valid as links go."""
        self.mended = True
        for link in self.links.values():
            if self.needs.weights == "design":
                if link.w == 0 or link.z <= 0:
                    link.round = link.used = link.acked = -1
                    link.value = link.out = b""
                    link.queue.clear()
                link.z = link.w = max(abs(link.z), abs(link.w))
            if not self.aligned:
                link.unorder()
            self._arrange(link)

    def log(self, now: float, event: str, **fields: Any) -> None:
        self.out.records.append({"time": now, "event": event, **fields})

    def find(self, peer: int, flags: int) -> Link | None:
        """The link to `peer`. An outsider gets one if it is answering a call, or is needed."""
        link = self.links.get(peer)
        if link is None and self._may_recruit(peer):
            needed = self.spec.roaming or (peer in self.echo.order.absent and self._lonely())
            wanted = flags & HEARS or needed
            return self._recruit(peer) if wanted else None
        self.rejected += link is None
        return link

    def meet(self, now: float, link: Link, flags: int, life: int) -> None:
        """Take in what a peer says about its link's standing."""
        changed = life > link.life
        if changed:
            link.reborn(life)
            self.broken = self.joined = True
        if (changed or flags & MENDED) and not self.mended:
            self.mend()
            changed = True
        if not link.bits & HEARS:
            link.bits |= HEARS
            if not link.spare and link.silent < 3 * link.limit:
                link.limit = max(link.limit, min(2 * link.limit, 8 * PATROLS))
        if link.up != bool(flags & HEARS):
            changed = True
            if link.up:
                self._drop(now, link)
            else:
                link.up = self.joined = True
                self.log(now, "recruit" if link.spare else "link_up", peer=link.peer)
        if changed:
            self.refresh()
        if changed or not link.up:
            self.owed[link.peer] = link

    def compare(self, link: Link, since: int, degree: int) -> bool:
        """Note a peer's degree. Returns whether it has taken up the same round as this agent."""
        if degree != link.degree:
            link.degree, self.changed = degree, True
        if since > self.since and since > self.newer_since and link.up:
            self.newer_since, self.changed = since, True
        elif since < self.since:
            self.owed[link.peer] = link
        return since == self.since

    def age(self, now: float, beats: float, heartbeat: float) -> list[Link]:
        """Drop silent links and call on outsiders. Returns the links that are in doubt.

        Silence is counted in calls, not on the clock, so an agent that was itself held up does
        not blame its neighbours. Nor does it count while a link is known to be away.
        """
        dropped, doubted = False, False
        for link in list(self.links.values()):
            if link.silent <= self.doubt or not link.away_until(now):
                link.silent += beats
            if link.silent <= self.doubt and not link.spare:
                continue
            doubted = True
            if link.bits & HEARS and link.silent > link.limit:
                link.bits &= ~HEARS
                if link.up:
                    self._drop(now, link)
                    dropped = True
            if link.spare and not link.bits & HEARS and link.silent > self.call_length(heartbeat):
                del self.links[link.peer]
        if dropped:
            if not self.mended:
                self.mend()
            self.refresh()
        if self.echo.order.absent and self._lonely():
            self._call_outsiders()
        if not doubted:
            return []
        return [k for k in self.active if k.silent > self.doubt and not k.away_until(now)]

    def call_length(self, heartbeat: float) -> float:
        """How many heartbeats to give an outsider to answer."""
        return 1 + self.spec.round_time / heartbeat

    def _drop(self, now: float, link: Link) -> None:
        link.up = False
        link.bits &= ~(CHILD | TAKEN)
        link.report = None
        self.log(now, "suspect", peer=link.peer)
        echo = self.echo
        if link is echo.parent or echo.verdict is not None or not echo.order.wave:
            self.broken = True

    def _may_recruit(self, peer: int) -> bool:
        spec = self.spec
        known = 0 <= peer < len(spec.rank) if spec.radio is None else peer in spec.radio
        return known and peer != spec.id and spec.suspect_after is not None

    def _lonely(self) -> bool:
        """Whether this agent has no link up to an agent that its group counts as absent."""
        absent = self.echo.order.absent
        return not any(link.peer in absent for link in self.active)

    def overhear(self, peer: int) -> None:
        """An agent that has lost links calls on whichever outsider it hears."""
        calls = self._calls()
        short = len(self.active) + calls < len(self.spec.links) and calls < RECRUITS
        if short and peer not in self.links and self._may_recruit(peer):
            self.owed[peer] = self._recruit(peer)

    def _calls(self) -> int:
        return sum(link.spare and not link.up for link in self.links.values())

    def _call_outsiders(self) -> None:
        calls = self._calls()
        absent = self.echo.order.absent
        for _ in absent:
            if calls >= RECRUITS:
                return
            self._turn += 1
            peer = absent[self._turn % len(absent)]
            if peer not in self.links and self._may_recruit(peer):
                self._recruit(peer)
                calls += 1

    def _recruit(self, peer: int) -> Link:
        link = self.links[peer] = self.make_link(self.spare_link(peer), True)
        return link

    def spare_link(self, peer: int) -> LinkSpec:
        designed = self.spec.links
        weight = sum(max(abs(link.z), abs(link.w)) for link in designed) / len(designed)
        trip = max(link.round_trip for link in designed)
        return LinkSpec(peer, weight, weight, trip)
