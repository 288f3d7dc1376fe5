"""Randomized gossip with proximal steps.

Time is cut into slots of about one latency. In each, a random matching pairs the agents off. An
agent averages its point with its partner's, and takes a prox step that shrinks as slots pass:

    x <- prox of alpha_k f_i  at  (x + x_j) / 2        alpha_k = alpha / (1 + k) ** decay

Nothing is waited for or sent again. The error is of the order of the step, so it falls like a
power of the time and not geometrically.
"""

import math
from hashlib import blake2b

import numpy as np

from swarm_agents.runtime.deadlines import TICK
from swarm_agents.runtime.links import NEVER, Link
from swarm_agents.runtime.peer import Peer
from swarm_agents.spec import AgentSpec, LinkSpec
from swarm_agents.wire.serialization import Array

SPARE_EVERY = 4
"""A recruited link is in no matching. It is used in one of so many slots."""


class Gossip(Peer[Link]):
    """Its `options`: `seed`, `decay`, the number of `matchings`, and its `partners` in them."""

    def __init__(self, spec: AgentSpec, incarnation: int, checkpoint: bytes | None) -> None:
        super().__init__(spec, incarnation, checkpoint)
        self._partners: dict[int, int] = dict(spec.options["partners"])
        self._length = max(spec.round_time, TICK)
        self._slot: int | None = None
        self._stride = 1
        self._age = 0.0

    def make_link(self, spec: LinkSpec, spare: bool) -> Link:
        link = Link(spec, spare)
        link.lag, link.width, link.out = NEVER, self.x.nbytes, b""
        return link

    def pace(self, now: float) -> None:
        slot = math.floor(now / self._length + 1e-9)
        if slot == self._slot:
            self._retry_at = (slot + 1) * self._length
            return
        # A slow agent's step covers the slots that it has missed, or its term would count less.
        paused = self._slot is None or now - self._ended > 2 * self._length
        self._stride = 1 if paused or self._slot is None else slot - self._slot
        changed = max((at for at, _ in self.spec.changes if at <= now), default=0.0)
        self._slot, self._age = slot, (now - changed) / self._length
        self._solve(now)

    def prepare(self) -> tuple[Array, float]:
        heard = [np.frombuffer(link.value) for link in self.active if link.value]
        for link in self.active:
            link.value = b""
        y = sum(heard, self.x) / (1 + len(heard))
        if not math.isfinite(y.dot(y)):
            self.rejected += 1
            y = self.x
        return y, self._stride * self.alpha / (1 + self._age) ** self.spec.options["decay"]

    def publish(self, x: Array) -> None:
        options = self.spec.options
        digest = blake2b(f"{options['seed']} {self._slot}".encode(), digest_size=8).digest()
        rest, matching = divmod(int.from_bytes(digest), options["matchings"])
        partner, spares = self._partners.get(matching), rest % SPARE_EVERY == 0
        self.shared = x.tobytes()
        for link in self.active:
            link.out = None if link.peer == partner or (spares and link.spare) else b""

    def audience(self) -> list[Link]:
        return [link for link in self.active if link.out is None]
