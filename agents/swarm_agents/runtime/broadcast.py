"""Links that carry compact packets, with a codec. On a channel, one packet serves them all."""

import math
from collections.abc import Iterable
from typing import Final

from swarm_agents.methods.base import Method
from swarm_agents.runtime.checks import alpha_at
from swarm_agents.runtime.echo import Echo
from swarm_agents.runtime.links import NOTHING, PATROLS, Link
from swarm_agents.runtime.neighbours import Neighbours
from swarm_agents.runtime.transfers import Transfers
from swarm_agents.spec import AgentSpec, LinkSpec
from swarm_agents.wire import packets
from swarm_agents.wire.bits import Writer
from swarm_agents.wire.codecs import make_codec
from swarm_agents.wire.frames import HEARS, MENDED
from swarm_agents.wire.packets import OWN, PLAIN, RECEIPTS, Entry, Packet, Receipt, Repair, Section
from swarm_agents.wire.streams import Receiver, Sender
from swarm_broker.packets import Delivery

QUIET_BEATS: Final = 3
"""On a channel a heartbeat is about one turn, and an agent may keep quiet for so many."""
TRIES_A_BEAT: Final = 3
"""How often a silent neighbour is asked in a heartbeat, if turns come that fast."""
MOST_LEAD: Final = 64
"""Rounds that an agent goes on without a neighbour. It must remember each for that neighbour."""


class Streams:
    """One link's share of the codecs' state."""

    def __init__(self, sender: Sender, shared: Receiver, own: Receiver) -> None:
        self.sender, self.shared, self.own = sender, shared, own
        self.gives = self.takes = True
        """Whether the messages for all go to this peer, and whether its own such are wanted."""
        self.sends_own = True
        self.needs_key = self.owes_key = False
        self.newest = -1
        """The round of the peer's newest packet."""
        self.receipt: Receipt | None = None
        self.note: float | None = None
        """What goes with the message on offer."""
        self.their_receipt: Receipt | None = None
        self.their_mark = packets.UNCHANGED


class Broadcast(Neighbours):
    def __init__(self, spec: AgentSpec, life: int, kind: type[Method], echo: Echo) -> None:
        super().__init__(spec, life, kind, echo)
        assert spec.codec is not None
        self._format = spec.codec, echo.goal.size, len(spec.rank)
        self._codec = make_codec(spec.codec, echo.goal.size)
        self.sender = Sender(self._codec, spec.codec.feedback)
        self.streams: dict[int, Streams] = {}
        if spec.channel:
            self.doubt = QUIET_BEATS + 1
        self.transfers = Transfers(self)
        self._serial, self._view = 0, [(0, 0)]

    def make_link(self, spec: LinkSpec, spare: bool) -> Link:
        link = super().make_link(spec, spare)
        link.most_lead = min(link.most_lead, MOST_LEAD)
        # A question and its answer must both get through. False alarms are held to one in 10,000.
        unanswered = min(1 - (1 - max(spec.loss, 0.1)) ** 2, 0.93)
        turns = math.log(1e-4) / math.log(unanswered)
        frames = (self.spec.suspect_after or 1.0) / PATROLS / max(self.spec.round_time, 1e-9)
        turns /= min(max(frames, 1), TRIES_A_BEAT)
        link.limit = max(PATROLS, self.doubt + math.ceil(turns) if self.spec.channel else 0)
        if spec.peer in self.streams:  # A round that has been sent must never change.
            self._forget_peer(spec.peer)
        else:
            assert self.spec.codec is not None
            sender = Sender(self._codec, self.spec.codec.feedback)
            self.streams[spec.peer] = Streams(sender, Receiver(self._codec), Receiver(self._codec))
        return link

    def _forget_peer(self, peer: int) -> None:
        streams = self.streams[peer]
        streams.shared, streams.own = Receiver(self._codec), Receiver(self._codec)
        streams.newest, streams.needs_key = -1, False
        streams.receipt = streams.their_receipt = None

    def spare_link(self, peer: int) -> LinkSpec:
        """Both ends must give it one weight, and cannot ask each other."""
        usual, weight = super().spare_link(peer), self.spec.mean_weight
        loss = max(link.loss for link in self.spec.links)
        return LinkSpec(peer, weight, weight, usual.round_trip, loss)

    def call_length(self, heartbeat: float) -> float:
        return 2.0 * self.doubt

    def lacks(self, link: Link) -> bool:
        """Whether there is a message that the peer has not acknowledged."""
        streams = self.streams[link.peer]
        shared = streams.gives and link.acked < self.sender.newest
        return link.up and (shared or (streams.sends_own and link.acked < streams.sender.newest))

    def compose(self, now: float, links: list[Link], asks: bool, room: int) -> tuple[bytes, int]:
        """A packet with a section for each of `links`, and how many of its bytes are values.

        The designed links come first. A piece of an order or a report may fill it up to `room`.
        """
        bits, number, size = Writer(), self.round, self._format[1]
        packets.write_head(bits, number, asks, self._repair())
        streams = [self.streams[link.peer] for link in links]
        before = len(bits.text)
        self._write_shared(bits, links, streams)
        values = len(bits.text) - before
        receipts, own, named = 0, False, []
        for link, s in zip(links, streams, strict=True):
            receipts += s.receipt is not None
            own = own or s.note is not None or self._has_own(link, s)
            if link.spare and self.spec.channel:
                named.append(link.peer)
        form = OWN if own or 0 < receipts < len(links) else RECEIPTS if receipts else PLAIN
        packets.write_links(bits, len(links) - len(named), named, form)
        for link, s in zip(links, streams, strict=True):
            section = bool(link.bits & HEARS), link.life, link.round, s.needs_key, s.receipt, s.note
            packets.write_section(bits, number, section, self.mended, form)
            if form == OWN:
                before = len(bits.text)
                acked = link.acked if self._has_own(link, s) else number
                s.sender.write(bits, number, acked, link.ordered, s.owes_key, size)
                values += len(bits.text) - before
            link.spoke = now
            self.owed.pop(link.peer, None)
        wave = self.transfers.compose(links, room - len(bits.text) // 8)
        packets.write_wave(bits, wave, self._format[2])
        return bits.to_bytes() + (wave.piece if wave else b""), values // 8

    @staticmethod
    def _has_own(link: Link, streams: Streams) -> bool:
        sent = streams.sender.numbers
        return bool(sent) and link.up and streams.sends_own and link.acked < sent[-1]

    def _write_shared(self, bits: Writer, links: list[Link], streams: list[Streams]) -> None:
        """Serve whoever is furthest behind. One that may be dead does not cost the others bits."""
        acked = newest = self.sender.newest
        every = key = False
        for doubted in (False, True):
            for link, s in zip(links, streams, strict=True):
                heeded = doubted or link.silent <= self.doubt or link.ordered
                if heeded and link.acked < newest and link.up and s.gives:
                    acked = link.acked if link.acked < acked else acked
                    every, key = every or link.ordered, key or s.owes_key
            if acked < newest:
                break
        self.sender.write(bits, self.round, acked, every, key, self._format[1])

    def _repair(self) -> Repair | None:
        if not self.mended:
            return None
        view = [(self.since, self.degree), *((p, k.bits & HEARS) for p, k in self.links.items())]
        self._serial += view != self._view
        self._view = view
        told = (0, 0) if self.needs.skips else (self.since, self.degree)
        return Repair(self.life, self._serial, *told)

    def take(self, now: float, deliveries: Iterable[Delivery]) -> None:
        for peer, body, _ in deliveries:
            if peer == self.spec.id:
                continue
            try:
                packet = packets.read(body, *self._format)
            except ValueError:
                self.rejected += 1
                continue
            link, place = self.links.get(peer), 0
            if self.spec.channel:
                designed = link is not None and not link.spare
                place = link.spec.place if link and designed else packet.named.get(self.spec.id, -1)
            if not 0 <= place < len(packet.sections):
                self.overhear(peer)
                continue
            section = packet.sections[place]
            if link is None or packet.repair or self.mended:
                link = self._admit(now, peer, packet, section)
            if link is not None:
                self._take(now, link, packet, section, place)

    def _admit(self, now: float, peer: int, packet: Packet, section: Section) -> Link | None:
        """See to what a packet says of its link's standing. Returns the link, if it is news."""
        life, serial = packet.repair[:2] if packet.repair else (0, 0)
        flags = (HEARS if section.hears else 0) | (MENDED if packet.repair else 0)
        if (link := self.find(peer, flags)) is None:
            return None
        if (life, serial) < (link.life, link.stamp):
            self.rejected += 1
            return None
        if life > link.life:
            self._forget_peer(peer)
        if life > link.life or not (link.up and section.hears and self.mended):
            self.meet(now, link, flags, life)
        link.stamp = float(serial)
        return link

    def _take(self, now: float, link: Link, packet: Packet, section: Section, place: int) -> None:
        streams, repair = self.streams[link.peer], packet.repair
        link.silent = 0.0
        usable = section.life == self.life and (repair is not None or not self.mended)
        if repair and not self.needs.skips:
            usable &= self.compare(link, repair.since, repair.degree)
        if packet.asks or not usable:
            self.owed[link.peer] = link
        if section.life == self.life and packet.wave is not None:
            self.transfers.take(link, packet.wave, place)
        if not usable:
            return
        if packet.round >= streams.newest:
            streams.newest, link.acked = packet.round, section.acked
            streams.owes_key = section.needs_key
        before, entries = link.round, packet.entries if streams.takes else []
        if section.entries:
            entries = sorted(entries + section.entries, key=lambda entry: entry.number)
        for entry in entries:
            if entry.number > link.round:
                own = section.entries and any(entry is other for other in section.entries)
                receiver = streams.own if own else streams.shared
                self._deliver(link, entry, receiver, section, entry is entries[-1])
        if entries and link.round == before:  # It is sending again, so it has missed the answer.
            self.owed[link.peer] = link
        if before + link.lag <= self.round < link.round + link.lag and link.up:
            self.missing -= 1
            self.last_peer = link.peer

    def _deliver(
        self, link: Link, entry: Entry, receiver: Receiver, section: Section, last: bool
    ) -> None:
        streams, value = self.streams[link.peer], NOTHING
        if link.ordered and entry.number > link.round + 1:
            return
        if entry.field is not None:
            decoded = receiver.decode(entry)
            streams.needs_key = decoded is None and receiver.behind(entry)
            if decoded is None or not receiver.finite:
                return
            value = receiver.data
        note = alpha_at(self.spec, entry.mark[0]) if section.note is None else section.note
        if link.ordered:
            link.enqueue(entry.number, value, note)
        elif last:
            link.round, link.value, link.note = entry.number, value, note
        streams.their_receipt, streams.their_mark = section.receipt, entry.mark
