"""`delivery = "average"` over compact packets: partial means go up a tree, and the mean comes down.

The tree is the planner's at first, and then that of the latest wave, so it follows repairs. While
it changes, an agent may be counted twice or not at all for a round. Each hop is sent until it is
acknowledged, and the way down is one broadcast for all of an agent's children.
"""

import numpy as np

from swarm_agents.methods.base import Heard, Method
from swarm_agents.runtime.broadcast import Broadcast
from swarm_agents.runtime.iteration import Outgoing
from swarm_agents.runtime.links import Link
from swarm_agents.runtime.schedules.turns import IDLE_TURNS, Turns
from swarm_agents.wire.frames import CHILD
from swarm_agents.wire.packets import UNCHANGED
from swarm_agents.wire.serialization import Array


class Tree(Turns):
    def __init__(self, kind: type[Method], links: Broadcast, saved: bytes | None) -> None:
        super().__init__(kind, links, saved)
        self._parent: int | None = self.spec.parent
        self._own: Array | None = None
        """This round's message, until the mean has come."""
        self._mean: Array | None = None
        self._passed_up = False

    def offer(self, sent: Outgoing) -> None:
        if sent.shared and self.links.round:
            self._own, self._passed_up = self.rows(sent.shared), False

    def wants_turns(self) -> bool:
        return self.state == "running" and bool(self.links.active) and self.turns_idle < IDLE_TURNS

    def pace(self, now: float) -> None:
        links = self.links
        if links.orders:
            self.follow_orders(now)
        parent, children = self._tree()
        known = not links.mended or all(link.wave == self.echo.order.wave for link in links.active)
        newest = links.sender.newest
        complete = known and all(link.round > newest and link.value for link in children)
        if self._own is not None and not self._passed_up and complete:
            self._pass_up(self._own, parent, children)
        if self._passed_up and parent and parent.round >= links.round and parent.value:
            links.round = parent.round
            self._pass_down(self.rows(parent.value))
        if self.state != "running":
            return
        last = self.spec.max_rounds
        spent = any(links.streams[link.peer].newest >= last for link in links.active)
        if links.round >= last or (spent and links.round < last - 1):
            links.round = last
            self.settle(now)
        elif self._own is None and (links.active or self.alone_long_enough(now)):
            links.last_peer = None if parent is None else parent.peer
            self._solve_keeping_values(now)

    def _solve_keeping_values(self, now: float) -> None:
        """A neighbour's partial mean may serve again, if the tree changes."""
        values = [(link, link.value) for link in self.links.active]
        for link, _ in values:
            link.value = b""
        self.solve(now)
        for link, value in values:
            link.value = value

    def _tree(self) -> tuple[Link | None, list[Link]]:
        links, echo = self.links, self.echo
        above = None if echo.parent is None else echo.parent.peer
        peer = above if echo.wire else self.spec.parent
        if peer != self._parent:  # What came over these links meant something else.
            for link in (
                links.links.get(other) for other in (peer, self._parent) if other is not None
            ):
                if link is not None:
                    link.round, link.value, link.acked = -1, b"", -1
            self._parent, self._passed_up = peer, False
        parent, children = None, []
        for link in links.links.values():
            child = bool(link.flags & CHILD) if link.wave or links.mended else True
            streams = links.streams[link.peer]
            streams.takes = streams.sends_own = link.peer == peer
            streams.gives = child and link.peer != peer
            if link.peer == peer:
                parent = link
            elif child and link.up:
                children.append(link)
        return parent, children

    def _pass_up(self, own: Array, parent: Link | None, children: list[Link]) -> None:
        links = self.links
        parts = [link for link in children if len(link.value) == own.nbytes]
        counts = [(links.streams[link.peer].their_receipt or (0, 0))[1] + 1 for link in parts]
        total = sum((n * self.rows(link.value) for n, link in zip(counts, parts, strict=True)), own)
        mean = total / (1 + sum(counts))
        links.round = max([links.round, *(link.round for link in children)])
        if parent is None:
            self._pass_down(mean)
            return
        streams = links.streams[parent.peer]
        streams.sender.push(links.round, mean, UNCHANGED)
        streams.receipt = parent.round, sum(counts)
        self._passed_up = self.unsent = True

    def _pass_down(self, mean: Array) -> None:
        links = self.links
        links.sender.push(links.round, mean, UNCHANGED)
        self.unsent |= any(map(links.lacks, links.active))
        self._own, self._mean, self._passed_up = None, mean, False

    def prepare(self, number: int, heard: Heard) -> None:
        super().prepare(number, heard)
        heard.own = None
        if self._mean is not None and self._mean.nbytes == self.iteration.width:
            heard.mean = np.array(self._mean).reshape(self.iteration.shape)
