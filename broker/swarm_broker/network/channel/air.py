"""What is on the air: who is sending, where it overlaps, and the books of it."""

import math
from heapq import heappop, heappush

from swarm_broker.journal import Record
from swarm_broker.network.channel.conflicts import Conflicts, members
from swarm_broker.network.spec import ChannelSpec

_TOUCH = 1e-10
"""Seconds of overlap that are only rounding."""
_LOGGED_IN_FULL = 5_000
_LOGGED_RUN = 250
"""After the first transmissions, runs of so many are logged, each a tenth further into the run."""


class Transmission:
    """One message on the air, as a train of packets."""

    def __init__(
        self, sender: int, start: float, end: float, packets: int, delays: dict[int, float]
    ) -> None:
        self.sender, self.start, self.end, self.packets = sender, start, end, packets
        self.delays = delays
        """How long it takes to reach each agent that hears it."""
        self.clear = end
        """When it has passed them all."""
        self.size = self.value_bytes = 0
        self.rivals: list[Transmission] = []
        """Those on the air with it that may meet it somewhere."""
        self.spoiled: set[int] = set()
        """Its packets that have collided at a receiver that needed them."""

    def row(self) -> list[float]:
        return [self.start, self.end, self.sender, self.size, self.value_bytes, len(self.spoiled)]


class Air:
    def __init__(self, channel: ChannelSpec, conflicts: Conflicts) -> None:
        count = len(conflicts.of)
        self._channel, self._conflicts = channel, conflicts
        self._length = channel.airtime(channel.packet)
        self._pitch = self._length + channel.guard
        self._senders = 0
        self._of: list[list[Transmission]] = [[] for _ in range(count)]
        self._passing: list[tuple[float, int, Transmission]] = []
        self.transmissions = 0
        self._packets, self._bytes = [0] * count, [0] * count
        self._values, self._collisions = [0] * count, [0] * count
        self._log: list[list[float]] = []
        self._retired, self._log_from, self._log_until = 0, 0, _LOGGED_IN_FULL

    def add(self, new: Transmission) -> None:
        """Begin a transmission. Add them in order of their starts."""
        sender = new.sender
        self._retire(new.start)
        if rivals := self._senders & self._conflicts.of[sender]:
            for agent in members(rivals & ~(1 << sender)):
                for old in self._of[agent]:
                    old.rivals.append(new)
                    new.rivals.append(old)
        self._senders |= 1 << sender
        self._of[sender].append(new)
        self.transmissions += 1
        heappush(self._passing, (new.clear, self.transmissions, new))
        self._book(new, 1)

    def _book(self, sent: Transmission, sign: int) -> None:
        self._packets[sent.sender] += sign * sent.packets
        self._bytes[sent.sender] += sign * sent.size
        self._values[sent.sender] += sign * sent.value_bytes

    def collides(self, wanted: Transmission, receiver: int) -> bool:
        """Whether any packet has met another at `receiver`, or found it sending. It is counted."""
        hit, before = False, len(wanted.spoiled)
        origin, pitch = wanted.start + wanted.delays[receiver], self._pitch
        duration = wanted.end - wanted.start
        for rival in wanted.rivals:
            delay = 0.0 if rival.sender == receiver else rival.delays.get(receiver)
            if delay is None:
                continue
            begin, finish = rival.start + delay - origin, rival.end + delay - origin
            if finish <= _TOUCH or begin >= duration - _TOUCH:
                continue
            for number in range(rival.packets):
                low = begin + number * pitch + _TOUCH
                high = min(begin + number * pitch + self._length, finish) - _TOUCH
                if low < duration and high > 0:
                    first = max(0, math.floor((low - self._length) / pitch) + 1)
                    last = min(wanted.packets, math.ceil(high / pitch))
                    wanted.spoiled.update(range(first, last))
                    hit = hit or first < last
        self._collisions[wanted.sender] += len(wanted.spoiled) - before
        return hit

    def busy_until(self, now: float, agent: int) -> float:
        """Until when `agent` hears what it hears now, guard included; `now` if that is nothing."""
        until = now
        for sender in members(self._senders & self._conflicts.neighbours[agent]):
            for heard in self._of[sender]:
                delay = heard.delays.get(agent)
                if delay is not None and heard.start + delay <= now:
                    until = max(until, heard.end + delay + self._channel.guard)
        return until

    def counts(self, now: float) -> dict[str, int]:
        """A message counts once it has been sent in full, so airtime never runs ahead of time."""
        unfinished = [sent for _, _, sent in self._passing if sent.end > now]
        return {
            "packets": sum(self._packets) - sum([sent.packets for sent in unfinished]),
            "bytes": sum(self._bytes) - sum([sent.size for sent in unfinished]),
            "collisions": sum(self._collisions),
        }

    def records(self, now: float) -> list[Record]:
        """An `air` record of the transmissions that have passed since the last call."""
        log, self._log = self._log, []
        return [{"time": now, "event": "air", "sent": sorted(log)}] if log else []

    def passing(self) -> list[list[float]]:
        """The transmissions that have begun and are not yet logged, as in an `air` record."""
        return [sent.row() for _, _, sent in self._passing]

    def last_records(self, now: float) -> list[Record]:
        for _, _, sent in self._passing:
            if sent.end > now:
                self._book(sent, -1)
        self._passing = sorted([entry for entry in self._passing if entry[2].end <= now])
        self._retire(math.inf)
        channel, records = self._channel, self.records(now)
        for agent, (packets, size) in enumerate(zip(self._packets, self._bytes, strict=True)):
            values, overhead = self._values[agent], packets * channel.overhead
            records.append(
                {
                    "time": now,
                    "event": "airtime",
                    "agent": agent,
                    "packets": packets,
                    "seconds": 8 * size / channel.rate,
                    "values": values,
                    "control": size - values - overhead,
                    "overhead": overhead,
                    "collisions": self._collisions[agent],
                }
            )
        return records

    def _retire(self, now: float) -> None:
        passing = self._passing
        while passing and passing[0][0] <= now:
            old = heappop(passing)[2]
            own = self._of[old.sender]
            own.remove(old)
            if not own:
                self._senders ^= 1 << old.sender
            old.rivals.clear()
            self._retired += 1
            if self._retired > self._log_from:
                self._log.append(old.row())
                if self._retired == self._log_until:
                    self._log_from = self._retired + self._retired // 10
                    self._log_until = self._log_from + _LOGGED_RUN
