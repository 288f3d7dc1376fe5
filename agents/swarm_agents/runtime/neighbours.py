"""An agent's links: sending and receiving frames, and noticing links that fail and return."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from struct import error as ShortFrame
from typing import Any, Final, Generic, TypeVar

from swarm_agents.runtime.echo import Waves
from swarm_agents.runtime.links import PATROLS, Link
from swarm_agents.runtime.outbox import Outbox
from swarm_agents.spec import AgentSpec, LinkSpec
from swarm_agents.wire.frames import (
    ASK,
    CHILD,
    CONTROL,
    HEAD,
    HEARS,
    LENGTH,
    MENDED,
    TAKEN,
    URGENT,
    VALUE,
    VERSION,
    VERSION_BITS,
)
from swarm_broker.packets import Delivery

L = TypeVar("L", bound=Link)

DOUBT: Final = 2
"""How many silent heartbeats put a link in doubt."""
RECRUITS: Final = 2
"""How many outsiders an agent calls at a time."""

_MORE: Final = CONTROL | ASK
_STATE: Final = VERSION_BITS | HEARS | MENDED
_SIZE: Final = HEAD.size
_pack: Final = HEAD.pack
_unpack: Final = HEAD.unpack_from


class Neighbours(ABC, Generic[L]):
    """The layer under `Peer`. It keeps the links' state current and never starts a solve."""

    def __init__(self, spec: AgentSpec, incarnation: int, waves: Waves) -> None:
        self.spec = spec
        self.waves = waves
        self.out = Outbox()
        self.life = incarnation & 0xFFFF
        self.round = 0
        self.shared = b""
        """The value for every link whose `out` is `None`."""
        self.solve_time = 0.0
        self.rejected = 0
        self.mended = False

        self.links: dict[int, L] = {}
        self.active: list[L] = []
        """The links that are up, by peer."""
        self.missing = 0
        """How many of them have yet to bring what the next round needs."""
        self.stage = 0.0
        """The share of them whose peers solve before this agent."""
        self.first_arrival = math.inf
        self.last_peer: int | None = None
        self.orders: list[L] = []
        """Links that hold an order to look at."""
        self.hurry = False
        """One of those orders is urgent."""
        self.broken = False
        """The wave can no longer be trusted to finish."""
        self.owed: dict[int, L] = {}
        """Links that are due an answer."""
        self._stamp = -math.inf
        self._pace = 1.0
        self._turn = 7 * spec.id

    @abstractmethod
    def make_link(self, spec: LinkSpec, spare: bool) -> L:
        """A link with a value to use until the first one comes, and a value on offer."""

    def relink(self) -> None:
        """`active` has changed."""
        self.active = [link for _, link in sorted(self.links.items()) if link.up]
        self.waves.links = [link for link in self.active if link.two_way]
        for link in self.active:
            link.need = self.round + 1 - link.lag
            link.sent = self.round
        self.missing = sum(link.round < link.need for link in self.active)
        self.stage = sum(link.lag == 0 for link in self.active) / max(len(self.active), 1)

    def mend(self) -> None:
        """The swarm has begun to repair itself. Called once, and followed by `relink`."""
        self.mended = True
        for link in self.links.values():
            link.unorder()

    def log(self, now: float, event: str, **fields: Any) -> None:
        self.out.records.append({"time": now, "event": event, **fields})

    def transmit(self, now: float, links: Iterable[L], flags: int = 0) -> None:
        """Tell `links` where this agent stands, with whatever they have not acknowledged."""
        stamp = self._stamp = now if now > self._stamp else math.nextafter(self._stamp, math.inf)
        flags |= VERSION | MENDED if self.mended else VERSION
        life, solve, waves = self.life, self.solve_time, self.waves
        wave = waves.order.wave
        parent = waves.parent if waves.report is not None else None
        common: list[tuple[int, bytes]] = []
        own: list[tuple[int, bytes]] = []
        for link in links:
            bits, tail, group = flags | link.bits, b"", own
            number, note = link.sent, link.out_note
            if link.up:
                if link.wave < wave:
                    if link.two_way:
                        bits |= CONTROL | URGENT if waves.urgent else CONTROL
                        tail = LENGTH.pack(len(waves.wire)) + waves.wire
                elif link is parent and not link.flags & TAKEN and waves.report:
                    bits |= CONTROL
                    tail = LENGTH.pack(len(waves.report)) + waves.report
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
            link.frames_out += link.copies
            had, delay = link.frames_in & 0xFFFF, link.delay + solve
            part = _pack(bits, life, had, number, link.round, wave, stamp, delay, note) + tail
            group.append((link.peer, part))
            if link.copies > 1:
                group += group[-1:] * (link.copies - 1)
        if common:
            self.out.sends.append((self.shared, common))
        if own:
            self.out.sends.append((b"", own))

    def take(self, now: float, deliveries: Iterable[Delivery]) -> None:
        """Record what has arrived."""
        links, usual = self.links, VERSION | HEARS | (MENDED if self.mended else 0)
        for peer, value, part in deliveries:
            try:
                flags, life, had, number, acked, wave, stamp, delay, note = _unpack(part)
            except ShortFrame:
                self.rejected += 1
                continue
            link = links.get(peer)
            if link is None or flags & _STATE != usual or life != link.life or not link.up:
                link = self._meet(now, peer, flags, life, stamp)
                if link is None:
                    continue
                if self.mended:
                    usual |= MENDED
                    if not flags & MENDED:
                        flags &= ~VALUE
            link.silent = 0.0
            link.frames_in += 1
            if stamp > link.stamp:
                link.frames_through = had
                link.stamp, link.flags = stamp, flags
                link.acked, link.wave = acked, wave
                link.delay = now - stamp
                change = link.delay + delay - link.round_trip
                link.round_trip += change * (0.5 if change > 0.0 else 0.04)
            elif stamp == link.stamp:
                continue
            start = _SIZE
            if flags & _MORE:
                start = self._control(now, link, flags, wave, part)
            if not flags & VALUE:
                continue
            value = value or part[start:]
            if number <= link.round or (len(value) != link.width and link.width):
                self.rejected += 1
                continue
            before = link.round
            if link.ordered:
                link.enqueue(number, value, note)
            else:
                link.round, link.value, link.note = number, value, note
            if before < link.need <= link.round and link.up:
                self.missing -= 1
                self.last_peer = peer
                if now < self.first_arrival:
                    self.first_arrival = now

    def _control(self, now: float, link: L, flags: int, wave: int, part: bytes) -> int:
        """Note a question, an order or a report. Returns where the value starts."""
        if flags & ASK and now - link.spoke >= link.round_trip / 4:
            self.owed[link.peer] = link
        if not flags & CONTROL:
            return _SIZE
        start = _SIZE + LENGTH.size
        end = start + int.from_bytes(part[_SIZE:start], "little")
        if flags & CHILD:
            if wave == self.waves.order.wave:
                link.report = part[start:end]
                link.bits |= TAKEN
        elif wave > self.waves.order.wave and wave == link.wave:
            if link.order is None:
                self.orders.append(link)
            link.order = part[start:end]
            self.hurry |= bool(flags & URGENT)
        return end

    def _meet(self, now: float, peer: int, flags: int, life: int, stamp: float) -> L | None:
        """Handle a frame that changes a link's standing. Returns the link, unless it is refused."""
        link = self.links.get(peer)
        if flags & VERSION_BITS != VERSION or not math.isfinite(stamp):
            link = None
        elif link is None and self._may_recruit(peer):
            if not flags & HEARS and not (peer in self.waves.order.absent and self._lonely()):
                return None
            link = self._recruit(peer)
        if link is None or life < link.life or (life == link.life and stamp <= link.stamp):
            self.rejected += 1
            return None
        changed = life > link.life
        if changed:
            link.reborn(life)
            self.broken = True
        if (changed or flags & MENDED) and not self.mended:
            self.mend()
            changed = True
        if not link.bits & HEARS:
            link.bits |= HEARS
            if not link.spare and link.silent < 3 * link.limit:
                link.limit = min(2 * link.limit, 8 * PATROLS)
        if link.up != bool(flags & HEARS):
            changed = True
            if link.up:
                self._drop(now, link)
            else:
                link.up = True
                self.log(now, "recruit" if link.spare else "link_up", peer=peer)
        if changed:
            self.relink()
        if changed or not link.up:
            self.owed[peer] = link
        return link

    def patrol(self, now: float, heartbeat: float) -> float:
        """Drop silent links, call on outsiders and break this end's silence. Returns the pause.

        Silence is counted in pauses, not on the clock, so an agent that was itself held up does
        not blame its neighbours. A link in doubt is asked often, to outlast a burst of losses.
        """
        dropped = False
        for link in list(self.links.values()):
            link.silent += self._pace
            if link.bits & HEARS and link.silent > link.limit:
                link.bits &= ~HEARS
                if link.up:
                    self._drop(now, link)
                    dropped = True
            if link.spare and not link.bits & HEARS and link.silent > self._call_length(heartbeat):
                del self.links[link.peer]
        if dropped:
            if not self.mended:
                self.mend()
            self.relink()
        if self.waves.order.absent and self._lonely():
            self._call_outsiders()
        doubted = [link for link in self.active if link.silent > DOUBT]
        self.transmit(now, doubted, ASK)
        quiet = [link for link in self.links.values() if now - link.spoke > 0.9 * heartbeat]
        self.transmit(now, quiet)
        self._pace = 0.25 if doubted else 1.0
        return self._pace * heartbeat

    def _call_length(self, heartbeat: float) -> float:
        """How many heartbeats to give an outsider to answer."""
        return 1 + self.spec.round_time / heartbeat

    def _drop(self, now: float, link: L) -> None:
        link.up = False
        link.bits &= ~(CHILD | TAKEN)
        link.report = None
        self.log(now, "suspect", peer=link.peer)
        waves = self.waves
        if link is waves.parent or waves.verdict is not None or not waves.order.wave:
            self.broken = True

    def _may_recruit(self, peer: int) -> bool:
        spec = self.spec
        known = 0 <= peer < len(spec.rank) if spec.radio is None else peer in spec.radio
        return known and peer != spec.id and spec.suspect_after is not None

    def _lonely(self) -> bool:
        """Whether this agent has no link up to an agent that its group counts as absent."""
        absent = self.waves.order.absent
        return not any(link.peer in absent for link in self.active)

    def _call_outsiders(self) -> None:
        calls = sum(link.spare and not link.up for link in self.links.values())
        absent = self.waves.order.absent
        for _ in absent:
            if calls >= RECRUITS:
                return
            self._turn += 1
            peer = absent[self._turn % len(absent)]
            if peer not in self.links and self._may_recruit(peer):
                self._recruit(peer)
                calls += 1

    def _recruit(self, peer: int) -> L:
        designed = self.spec.links
        weight = sum(max(abs(link.z), abs(link.w)) for link in designed) / len(designed)
        trip = max(link.round_trip for link in designed)
        link = self.links[peer] = self.make_link(LinkSpec(peer, weight, weight, trip), True)
        return link
