"""The primal-dual hybrid gradient method, in Condat's relaxed form.

Agent `i` holds a point `p`, and for each neighbour `j` a multiplier `u_j` and a weight `b_j`:

    u_j <- u_j + 2 gamma (b_j / alpha) (e - e_j)
    x    = prox of alpha f_i  at  p - alpha sum(u)
    send   e = 2x - p  to all neighbours
    p   <- p + 2 gamma (x - p)

The Laplacian of the weights must have a norm of at most 1. The two ends' multipliers cancel only
if both use every round's values, which a repair ends. From then on a message carries its sender's
multiplier too, and the ends average them. That changes nothing while they cancel, and brings them
back when they do not.
"""

import math

import numpy as np

from swarm_agents.methods.base import Defaults, Facts, Heard, Message, Method, Motion, Needs
from swarm_agents.methods.motion import MotionMeter
from swarm_agents.wire.serialization import Array

NORM = 0.99


class Pdhg(Method):
    needs = Needs(weights="equal", skips=True, adapts=True)

    def start(self) -> None:
        self.p = self.e = self.x
        self.e_alpha = self.alpha
        self.u: dict[int, Array] = {}
        self.meter = MotionMeter()
        self.relink()

    def step(self, heard: Heard) -> Message:
        e = self.e if heard.own is None or self.neighbourhood.repaired else heard.own
        for (j, theirs), their_alpha in zip(heard.items(), heard.notes, strict=True):
            if self.neighbourhood.repaired:
                theirs, self.u[j] = theirs[0], (self.u[j] - theirs[1]) / 2
            # Both ends divide by the same `alpha`, even while only one has changed it.
            gain = self.relaxation * self.b[j] / max(self.e_alpha, their_alpha)
            self.u[j] = self.u[j] + gain * (e - theirs)
        step = self.alpha / self.damping
        self.x = self.prox(self.p - step * sum(self.u[j] for j in self.b), step)
        self.e, self.e_alpha = 2 * self.x - self.p, self.alpha
        self.p = self.p + self.relaxation * (self.x - self.p)
        return self.message()

    def message(self) -> Message:
        if self.neighbourhood.repaired:
            return {j: np.array([self.e, self.u[j]]) for j in self.b}
        return self.e

    def relink(self) -> Message:
        scale, self.relaxation = self.options["scale"], 2 * self.gamma
        if (
            self.neighbourhood.repaired
        ):  # Rounds may be skipped, so steps at their limits are unstable.
            scale, self.relaxation = scale / 2, min(self.relaxation, 1.0)
        self.b = {j: scale * w for j, w in self.mixing.items()}
        self.u = {j: np.zeros(self.size) for j in self.b} | self.u
        # A recruited link raises the norm; a shorter step at its ends makes up for it.
        self.damping = 1 + 2 * sum(self.b[j] for j in self.neighbourhood.spare)
        return self.message()

    def motion(self) -> Motion:
        gains = 2 * np.array([*self.b.values()]) / self.alpha  # Both ends count each link.
        u = np.array([self.u[j] for j in self.b])
        return self.meter.read(self.x, self.alpha / self.damping, u, gains)

    @classmethod
    def default_steps(cls, facts: Facts) -> Defaults:
        """A little under the step that damps the graph's slowest mode critically."""
        connectivity, norm = facts.spectrum()
        scale = NORM / norm if facts.links else 1.0
        step = 1.4 * math.sqrt(min(scale * connectivity, 1.0)) if facts.links else 1.0
        return Defaults(step / facts.curvature, 0.9 if facts.smooth else 0.8, {"scale": scale})
