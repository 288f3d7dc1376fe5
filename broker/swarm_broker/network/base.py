"""What carries messages between agents, whether over independent links or a shared channel."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable

from swarm_broker.journal import Record
from swarm_broker.network.conditions import Conditions
from swarm_broker.network.link import LinkState
from swarm_broker.packets import Delivery, Send


def traffic_record(time: float, messages: dict[str, int], air: dict[str, float] | None) -> Record:
    """The totals so far, for the log."""
    return {"time": time, "event": "traffic", **messages, **({"air": air} if air else {})}


class Network(ABC):
    """Takes transmissions in with `send`, and gives deliveries out with `due`.

    SimPy runs the conditions. Messages wait in a calendar instead, which costs a fraction of a
    SimPy event for each.
    """

    def __init__(self, conditions: Conditions) -> None:
        self.conditions = conditions
        self.upcoming = math.inf
        """The earliest time in the calendar."""
        self._links: list[dict[int, LinkState]] = [{} for _ in range(conditions.spec.agents)]
        conditions.listeners.append(self._refresh)

    @property
    def next_time(self) -> float:
        """When to call `due` next; infinite if nothing is under way."""
        return min(self.upcoming, self.conditions.next_time)

    @abstractmethod
    def send(self, now: float, src: int, sends: Iterable[Send]) -> None:
        """Take an agent's transmissions. Recipients that do not exist are ignored.

        The lists of recipients are kept, so the agent must not change them afterwards.
        """

    @abstractmethod
    def due(self, now: float) -> dict[int, list[Delivery]]:
        """Advance to `now`, and hand over what has arrived, by recipient and in order of arrival.

        A message is lost if its link or its recipient is down when it arrives.
        """

    @abstractmethod
    def traffic(self) -> dict[str, int]:
        """The messages `sent`, `delivered` and `dropped` so far, and their `bytes`."""

    def counts(self) -> dict[str, int]:
        """`traffic`, and on a shared channel the `packets` and `collisions` so far."""
        return self.traffic()

    def air(self) -> dict[str, float] | None:
        """What a shared channel has carried so far."""
        return None

    def records(self, now: float) -> list[Record]:
        """The log records that have come up since the last call."""
        return []

    def passing(self) -> list[list[float]]:
        """What is on a shared channel now, as in an `air` record."""
        return []

    def last_records(self, now: float) -> list[Record]:
        """What ends the log: at least a `link` record for each directed link that was used."""
        return [
            {
                "time": now,
                "event": "link",
                "src": src,
                "dst": dst,
                "sent": state.sent,
                "delivered": state.delivered,
                "dropped": state.dropped,
                "duplicated": state.duplicated,
                "bytes": state.bytes,
                "latency": state.delay / state.delivered if state.delivered else None,
                "lost": state.losses(),
            }
            for src, links in enumerate(self._links)
            for dst, state in sorted(links.items())
        ]

    def _open(self, now: float, src: int, dst: int) -> LinkState | None:
        spec = self.conditions.spec
        if not 0 <= dst < spec.agents:
            return None
        self.conditions.advance(now)
        state = LinkState(spec.seed, src, dst)
        self._configure(now, src, state)
        self._links[src][dst] = state
        return state

    def _configure(self, now: float, src: int, state: LinkState) -> None:
        conditions = self.conditions
        link, until = conditions.link(src, state.dst, now)
        state.configure(link, conditions.up(src, state.dst), until)
        state.dead = not conditions.is_alive(state.dst)

    def _refresh(self, record: Record) -> None:
        """Bring the links that a change of conditions may touch up to date."""
        event = record["event"]
        if event in ("link_down", "link_up"):
            pairs = record["links"]
        elif event in ("crash", "restart"):
            pairs = [(src, record["agent"]) for src in range(len(self._links))]
        elif event in ("partition", "heal", "degrade", "restore"):
            pairs = [(src, dst) for src, links in enumerate(self._links) for dst in links]
        else:
            return
        for src, dst in pairs:
            if state := self._links[src].get(dst):
                self._changed(src, state)

    def _changed(self, src: int, state: LinkState) -> None:
        self._configure(self.conditions.now, src, state)
