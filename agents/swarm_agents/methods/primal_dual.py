"""P-EXTRA and decentralized PDHG, which are one iteration with different weights.

Agent `i` holds a point `p`, and for each neighbour `j` a multiplier `u_j` and a weight `b_j`:

    x = prox of alpha f_i  at  p - alpha sum(u)
    send  e = 2x - p  to all neighbours
    p   <- p + 2 gamma (x - p)
    u_j <- u_j + 2 gamma (b_j / alpha) (e - e_j)

This is Condat's relaxed PDHG if the Laplacian `B` of the weights has a norm of at most 1. With
`gamma = 1/2` its iterates are those of P-EXTRA with the mixing matrix `I - 2B`.

The two ends' multipliers cancel only if both use every round's values, so links are ordered and
late values are asked for. Once a link has been dropped, or an agent restarted, that no longer
holds. From then on a message carries its sender's multiplier too, and the two ends average them.
That changes nothing while they cancel, and brings them back when they do not.
"""

import math
from typing import Any

import numpy as np

from swarm_agents.methods.odometer import Odometer
from swarm_agents.runtime.adaptation import Motion
from swarm_agents.runtime.links import Link
from swarm_agents.runtime.peer import Peer
from swarm_agents.spec import AgentSpec, LinkSpec
from swarm_agents.wire.serialization import Array


class Coupling(Link):
    multiplier: Array


class PrimalDual(Peer[Coupling]):
    """`options["scale"]` times a link's `w` is its weight."""

    def __init__(self, spec: AgentSpec, incarnation: int, checkpoint: bytes | None) -> None:
        super().__init__(spec, incarnation, checkpoint)
        self._odometer = Odometer()
        self._point = self._lead = self.x
        """`p` and `e`."""
        self._lead_alpha = self.alpha
        self._multipliers = self._weights = np.empty((0, 1))
        """A row for each active link, whose `multiplier` is a view of it."""
        self._damping = 1.0
        self._scale: float = spec.options["scale"]
        self._relaxation = 2 * spec.gamma

    def make_link(self, spec: LinkSpec, spare: bool) -> Coupling:
        if not self.links:  # The first link is made once a checkpoint has given `x`.
            self._point = self._lead = self.x
        link = Coupling(spec, spare)
        link.multiplier = np.zeros_like(self.x)
        link.ordered = not self.mended
        self._reset(link)
        return link

    def _reset(self, link: Coupling) -> None:
        """Until the peer is heard, take it to agree with this agent."""
        link.note = link.out_note = self.alpha
        link.value = self._lead.tobytes()
        if self.mended:
            link.out = link.value + link.multiplier.tobytes()
            link.value += (-link.multiplier).tobytes()
        link.width = len(link.value)

    def mend(self) -> None:
        super().mend()
        # Rounds may be skipped from now on, and steps at their limits would be unstable.
        self._relaxation = min(self._relaxation, 1.0)
        self._scale = self.spec.options["scale"] / 2
        for link in self.links.values():
            self._reset(link)

    def relink(self) -> None:
        super().relink()
        active, scale = self.active, self._scale
        self._multipliers = np.array([link.multiplier for link in active]).reshape(-1, len(self.x))
        self._weights = np.array([scale * link.spec.w for link in active]).reshape(-1, 1)
        for link, row in zip(active, self._multipliers, strict=True):
            link.multiplier = row
        # A recruited link raises the norm of `B`; a shorter step at its ends makes up for it.
        self._damping = 1 + 2 * scale * sum(link.spec.w for link in active if link.spare)

    def prepare(self) -> tuple[Array, float]:
        active, size, multipliers = self.active, len(self.x), self._multipliers
        step = self.alpha / self._damping
        if not active:
            return self._point, step
        rows = np.frombuffer(b"".join([link.value for link in active])).reshape(len(active), -1)
        if self.mended:
            multipliers -= rows[:, size:]
            multipliers /= 2
        # Both ends divide by the same `alpha`, even in a round in which only one has changed it.
        gains = [[self._relaxation / max(self._lead_alpha, link.note)] for link in active]
        multipliers += self._weights * gains * (self._lead - rows[:, :size])
        y = self._point - step * multipliers.sum(axis=0)
        if not math.isfinite(y.dot(y)):
            return self._recover(), step
        return y, step

    def publish(self, x: Array) -> None:
        move = x - self._point
        self._lead, self._lead_alpha = x + move, self.alpha
        self._point = self._point + self._relaxation * move
        self.shared = self._lead.tobytes()
        for link in self.active:
            link.out_note = self.alpha
            if self.mended:
                link.out = self.shared + link.multiplier.tobytes()

    def motion(self) -> Motion:
        gains = 2 * self._weights / self.alpha  # Both ends count each link.
        return self._odometer.read(self.x, self._step, self._multipliers, gains)

    def save(self) -> dict[str, Any]:
        return {str(link.peer): link.multiplier for link in self.active if not link.spare}

    def restore(self, saved: dict[str, Any]) -> None:
        for peer, multiplier in saved.items():
            link = self.links[int(peer)]
            link.multiplier = multiplier
            self._reset(link)

    def _recover(self) -> Array:
        """Some value is not finite: start again from a point that is, with no multipliers."""
        self.rejected += 1
        finite = math.isfinite(self.x.dot(self.x) * 1e100)
        self._point = self._lead = self.x if finite else np.zeros_like(self.x)
        self._multipliers[:] = 0
        self.mend()
        return self._point
