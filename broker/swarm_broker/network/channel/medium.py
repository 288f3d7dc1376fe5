"""The shared channel: each agent's modem, and the way of a message from it to those in range."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from heapq import heappop, heappush
from typing import Any

from swarm_broker.journal import Record
from swarm_broker.network.base import Network
from swarm_broker.network.channel.access import Access, Footprint, Modems
from swarm_broker.network.channel.air import Air, Transmission
from swarm_broker.network.channel.conflicts import Conflicts
from swarm_broker.network.channel.contention import Aloha, Csma
from swarm_broker.network.channel.tdma import Tdma
from swarm_broker.network.conditions import Conditions
from swarm_broker.network.link import LinkState
from swarm_broker.network.spec import ChannelSpec
from swarm_broker.packets import MODEM, TURN, Delivery, Send

ACCESS: dict[str, Callable[[Modems], Access]] = {"tdma": Tdma, "csma": Csma, "aloha": Aloha}

_PATIENCE = 50
"""In real time, an answer is waited for so many times as long as it should take."""
_REMIND = 8
"""An agent that has not answered in so many times that long is asked again."""


class _Message:
    def __init__(self, body: bytes, parts: list[tuple[int, bytes]], value_bytes: int) -> None:
        self.body, self.parts, self.value_bytes = body, parts, value_bytes


class _Modem:
    def __init__(self) -> None:
        self.wants = False
        self.held: deque[_Message] = deque()
        """Messages that came unasked or too late, and wait for a turn."""
        self.deadline = 0
        """The calendar's number for the end of the wait for an answer; 0 if none is awaited."""
        self.overdue = False
        self.footprint: Footprint | None = None


class Medium(Network):
    """Speaks the contract of `packets.MODEM` with the agents, and leaves the timing to an `Access`.

    A message is lost at a receiver if the link loses any of its packets, if any overlaps there with
    another that the receiver can hear, or if the receiver is sending meanwhile.
    """

    def __init__(self, conditions: Conditions, channel: ChannelSpec, slack: float = 0.0) -> None:
        super().__init__(conditions)
        self.channel, self.slack = channel, slack
        self.conflicts = Conflicts(conditions.spec)
        self.on_air = Air(channel, self.conflicts)
        self.waiting: set[int] = set()
        self.edition = 0
        self._modems = [_Modem() for _ in range(conditions.spec.agents)]
        self._patience = channel.lead + channel.detection + _PATIENCE * slack
        self._calendar: list[tuple[float, int, Callable[[float, Any], None], Any]] = []
        self._entries, self._now = 0, 0.0
        self._cancelled: set[int] = set()
        self._arrived: defaultdict[int, list[Delivery]] = defaultdict(list)
        self._access = ACCESS[channel.access](self)

    def send(self, now: float, src: int, sends: Iterable[Send]) -> None:
        self._run(math.nextafter(now, -math.inf))
        if self.conditions.next_time <= now:
            self.conditions.advance(now)
        if self.conditions.is_alive(src):
            for body, parts in sends:
                self._take(now, src, body, parts)
        self._look_ahead(now)

    def due(self, now: float) -> dict[int, list[Delivery]]:
        self._run(now)
        if self.conditions.next_time <= now:
            self.conditions.advance(now)
        arrived, self._arrived = self._arrived, defaultdict(list)
        self._look_ahead(now)
        return arrived

    def traffic(self) -> dict[str, int]:
        """Messages count once for each recipient, and their bytes once."""
        sent = delivered = dropped = 0
        for links in self._links:
            for state in links.values():
                sent += state.sent
                delivered += state.delivered
                dropped += state.dropped
        size = self._carried()["bytes"]
        return {"sent": sent, "delivered": delivered, "dropped": dropped, "bytes": size}

    def counts(self) -> dict[str, int]:
        return self.traffic() | self._carried()

    def air(self) -> dict[str, float] | None:
        return self.conditions.spec.air(self._carried())

    def _carried(self) -> dict[str, int]:
        return self.on_air.counts(max(self._now, self.conditions.now))

    def records(self, now: float) -> list[Record]:
        return self.on_air.records(now)

    def passing(self) -> list[list[float]]:
        return self.on_air.passing()

    def last_records(self, now: float) -> list[Record]:
        self._now = now
        return self.on_air.last_records(now) + super().last_records(now)

    def at(self, time: float, action: Callable[[float, Any], None], argument: Any) -> None:
        self._entries += 1
        heappush(self._calendar, (time, self._entries, action, argument))

    def poll(self, now: float, agent: int) -> None:
        modem = self._modems[agent]
        if modem.held or not modem.wants:
            self._access.polled(now, agent)
            return
        self._arrived[agent].append((agent, b"", TURN))
        self.at(now + self._patience, self._give_up, agent)
        modem.deadline = self._entries

    def holds(self, agent: int) -> bool:
        return bool(self._modems[agent].held)

    def footprint(self, now: float, agent: int) -> Footprint:
        modem, conditions = self._modems[agent], self.conditions
        footprint = modem.footprint
        if footprint is None or footprint.expires < now:
            delays, expires = {}, math.inf
            for peer in conditions.spec.hearers(agent):
                if conditions.up(agent, peer):
                    link, until = conditions.link(agent, peer, now)
                    delays[peer], expires = link.latency, min(expires, until)
            footprint = modem.footprint = Footprint(delays, expires)
        return footprint

    def transmit(self, now: float, agent: int) -> Transmission:
        modem, channel, links = self._modems[agent], self.channel, self._links[agent]
        message = modem.held.popleft()
        if not modem.held and not modem.wants:
            self.waiting.discard(agent)
        body, footprint = message.body, self.footprint(now, agent)
        size = len(body) + sum([len(part) for _, part in message.parts])
        packets, end = channel.packets(size), now + channel.airtime(size)
        sent = Transmission(agent, now, end, packets, footprint.delays)
        sent.size, sent.value_bytes = size + packets * channel.overhead, message.value_bytes
        arrivals: dict[float, list[tuple[LinkState, Delivery]]] = {}
        for dst, part in message.parts:
            state = links.get(dst) or self._open(now, agent, dst)
            if state is None:
                continue
            state.sent += 1
            state.bytes += sent.size
            delay = state.steady
            if delay is None:
                delay = self._draw(sent, state, footprint)
                if delay is None:
                    continue
            if delay in arrivals:
                arrivals[delay].append((state, (agent, body, part)))
            else:
                arrivals[delay] = [(state, (agent, body, part))]
        sent.clear = end + footprint.longest
        for delay, receivers in arrivals.items():
            sent.clear = max(sent.clear, end + delay)
            self.at(end + delay, self._receive, (sent, receivers))
        self.on_air.add(sent)
        return sent

    def _draw(self, sent: Transmission, state: LinkState, footprint: Footprint) -> float | None:
        """The delay of a message on one link, or `None` if the link loses it."""
        if state.expires <= sent.start:
            self._configure(sent.start, sent.sender, state)
        if not state.up:
            state.miss()
            return None
        if state.link.loss and sum([state.loses() for _ in range(sent.packets)]):
            state.dropped += 1
            return None
        delay = state.latency()
        if delay != sent.delays.get(state.dst):
            if sent.delays is footprint.delays:
                sent.delays = dict(sent.delays)
            sent.delays[state.dst] = delay
        return delay

    def _receive(
        self, now: float, arrival: tuple[Transmission, list[tuple[LinkState, Delivery]]]
    ) -> None:
        sent, receivers = arrival
        for state, delivery in receivers:
            if not state.up:
                state.miss()
            elif sent.rivals and self.on_air.collides(sent, state.dst):
                state.dropped += 1
                state.collided += 1
            elif state.steady is not None:
                state.delivered += 1
                state.delay += now - sent.start
                self._arrived[state.dst].append(delivery)
            elif state.link.bandwidth is None:
                self._hand_over(now, (sent.start, state, delivery))
            else:  # The receiver takes the bits in at its link's rate, from the first one on.
                taken = state.enqueue(now - (sent.end - sent.start), sent.size)
                if taken < math.inf:
                    self.at(max(now, taken), self._hand_over, (sent.start, state, delivery))

    def _hand_over(self, now: float, arrival: tuple[float, LinkState, Delivery]) -> None:
        start, state, delivery = arrival
        if not state.up:
            state.miss()
            return
        copies = 2 if state.link.duplicate and state.duplicates() else 1
        state.delivered += copies
        state.delay += copies * (now - start)
        self._arrived[state.dst].extend([delivery] * copies)

    def _take(self, now: float, agent: int, body: bytes, parts: list[tuple[int, bytes]]) -> None:
        """Take what an agent hands to its modem."""
        modem, value_bytes = self._modems[agent], 0
        if parts and parts[0][0] == agent and len(parts[0][1]) == MODEM.size:
            modem.wants, value_bytes = MODEM.unpack(parts[0][1])
            parts = parts[1:]
        if body or any(part for _, part in parts):
            if len(modem.held) <= self.conditions.spec.default.queue:
                modem.held.append(_Message(body, parts, min(value_bytes, len(body))))
            else:
                self._overflow(now, agent, parts)
        modem.overdue = False
        if modem.wants or modem.held:
            self.waiting.add(agent)
        else:
            self.waiting.discard(agent)
        if modem.deadline:
            self._cancelled.add(modem.deadline)
            modem.deadline = 0
            self._access.polled(now, agent)
        elif modem.wants or modem.held:
            self._access.request(now, agent)

    def _overflow(self, now: float, agent: int, parts: list[tuple[int, bytes]]) -> None:
        for dst, _ in parts:
            if state := self._links[agent].get(dst) or self._open(now, agent, dst):
                state.sent += 1
                state.dropped += 1
                state.overflowed += 1

    def _give_up(self, now: float, agent: int) -> None:
        """The turn passes in silence. A late answer is sent in the agent's next one."""
        modem = self._modems[agent]
        modem.deadline, modem.wants, modem.overdue = 0, False, True
        self.waiting.discard(agent)
        if self.slack:  # Between real processes, the grant or the answer may have been lost.
            self.at(now + _REMIND * self._patience, self._remind, agent)
        self._access.polled(now, agent)

    def _remind(self, now: float, agent: int) -> None:
        modem = self._modems[agent]
        if modem.overdue and self.conditions.is_alive(agent):
            modem.wants, modem.overdue = True, False
            self.waiting.add(agent)
            self._access.request(now, agent)

    def _run(self, until: float) -> None:
        calendar, conditions = self._calendar, self.conditions
        while calendar and calendar[0][0] <= until:
            time, number, action, argument = heappop(calendar)
            if number in self._cancelled:
                self._cancelled.remove(number)
                continue
            if conditions.next_time <= time:
                conditions.advance(time)
            action(time, argument)

    def _look_ahead(self, now: float) -> None:
        calendar, self._now = self._calendar, now
        while calendar and calendar[0][1] in self._cancelled:
            self._cancelled.remove(heappop(calendar)[1])
        self.upcoming = now if self._arrived else calendar[0][0] if calendar else math.inf

    def _refresh(self, record: Record) -> None:
        super()._refresh(record)
        event = record["event"]
        if event in ("slow", "change", "move"):
            return
        self.edition += 1
        one_by_one = event in ("link_down", "link_up")
        for agent in (
            [src for src, _ in record["links"]] if one_by_one else range(len(self._modems))
        ):
            self._modems[agent].footprint = None
        if event == "crash":
            modem = self._modems[record["agent"]]
            modem.wants = False
            modem.held.clear()
            self.waiting.discard(record["agent"])
