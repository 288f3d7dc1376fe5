"""Orders and reports over compact packets: in pieces that fit, each sent until it is held."""

from typing import Final

from swarm_agents.runtime.links import Link
from swarm_agents.runtime.neighbours import Neighbours
from swarm_agents.wire.frames import CHILD, TAKEN, URGENT
from swarm_agents.wire.packets import NO_PIECE, ORDER, REPORT, Wave

SHORT: Final = 12
"""An order of so many bytes is repeated unasked. A longer one only for an agent that lacks it."""
LEAST_PIECE: Final = 24
_HEAD: Final = 10
"""Bytes to allow for what describes a piece."""


class Transfers:
    def __init__(self, links: Neighbours) -> None:
        self._links, self._echo = links, links.echo
        self.setbacks = 0
        """How many pieces in a row have had to be sent again."""
        self._wave = 0
        """The wave that the fields below are about."""
        self._told: set[int] = set()
        """The neighbours that have been sent its news."""
        self._asked: set[int] = set()
        self._lacking: dict[int, int] = {}
        """How much of the order each neighbour holds that has said it lacks some."""
        self._reports: dict[int, bytes] = {}
        self._parent_holds = 0
        self._sent: tuple[int, int] | None = None
        self._coming, self._order, self._length = 0, b"", -1
        """The newest wave heard of, what has come of its order, and that order's length."""

    def _follow(self) -> None:
        if self._wave != self._echo.order.wave:
            self._wave, self._parent_holds, self._sent = self._echo.order.wave, 0, None
            self._told, self._lacking, self._reports = set(), {}, {}

    def _unsure(self, link: Link) -> bool:
        echo = self._echo
        untaken = link is echo.parent and echo.report is not None and not link.flags & TAKEN
        lacking = link.wave > self._wave and link.order is None
        return link.up and link.two_way and (link.wave < self._wave or untaken or lacking)

    def news(self, link: Link) -> bool:
        """Whether this neighbour is waiting to hear about the wave."""
        self._follow()
        untold = self._wave and link.peer not in self._told
        return link.up and bool(untold or link.peer in self._asked)

    def pending(self, link: Link) -> bool:
        """Whether it has yet to confirm something."""
        return self.news(link) or self._unsure(link)

    def reported(self) -> None:
        """This agent's report is ready."""
        if self._echo.parent is not None:
            self._asked.add(self._echo.parent.peer)

    def compose(self, links: list[Link], room: int) -> Wave | None:
        if not any(self.pending(link) for link in links):
            return None
        echo, peers = self._echo, [link.peer for link in links]
        kind, whole, offset = self._next_piece(links)
        piece = whole[offset : offset + max(room - _HEAD, LEAST_PIECE)]
        if kind and len(whole) > LEAST_PIECE:
            self.setbacks = self.setbacks + 1 if self._sent == (kind, offset) else 0
            self._sent = kind, offset
        wave = Wave(
            number=self._wave,
            urgent=echo.urgent,
            parent=links.index(echo.parent) if echo.parent in links else -1,
            unsure=[self._unsure(link) for link in links],
            have={
                place: len(self._reports[peer])
                for place, peer in enumerate(peers)
                if peer in self._reports and peer in self._asked
            },
            order_held=len(self._order) if self._coming > self._wave else 0,
            kind=kind,
            length=len(whole),
            offset=offset,
            piece=piece,
        )
        self._told.update(link.peer for link in links if link.up)
        self._asked.difference_update(peers)
        for peer in peers:
            self._lacking.pop(peer, None)
        return wave

    def _next_piece(self, links: list[Link]) -> tuple[int, bytes, int]:
        echo = self._echo
        behind = [link for link in links if link.up and link.two_way and link.wave < self._wave]
        offsets = [self._lacking[link.peer] for link in behind if link.peer in self._lacking]
        for link in behind:
            again = len(echo.wire) <= SHORT and link.silent <= self._links.doubt
            if link.peer not in self._lacking and (again or link.peer not in self._told):
                offsets.append(0)
        if offsets and min(offsets) < len(echo.wire):
            return ORDER, echo.wire, min(offsets)
        parent = echo.parent
        if parent is not None and parent in links and echo.report and not parent.flags & TAKEN:
            return REPORT, echo.report, self._parent_holds
        return NO_PIECE, b"", 0

    def take(self, link: Link, wave: Wave, place: int) -> None:
        self._follow()
        if wave.number < link.wave:
            return
        if wave.unsure[place]:
            self._asked.add(link.peer)
        taken = link.flags & TAKEN if wave.number == link.wave else 0
        link.wave = wave.number
        link.flags = taken | (CHILD if wave.parent == place else 0) | (URGENT if wave.urgent else 0)
        if wave.number > self._wave:
            self._take_order(link, wave)
        elif wave.number < self._wave:
            self._lacking[link.peer] = wave.order_held
        else:
            self._take_report(link, wave, place)

    def _take_order(self, link: Link, wave: Wave) -> None:
        links = self._links
        if link.order is not None:
            link.order = None
            links.orders.remove(link)
        if wave.number > self._coming:
            self._coming, self._order, self._length = wave.number, b"", -1
        if wave.number == self._coming and wave.kind == ORDER:
            self._order, self._length = _extended(self._order, wave), wave.length
        if wave.number == self._coming and len(self._order) == self._length:
            link.order = self._order
            links.orders.append(link)
            links.hurry |= wave.urgent

    def _take_report(self, link: Link, wave: Wave, place: int) -> None:
        report = self._echo.report
        if link is self._echo.parent and report is not None:
            self._parent_holds = max(self._parent_holds, wave.have.get(place, 0))
            if self._parent_holds >= len(report):
                link.flags |= TAKEN
        if wave.kind == REPORT and wave.parent == place:
            held = self._reports[link.peer] = _extended(self._reports.get(link.peer, b""), wave)
            if len(held) == wave.length:
                link.report = held


def _extended(held: bytes, wave: Wave) -> bytes:
    return held + wave.piece[len(held) - wave.offset :] if wave.offset <= len(held) else held
