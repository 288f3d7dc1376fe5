"""Relaxed edge-based ADMM, which converges whatever messages are lost.

Agent `i` holds a vector `z_j` and a penalty `rho_j` for each neighbour `j`. A round is

    x = prox of f_i / sum(rho)  at  sum(z) / sum(rho)
    send  q_j = 2 rho_j x - z_j  to each j
    z_j <- (1 - gamma) z_j + gamma q   for each q that arrives from a neighbour j

The method is due to Bastianello, Carli, Schenato and Todescato. All agents solve at once, so a
round takes one latency. Any `z` is a valid state, so links may come and go.
"""

import math
from typing import Any

import numpy as np

from swarm_agents.methods.odometer import Odometer
from swarm_agents.runtime.adaptation import Motion
from swarm_agents.runtime.deadlines import GRACE
from swarm_agents.runtime.links import Link
from swarm_agents.runtime.peer import Peer
from swarm_agents.spec import AgentSpec, LinkSpec
from swarm_agents.wire.serialization import Array

MARGIN = 0.04
"""How much longer than a round the beat of the deadlines is."""
MOST_BEATS = 2
"""The longest wait, however many rounds have been early."""


class Arc(Link):
    """`value` is emptied once it has been used, so that nothing is counted twice."""

    z: Array
    penalty: float


class Admm(Peer[Arc]):
    def __init__(self, spec: AgentSpec, incarnation: int, checkpoint: bytes | None) -> None:
        super().__init__(spec, incarnation, checkpoint)
        self._odometer = Odometer()
        self._deadline = 0.0
        self._z = self._penalties = np.empty((0, 1))
        """A row for each active link, whose `z` is a view of it."""

    def make_link(self, spec: LinkSpec, spare: bool) -> Arc:
        arc = Arc(spec, spare)
        arc.width = self.x.nbytes
        arc.ordered = self.spec.mode == "lockstep" and not self.mended
        arc.penalty = arc.out_note = spec.w / (2 * self.alpha)
        arc.z = arc.penalty * self.x
        arc.out = arc.z.tobytes()
        return arc

    def relink(self) -> None:
        super().relink()
        self._z = np.array([arc.z for arc in self.active]).reshape(-1, len(self.x))
        self._penalties = np.array([arc.penalty for arc in self.active]).reshape(-1, 1)
        for arc, row in zip(self.active, self._z, strict=True):
            arc.z = row

    def pace(self, now: float) -> None:
        """Go on at the deadline, unless nothing has come for two rounds."""
        heard = self._missed < len(self.active) or any(arc.value for arc in self.active)
        if self._patience or self._asks or not self.missing or not heard:
            super().pace(now)
        elif now < self._deadline:
            self._retry_at = self._deadline
        else:
            self.last_peer = next(arc.peer for arc in self.active if arc.round < arc.need)
            self._solve(now)

    def finish(self, now: float, result: object) -> None:
        """Deadlines keep a steady beat, which a round that starts early does not bring forward.

        Were they counted from each round's end, an agent that sat out a loss would be late by just
        the margin that its neighbours allow, and one loss would set off many.
        """
        if self.active:
            beat = self._allowance(self.active) * (1 + MARGIN) / (1 + GRACE)
            self._deadline = min(max(self._deadline, self._began) + beat, now + MOST_BEATS * beat)
        super().finish(now, result)

    def prepare(self) -> tuple[Array, float]:
        if not self.active:
            return self.x, self.alpha
        gamma = self.spec.gamma
        for row, arc in enumerate(self.active):
            if (penalty := arc.spec.w / (2 * self.alpha)) != arc.penalty:
                arc.z += (penalty - arc.penalty) * self.x
                self._penalties[row] = arc.penalty = penalty
            if arc.value:
                q, arc.value = np.frombuffer(arc.value), b""
                if arc.note != penalty:  # Keep the multiplier that the peer meant.
                    q = q + (penalty - arc.note) * self.x
                arc.z += gamma * (q - arc.z)
        step = 1 / float(self._penalties.sum())
        y = step * self._z.sum(axis=0)
        if not math.isfinite(y.dot(y)):
            self.rejected += 1
            self._z[:] = self._penalties * self.x
            y = self.x
        return y, step

    def publish(self, x: Array) -> None:
        for arc, q in zip(self.active, 2 * self._penalties * x - self._z, strict=True):
            arc.out, arc.out_note = q.tobytes(), arc.penalty

    def motion(self) -> Motion:
        multipliers = self._z - self._penalties * self.x
        return self._odometer.read(self.x, self._step, multipliers, self._penalties)

    def save(self) -> dict[str, Any]:
        return {str(arc.peer): (arc.z, arc.penalty) for arc in self.active if not arc.spare}

    def restore(self, saved: dict[str, Any]) -> None:
        for peer, (z, penalty) in saved.items():
            arc = self.links[int(peer)]
            arc.z, arc.penalty = z, penalty
            arc.out, arc.out_note = (2 * penalty * self.x - z).tobytes(), penalty
