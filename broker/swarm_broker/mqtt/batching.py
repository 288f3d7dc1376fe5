"""Which deliveries share an MQTT message."""

import math
from collections.abc import Iterator

from swarm_broker.network import NetworkSpec
from swarm_broker.packets import Delivery, Send

HOLD_SECONDS = 0.005
"""Real seconds for which a delivery may wait for others, on a machine that is keeping up."""
_WIDE = 4


class Batcher:
    """Holds an agent's deliveries until all the neighbours that it last spoke to have answered.

    A message costs far more than a delivery in it, and in a dense design an agent can do nothing
    until the last answer comes. Only links with no latency are waited for: on the others, the time
    of arrival is what the user is studying.
    """

    def __init__(self, spec: NetworkSpec, hold: float) -> None:
        self.hold = hold
        """Scenario seconds for which a delivery may wait for others."""
        self._spec = spec
        self._awaited: dict[int, set[int]] = {}
        self._held: dict[int, tuple[float, list[Delivery]]] = {}
        """By recipient, oldest first: since when, and what."""

    @property
    def next_time(self) -> float:
        return next((since + self.hold for since, _ in self._held.values()), math.inf)

    def spoke(self, agent: int, sends: list[Send]) -> None:
        spec = self._spec
        peers = {peer for _, parts in sends for peer, _ in parts if 0 <= peer < spec.agents}
        if len(peers) >= _WIDE and not any(spec.link(peer, agent).latency for peer in peers):
            self._awaited[agent] = peers

    def release(
        self, now: float, due: float, arrived: dict[int, list[Delivery]]
    ) -> Iterator[tuple[int, float, list[Delivery]]]:
        """Take in what fell `due`, and give out each batch that is ready, with when it fell due."""
        for agent, deliveries in arrived.items():
            awaited = self._awaited.get(agent)
            if awaited:
                awaited.difference_update([sender for sender, _, _ in deliveries])
            if awaited:
                self._held.setdefault(agent, (now, []))[1].extend(deliveries)
            elif agent in self._held:
                yield agent, due, self._held.pop(agent)[1] + deliveries
            else:
                yield agent, due, deliveries
        while self.next_time <= now:
            agent = next(iter(self._held))
            since, deliveries = self._held.pop(agent)
            yield agent, min(since, due), deliveries
