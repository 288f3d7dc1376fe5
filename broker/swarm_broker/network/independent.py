"""Independent links: every directed link is a pipe of its own."""

import math
from collections import defaultdict
from collections.abc import Iterable
from heapq import heappop, heappush
from typing import Any, TypeAlias

from swarm_broker.journal import Record
from swarm_broker.network.base import Network
from swarm_broker.network.conditions import Conditions
from swarm_broker.network.link import LinkState
from swarm_broker.packets import HEADER_BYTES, Delivery, Send

_MOST_ROUTES = 64
"""For one sender."""

_Shape: TypeAlias = tuple[tuple[int, ...], tuple[int, ...], int]
"""A transmission's recipients, the sizes of their parts, and the size of its body."""


class _Route:
    """Links that all take one fixed time, and lose nothing, with a message size for each.

    A transmission of that shape is handled and counted as one, and its links are told later.
    """

    __slots__ = ("bytes", "delivered", "latency", "open", "sent", "sizes", "states")

    def __init__(self, states: list[LinkState], sizes: list[int], latency: float) -> None:
        self.states, self.sizes, self.latency = states, sizes, latency
        self.bytes = sum(sizes)
        self.sent = self.delivered = 0
        self.open = True

    def close(self) -> None:
        self.open = False
        for state, size in zip(self.states, self.sizes, strict=True):
            state.sent += self.sent
            state.bytes += self.sent * size
            state.delivered += self.delivered
            state.delay += self.delivered * self.latency


class IndependentLinks(Network):
    """A directed link belongs to its sender and has its own random stream, so the senders can be
    shared among several networks and each message meets the same fate.
    """

    def __init__(self, conditions: Conditions) -> None:
        super().__init__(conditions)
        self._times: list[float] = [math.inf]
        """A heap of the times at which messages arrive."""
        self._calendar: dict[float, list[tuple[Any, Any, Any]]] = {}
        """`(link, delay, delivery)` for one message, and `(route, sender, send)` for several."""
        self._routes: list[dict[_Shape, _Route] | None] = [{} for _ in self._links]
        """By sender; `None` for one whose links make no route."""
        self._sent = self._delivered = self._dropped = self._bytes = 0

    def send(self, now: float, src: int, sends: Iterable[Send]) -> None:
        if self.conditions.next_time <= now:
            self.conditions.advance(now)
        for send in sends:
            body, parts = send
            routes = self._routes[src]
            if routes is not None and len(parts) > 1:
                recipients, payloads = zip(*parts)  # noqa: B905 - a keyword doubles its cost
                shape = (recipients, tuple(map(len, payloads)), len(body))
                if route := routes.get(shape) or self._add_route(now, src, shape):
                    route.sent += 1
                    self._sent += len(parts)
                    self._bytes += route.bytes
                    time = now + route.latency
                    if time in self._calendar:
                        self._calendar[time].append((route, src, send))
                    else:
                        self._calendar[time] = [(route, src, send)]
                        heappush(self._times, time)
                    continue
            self._send_each(now, src, body, parts)
        self.upcoming = self._times[0]

    def _send_each(self, now: float, src: int, body: bytes, parts: list[tuple[int, bytes]]) -> None:
        links, calendar = self._links[src], self._calendar
        shared, sent, total = HEADER_BYTES + len(body), 0, 0
        for dst, part in parts:
            state = links.get(dst) or self._open(now, src, dst)
            if state is None:
                continue
            size = shared + len(part)
            state.sent += 1
            state.bytes += size
            sent += 1
            total += size
            if state.expires <= now:
                self._configure(now, src, state)
            steady = state.steady
            arrivals = state.transmit(now, size) if steady is None else (now + steady,)
            if not arrivals:
                self._dropped += 1
            for time in arrivals:
                if time in calendar:
                    calendar[time].append((state, time - now, (src, body, part)))
                else:
                    calendar[time] = [(state, time - now, (src, body, part))]
                    heappush(self._times, time)
        self._sent += sent
        self._bytes += total

    def due(self, now: float) -> dict[int, list[Delivery]]:
        arrived: defaultdict[int, list[Delivery]] = defaultdict(list)
        times, conditions = self._times, self.conditions
        while times[0] <= now:
            time = heappop(times)
            if conditions.next_time <= time:
                conditions.advance(time)
            for way, first, second in self._calendar.pop(time):
                if type(way) is LinkState:
                    self._arrive(way, first, second, arrived)
                    continue
                body, parts = second
                if way.open:
                    way.delivered += 1
                    self._delivered += len(parts)
                    for dst, part in parts:
                        arrived[dst].append((first, body, part))
                else:
                    for state, (_, part) in zip(way.states, parts, strict=True):
                        self._arrive(state, way.latency, (first, body, part), arrived)
        if conditions.next_time <= now:
            conditions.advance(now)
        self.upcoming = times[0]
        return arrived

    def _arrive(
        self, state: LinkState, delay: float, delivery: Delivery, arrived: dict[int, list[Delivery]]
    ) -> None:
        if state.up:
            state.delivered += 1
            state.delay += delay
            self._delivered += 1
            arrived[state.dst].append(delivery)
        else:
            state.miss()
            self._dropped += 1

    def traffic(self) -> dict[str, int]:
        return {
            "sent": self._sent,
            "delivered": self._delivered,
            "dropped": self._dropped,
            "bytes": self._bytes,
        }

    def last_records(self, now: float) -> list[Record]:
        for src in range(len(self._routes)):
            self._close_routes(src)
        return super().last_records(now)

    def _add_route(self, now: float, src: int, shape: _Shape) -> _Route | None:
        recipients, sizes, body = shape
        links = self._links[src]
        found = [links.get(dst) or self._open(now, src, dst) for dst in recipients]
        states = [state for state in found if state is not None]
        latency = states[0].steady if len(states) == len(found) else None
        routes = self._routes[src]
        alike = all(state.steady == latency for state in states)
        if latency is None or not alike or routes is None:
            self._close_routes(src)
            self._routes[src] = None
            return None
        if len(routes) == _MOST_ROUTES:
            routes.pop(next(iter(routes))).close()
        routes[shape] = _Route(states, [HEADER_BYTES + body + size for size in sizes], latency)
        return routes[shape]

    def _close_routes(self, src: int) -> None:
        for route in (self._routes[src] or {}).values():
            route.close()
        self._routes[src] = {}

    def _changed(self, src: int, state: LinkState) -> None:
        self._close_routes(src)
        super()._changed(src, state)
