"""Messages on their way between agents."""

import math
from collections.abc import Iterable
from heapq import heappop, heappush

from swarm_broker.journal import Record
from swarm_broker.network.conditions import Conditions
from swarm_broker.network.link import Channel
from swarm_broker.packets import HEADER_BYTES, Delivery, Send


class Network:
    """Takes transmissions in with `send`, and gives deliveries out with `due`.

    A directed link belongs to its sender and has its own random stream, so the senders can be
    shared among several networks and each message meets the same fate. SimPy runs the conditions;
    messages wait in a calendar instead, which costs a fraction of a SimPy event for each.
    """

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = conditions
        self.times: list[float] = [math.inf]
        """A heap of the times at which messages arrive."""
        self._calendar: dict[float, list[tuple[Channel, float, Delivery]]] = {}
        self._channels: list[dict[int, Channel]] = [{} for _ in range(conditions.spec.agents)]
        conditions.listeners.append(self._refresh)

    @property
    def next_time(self) -> float:
        """When to call `due` next; infinite if nothing is under way."""
        return min(self.times[0], self.conditions.next_time)

    def send(self, now: float, src: int, sends: Iterable[Send]) -> None:
        """Put transmissions on the links. Recipients that do not exist are ignored."""
        if self.conditions.next_time <= now:
            self.conditions.advance(now)
        channels, calendar = self._channels[src], self._calendar
        for body, parts in sends:
            shared = HEADER_BYTES + len(body)
            for dst, part in parts:
                channel = channels.get(dst) or self._open(now, src, dst)
                if channel is None:
                    continue
                size = shared + len(part)
                channel.sent += 1
                channel.bytes += size
                steady = channel.steady
                arrivals = channel.transmit(now, size) if steady is None else (now + steady,)
                if not arrivals:
                    channel.dropped += 1
                for time in arrivals:
                    entry = (channel, time - now, (src, body, part))
                    if time in calendar:
                        calendar[time].append(entry)
                    else:
                        calendar[time] = [entry]
                        heappush(self.times, time)

    def due(self, now: float) -> dict[int, list[Delivery]]:
        """Advance to `now`, and hand over what has arrived, by recipient and in order of arrival.

        A message is lost if its link or its recipient is down when it arrives.
        """
        arrived: dict[int, list[Delivery]] = {}
        times, conditions = self.times, self.conditions
        while times[0] <= now:
            time = heappop(times)
            if conditions.next_time <= time:
                conditions.advance(time)
            for channel, delay, delivery in self._calendar.pop(time):
                if not channel.up:
                    channel.dropped += 1
                    continue
                channel.delivered += 1
                channel.delay += delay
                if channel.dst in arrived:
                    arrived[channel.dst].append(delivery)
                else:
                    arrived[channel.dst] = [delivery]
        if conditions.next_time <= now:
            conditions.advance(now)
        return arrived

    def traffic(self) -> dict[str, int]:
        """Counts so far, over all links. It costs a pass over them."""
        sent = delivered = dropped = size = 0
        for channels in self._channels:
            for channel in channels.values():
                sent += channel.sent
                delivered += channel.delivered
                dropped += channel.dropped
                size += channel.bytes
        return {"sent": sent, "delivered": delivered, "dropped": dropped, "bytes": size}

    def link_records(self, now: float) -> list[Record]:
        """A `link` record for each directed link that has been used."""
        return [
            {
                "time": now,
                "event": "link",
                "src": src,
                "dst": dst,
                "sent": channel.sent,
                "delivered": channel.delivered,
                "dropped": channel.dropped,
                "duplicated": channel.duplicated,
                "bytes": channel.bytes,
                "latency": channel.delay / channel.delivered if channel.delivered else None,
            }
            for src, channels in enumerate(self._channels)
            for dst, channel in sorted(channels.items())
        ]

    def _open(self, now: float, src: int, dst: int) -> Channel | None:
        spec = self.conditions.spec
        if not 0 <= dst < spec.agents:
            return None
        self.conditions.advance(now)
        channel = Channel(spec.seed, src, dst)
        self._configure(src, channel)
        self._channels[src][dst] = channel
        return channel

    def _configure(self, src: int, channel: Channel) -> None:
        conditions = self.conditions
        channel.configure(conditions.faults.link(src, channel.dst), conditions.up(src, channel.dst))

    def _refresh(self, record: Record) -> None:
        """Bring the channels that a change of conditions may touch up to date."""
        event = record["event"]
        if event in ("link_down", "link_up"):
            pairs = record["links"]
        elif event in ("crash", "restart"):
            pairs = [(src, record["agent"]) for src in range(len(self._channels))]
        elif event in ("partition", "heal", "degrade", "restore"):
            pairs = [(src, dst) for src, channels in enumerate(self._channels) for dst in channels]
        else:
            return
        for src, dst in pairs:
            if channel := self._channels[src].get(dst):
                self._configure(src, channel)
