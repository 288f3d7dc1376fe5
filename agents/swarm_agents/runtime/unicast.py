"""Links that each carry frames of their own, with a full header and 64-bit values."""

import math
from collections.abc import Iterable
from struct import error as ShortFrame
from typing import Final

from swarm_agents.methods.base import Method
from swarm_agents.runtime.echo import Echo
from swarm_agents.runtime.links import NOTHING, Link
from swarm_agents.runtime.neighbours import Neighbours
from swarm_agents.spec import AgentSpec
from swarm_agents.wire.frames import (
    ASK,
    CHILD,
    CONTROL,
    HEAD,
    HEARS,
    LENGTH,
    MENDED,
    REPAIR,
    TAKEN,
    URGENT,
    VALUE,
    VERSION,
    VERSION_BITS,
)
from swarm_broker.packets import Delivery

_MORE: Final = CONTROL | ASK
_STATE: Final = VERSION_BITS | HEARS | MENDED
_SIZE: Final = HEAD.size
_pack: Final = HEAD.pack
_unpack: Final = HEAD.unpack_from


class Unicast(Neighbours):
    def __init__(self, spec: AgentSpec, life: int, kind: type[Method], echo: Echo) -> None:
        super().__init__(spec, life, kind, echo)
        self.solve_time = 0.0
        self._stamp = -math.inf
        self._pace = 1.0

    def transmit(self, now: float, links: Iterable[Link], flags: int = 0) -> None:
        """Tell `links` where this agent stands, with whatever they have not acknowledged."""
        stamp = self._stamp = now if now > self._stamp else math.nextafter(self._stamp, math.inf)
        flags |= VERSION | MENDED if self.mended else VERSION
        life, solve, echo, newest = self.life, self.solve_time, self.echo, self.round
        wave = echo.order.wave
        parent = echo.parent if echo.report is not None else None
        repair = self.mended and not self.needs.skips
        extension = REPAIR.pack(self.since, self.degree) if repair else b""
        common: list[tuple[int, bytes]] = []
        own: list[tuple[int, bytes]] = []
        for link in links:
            bits, tail, group = flags | link.bits, extension, own
            number, note = newest, link.out_note
            if link.up:
                if link.wave < wave:
                    if link.two_way:
                        bits |= CONTROL | URGENT if echo.urgent else CONTROL
                        tail += LENGTH.pack(len(echo.wire)) + echo.wire
                elif link is parent and not link.flags & TAKEN and echo.report:
                    bits |= CONTROL
                    tail += LENGTH.pack(len(echo.report)) + echo.report
                if link.acked < number:
                    value = link.out
                    if link.ordered and link.spoke > -math.inf and link.acked + 1 in link.backlog:
                        number = link.acked + 1
                        value, note = link.backlog[number]
                    if value is None:
                        bits |= VALUE
                        group = common
                    elif value:
                        bits |= VALUE
                        tail += value
            link.spoke = now
            had, delay = link.frames_in & 0xFFFF, link.delay + solve
            part = _pack(bits, life, had, number, link.round, wave, stamp, delay, note) + tail
            link.frames_out += link.copies
            if link.copies > 1:
                group += [(link.peer, part)] * link.copies
            else:
                group.append((link.peer, part))
        if common:
            self.out.sends.append((self.shared, common))
        if own:
            self.out.sends.append((b"", own))

    def take(self, now: float, deliveries: Iterable[Delivery]) -> None:
        links, usual = self.links, VERSION | HEARS | (MENDED if self.mended else 0)
        extended, own_round = 0 if self.needs.skips else MENDED, self.round
        for peer, value, part in deliveries:
            try:
                flags, life, had, number, acked, wave, stamp, delay, note = _unpack(part)
            except ShortFrame:
                self.rejected += 1
                continue
            link = links.get(peer)
            if link is None or flags & _STATE != usual or life != link.life or not link.up:
                link = self._admit(now, peer, flags, life, stamp)
                if link is None:
                    continue
                if self.mended:
                    usual |= MENDED
                    if not flags & MENDED:
                        flags &= ~VALUE
                        acked = link.acked if self.aligned else acked
            start = _SIZE
            if flags & extended:
                start += REPAIR.size
                if len(part) < start:
                    self.rejected += 1
                    continue
                since, degree = REPAIR.unpack_from(part, _SIZE)
                if not self.compare(link, since, degree if stamp > link.stamp else link.degree):
                    flags, acked = flags & ~VALUE, link.acked
            link.silent = 0.0
            link.frames_in += 1
            if stamp > link.stamp:
                link.frames_through = had
                link.stamp = stamp
                link.flags = flags
                link.acked = acked
                link.wave = wave
                link.delay = there = now - stamp
                change = there + delay - link.round_trip
                link.round_trip += change * (0.5 if change > 0.0 else 0.04)
            elif stamp == link.stamp:
                continue
            if flags & _MORE:
                start = self._control(now, link, flags, wave, part, start)
            if not flags & VALUE:
                continue
            value = value or part[start:]
            before = link.round
            if number <= before or (len(value) & 7 and value != NOTHING):
                self.rejected += 1
                continue
            if extended and value != NOTHING:  # These methods' messages keep their first shape.
                link.width = link.width or len(value)
                if len(value) != link.width:
                    self.rejected += 1
                    continue
            if link.ordered:
                link.enqueue(number, value, note)
            else:
                link.round = number
                link.value = value
                link.note = note
            if before + link.lag <= own_round < link.round + link.lag and link.up:
                self.missing -= 1
                self.last_peer = peer
                if now < self.first_arrival:
                    self.first_arrival = now

    def _control(self, now: float, link: Link, flags: int, wave: int, part: bytes, at: int) -> int:
        """Note a question, an order or a report. Returns where the value starts."""
        if flags & ASK and now - link.spoke >= link.round_trip / 4:
            self.owed[link.peer] = link
        if not flags & CONTROL:
            return at
        start = at + LENGTH.size
        end = start + int.from_bytes(part[at:start], "little")
        if flags & CHILD:
            if wave == self.echo.order.wave:
                link.report = part[start:end]
                link.bits |= TAKEN
        elif wave > self.echo.order.wave and wave == link.wave:
            if link.order is None:
                self.orders.append(link)
            link.order = part[start:end]
            self.hurry |= bool(flags & URGENT)
        return end

    def _admit(self, now: float, peer: int, flags: int, life: int, stamp: float) -> Link | None:
        """Handle a frame that changes a link's standing. Returns the link, unless it is refused."""
        if flags & VERSION_BITS == VERSION and math.isfinite(stamp):
            if (link := self.find(peer, flags)) is None:
                return None
            if life > link.life or (life == link.life and stamp > link.stamp):
                self.meet(now, link, flags, life)
                return link
        self.rejected += 1
        return None

    def patrol(self, now: float, heartbeat: float) -> float:
        """See to silent links, and break this end's silence. Returns the pause until next time.

        A link in doubt is asked often, to outlast a burst of losses.
        """
        doubted = self.age(now, self._pace, heartbeat)
        if doubted:
            self.transmit(now, doubted, ASK)
        recently = now - 0.9 * heartbeat
        if quiet := [link for link in self.links.values() if link.spoke < recently]:
            self.transmit(now, [link for link in quiet if not link.away_until(now)])
        self._pace = 0.25 if doubted else 1.0
        return self._pace * heartbeat
