"""Random access: pure ALOHA, and non-persistent CSMA. An exponential wait precedes each attempt.

Broadcasts have no acknowledgement to back off on, and agents nearly always want to send. So the
mean wait is worked out from what a modem could learn by listening: how long messages are, and how
crowded the worst placed receiver around it is. In units of a message's time it is

    heard / load + 2 hidden

where `heard` counts that receiver's senders that can hear each other, and `hidden` those that
cannot. `load` is the offered load of the best throughput. That is 1/2 for ALOHA. For CSMA, with the
propagation delay `a` in those units, `1 / (sqrt(a) + a)` is close to the peak of Kleinrock and
Tobagi's formula.
"""

import math
from random import Random

from swarm_broker.network.channel.access import Access, Modems
from swarm_broker.network.channel.conflicts import members

_ALOHA_LOAD = 0.5
_MOST_LOAD = 16.0
_MEMORY = 0.1
"""The weight of the latest message in the mean time of one."""


class Aloha(Access):
    def __init__(self, modems: Modems) -> None:
        super().__init__(modems)
        spec = modems.conditions.spec
        self._random = Random(f"{spec.seed} back-off")
        self._contending = [False] * spec.agents
        self._message = self.channel.airtime(self.channel.packet)
        self._crowds: list[tuple[float, float, float]] = []
        """Around each agent: the most senders at a receiver, the most hidden, and the delay."""
        self._edition, self._recount_at = -1, 0

    def request(self, now: float, agent: int) -> None:
        if not self._contending[agent]:
            self._contending[agent] = True
            self._back_off(now, now, agent)

    def polled(self, now: float, agent: int) -> None:
        modems = self.modems
        if not modems.holds(agent):  # As under TDMA, passing takes an empty packet's time.
            self._back_off(now, now + self.channel.detection, agent)
        elif (until := self.busy_until(now, agent)) > now:
            self._back_off(now, until, agent)
        else:
            sent = modems.transmit(now, agent)
            weight = max(_MEMORY, 1 / modems.on_air.transmissions)
            self._message += weight * (sent.end - now - self._message)
            self._back_off(now, sent.end + self.channel.guard, agent)

    def busy_until(self, now: float, agent: int) -> float:
        """Until when the agent holds back for what it hears."""
        return now

    def load(self, delay: float) -> float:
        """The best offered load, with this propagation delay in units of a message's time."""
        return _ALOHA_LOAD

    def _attempt(self, now: float, agent: int) -> None:
        if agent not in self.modems.waiting:
            self._contending[agent] = False
        elif (until := self.busy_until(now, agent)) > now:
            # The attempts until then would fail too, and an exponential wait has no memory.
            self._back_off(now, until, agent)
        else:
            self.modems.poll(now, agent)

    def _back_off(self, now: float, start: float, agent: int) -> None:
        mean = self.channel.backoff or self._mean_wait(now, agent)
        self.modems.at(start + mean * self._random.expovariate(1.0), self._attempt, agent)

    def _mean_wait(self, now: float, agent: int) -> float:
        modems = self.modems
        if self._edition != modems.edition and modems.on_air.transmissions >= self._recount_at:
            self._count_crowds(now)
        senders, hidden, delay = self._crowds[agent]
        return self._message * ((senders - hidden) / self.load(delay / self._message) + 2 * hidden)

    def _count_crowds(self, now: float) -> None:
        """This costs a pass over all links, so it is done at most once a round."""
        modems, count = self.modems, len(self._contending)
        self._edition, self._recount_at = modems.edition, modems.on_air.transmissions + count
        footprints = [modems.footprint(now, agent) for agent in range(count)]
        heard = [0] * count
        for sender in modems.conditions.faults.alive():
            for receiver in footprints[sender].delays:
                heard[receiver] |= 1 << sender
        senders = [max(1, mask.bit_count()) for mask in heard]
        hidden = [
            sum((mask & ~heard[sender]).bit_count() - 1 for sender in members(mask)) / total
            for mask, total in zip(heard, senders, strict=True)
        ]
        self._crowds = [
            (
                max(senders[receiver] for receiver in (agent, *footprint.delays)),
                max(hidden[receiver] for receiver in (agent, *footprint.delays)),
                footprint.longest,
            )
            for agent, footprint in enumerate(footprints)
        ]


class Csma(Aloha):
    """Listens before it asks its agent for a message, and again before it sends that."""

    def busy_until(self, now: float, agent: int) -> float:
        return self.modems.on_air.busy_until(now, agent)

    def load(self, delay: float) -> float:
        return max(_ALOHA_LOAD, 1 / max(math.sqrt(delay) + delay, 1 / _MOST_LOAD))
