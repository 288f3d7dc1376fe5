"""Independent links: every directed link is a pipe of its own."""

import math
from collections.abc import Iterable
from heapq import heappop, heappush

from swarm_broker.network.base import Network
from swarm_broker.network.conditions import Conditions
from swarm_broker.network.link import LinkState
from swarm_broker.packets import HEADER_BYTES, Delivery, Send


class IndependentLinks(Network):
    """A directed link belongs to its sender and has its own random stream, so the senders can be
    shared among several networks and each message meets the same fate.
    """

    def __init__(self, conditions: Conditions) -> None:
        super().__init__(conditions)
        self._times: list[float] = [math.inf]
        """A heap of the times at which messages arrive."""
        self._calendar: dict[float, list[tuple[LinkState, float, Delivery]]] = {}

    def send(self, now: float, src: int, sends: Iterable[Send]) -> None:
        if self.conditions.next_time <= now:
            self.conditions.advance(now)
        links, calendar = self._links[src], self._calendar
        for body, parts in sends:
            shared = HEADER_BYTES + len(body)
            for dst, part in parts:
                state = links.get(dst) or self._open(now, src, dst)
                if state is None:
                    continue
                size = shared + len(part)
                state.sent += 1
                state.bytes += size
                if state.expires <= now:
                    self._configure(now, src, state)
                steady = state.steady
                for time in state.transmit(now, size) if steady is None else (now + steady,):
                    entry = (state, time - now, (src, body, part))
                    if time in calendar:
                        calendar[time].append(entry)
                    else:
                        calendar[time] = [entry]
                        heappush(self._times, time)
        self.upcoming = self._times[0]

    def due(self, now: float) -> dict[int, list[Delivery]]:
        arrived: dict[int, list[Delivery]] = {}
        times, conditions = self._times, self.conditions
        while times[0] <= now:
            time = heappop(times)
            if conditions.next_time <= time:
                conditions.advance(time)
            for state, delay, delivery in self._calendar.pop(time):
                if not state.up:
                    state.miss()
                    continue
                state.delivered += 1
                state.delay += delay
                if state.dst in arrived:
                    arrived[state.dst].append(delivery)
                else:
                    arrived[state.dst] = [delivery]
        if conditions.next_time <= now:
            conditions.advance(now)
        self.upcoming = times[0]
        return arrived
