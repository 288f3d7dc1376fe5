"""Node-based ADMM: the iteration of `admm`, in which an agent sends only its `x`, once, to all.

A link's message `q = 2 rho x - z` follows from its sender's `x` and `z`, and that `z` from which of
the other end's messages it has used. So an agent sends that list in a few bits, and each end keeps
a copy of the other's `z`. Losses then do just what they do to `admm`.

Each `z` and `q` is kept as two rows, a multiplier and a point, and stands for `multiplier + rho
point`. That keeps the copies right while `alpha` changes.
"""

from dataclasses import dataclass, field

import numpy as np

from swarm_agents.methods.admm import Admm
from swarm_agents.methods.base import Heard, Message, Messages, Needs
from swarm_agents.methods.motion import MotionMeter
from swarm_agents.wire.serialization import Array


@dataclass
class Arc:
    life: int
    z: Array
    their_z: Array
    newest: int = -1
    used: list[int] = field(default_factory=list)
    """The other end's last round that went into `z`, and those of which it may not know yet."""
    sent: dict[int, tuple[Array, int]] = field(default_factory=dict)
    """For each own round that may yet go into `their_z`: its `q`, and what `newest` was."""

    def receipt(self) -> tuple[int, int]:
        return self.newest, sum(1 << (self.newest - 1 - made) for made in self.used[:-1])


class BroadcastAdmm(Admm):
    needs = Needs(weights="equal", skips=True, adapts=True, receipts=True)

    def start(self) -> None:
        self.arcs: dict[int, Arc] = {}
        self.solved: dict[int, float] = {}
        """The last round's penalties."""
        self.made = 0
        self.meter = MotionMeter()
        self.relink()

    def step(self, heard: Heard) -> Message:
        own = self.x if heard.own is None else heard.own
        for j, penalty in self.solved.items():
            self.arcs[j].sent[self.made] = (
                reflect(self.arcs[j].z, own, penalty),
                self.arcs[j].newest,
            )
        for (j, x), made, receipt, alpha in zip(
            heard.items(), heard.rounds, heard.receipts, heard.notes, strict=True
        ):
            arc = self.arcs[j]
            if receipt is not None and made > arc.newest:
                self.catch_up(arc, *receipt)
                arc.z = arc.z + self.gamma * (
                    reflect(arc.their_z, x, self.penalty(j, alpha)) - arc.z
                )
                arc.newest = made
                arc.used.append(made)
        rho = self.solved = {j: self.penalty(j, self.alpha) for j in self.mixing}
        z = {j: self.arcs[j].z[0] + rho[j] * self.arcs[j].z[1] for j in rho}
        self.solve(z, rho)
        self.made = self.round
        return Messages(self.x, receipts=[self.arcs[j].receipt() for j in rho])

    def catch_up(self, arc: Arc, last: int, earlier: int) -> None:
        """Put into the copy of their `z` what they have used since they last said."""
        for made in [number for number in arc.sent if number <= last]:
            q, known = arc.sent.pop(made)
            if made == last or earlier >> (last - 1 - made) & 1:
                arc.their_z = arc.their_z + self.gamma * (q - arc.their_z)
                arc.used = [number for number in arc.used if number > known]

    def relink(self) -> None:
        zero = np.zeros((2, self.size))
        for j in self.mixing:
            if j not in self.arcs or self.arcs[j].life != self.neighbourhood.lives[j]:
                self.arcs[j] = Arc(self.neighbourhood.lives[j], zero, zero)
                self.solved.pop(j, None)
        self.u = dict.fromkeys(self.mixing, zero[0])

    def save_state(self) -> dict[str, None]:
        """A `z` is of no use unless the other end still has its copy."""
        return {}


def reflect(z: Array, x: Array, rho: float) -> Array:
    """`2 rho x - z`."""
    return np.array([rho * (x - z[1]) - z[0], x])
