"""Relaxed ADMM, after Bastianello, Carli, Schenato and Todescato.

Agent `i` holds a vector `z_j` and a penalty `rho_j` for each neighbour `j`. A round is

    z_j <- z_j + gamma (q - z_j)      for each q that has come from a neighbour j
    x    = prox of f_i / sum(rho)  at  sum(z) / sum(rho)
    send   q = 2 rho_j x - z_j  to each j

Any `z` is a valid state, so messages may be lost and links may come and go. It is kept as the
multiplier `u = z - rho x`, which stays right when the swarm changes `alpha`.
"""

import math

import numpy as np

from swarm_agents.methods.base import Defaults, Facts, Heard, Message, Method, Motion, Needs
from swarm_agents.methods.motion import MotionMeter
from swarm_agents.wire.serialization import Array


class Admm(Method):
    delivery = "latest"
    needs = Needs(weights="equal", skips=True, adapts=True)

    def start(self) -> None:
        self.u: dict[int, Array] = {}
        self.meter = MotionMeter()
        self.relink()

    def step(self, heard: Heard) -> Message:
        rho = {j: self.penalty(j, self.alpha) for j in self.mixing}
        z = {j: self.u[j] + rho[j] * self.x for j in rho}
        for (j, q), their_alpha in zip(heard.items(), heard.notes, strict=True):
            q += (rho[j] - self.penalty(j, their_alpha)) * self.x
            z[j] += self.gamma * (q - z[j])
        self.solve(z, rho)
        return {j: 2 * rho[j] * self.x - z[j] for j in rho}

    def solve(self, z: dict[int, Array], rho: dict[int, float]) -> None:
        total = sum(rho.values()) or 1 / self.alpha
        self.x = self.prox(np.sum([*z.values()], axis=0) / total if z else self.x, 1 / total)
        self.u |= {j: z[j] - rho[j] * self.x for j in rho}

    def relink(self) -> Message:
        self.u = {j: np.zeros(self.size) for j in self.mixing} | self.u
        return {j: self.penalty(j, self.alpha) * self.x - self.u[j] for j in self.mixing}

    def penalty(self, j: int, alpha: float) -> float:
        return self.mixing[j] / (2 * alpha)

    def motion(self) -> Motion:
        rho = np.array([self.penalty(j, self.alpha) for j in self.mixing])
        u = np.array([self.u[j] for j in self.mixing])
        return self.meter.read(self.x, 1 / (rho.sum() or 1.0), u, rho)

    @classmethod
    def default_steps(cls, facts: Facts) -> Defaults:
        """A little under the step that damps the graph's slowest mode critically."""
        gap = min(facts.spectrum()[0] / 2, 1.0)
        step = 0.8 * math.sqrt(gap * (2 - gap)) if facts.links else 1.0
        return Defaults(step / facts.curvature, 0.9 if facts.smooth else 0.8)

    @classmethod
    def by_broadcast(cls) -> type[Method]:
        from swarm_agents.methods.broadcast_admm import BroadcastAdmm

        return BroadcastAdmm
