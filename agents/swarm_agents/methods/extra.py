"""EXTRA, after Shi, Ling, Wu and Yin. With `W` the mixing matrix:

    x <- W x - alpha gradient(x) + u
    u <- u + (W x - x) / 2                 with the x of before

`u` adds up the disagreements, which removes the error that DGD has at a constant step.
"""

import numpy as np

from swarm_agents.methods.base import Defaults, Facts, Heard, Message, Method


class Extra(Method):
    def start(self) -> Message:
        self.u = np.zeros(self.size)
        return self.x

    def step(self, heard: Heard) -> Message:
        x, mixed = self.x, self.mix(heard, self.x)
        self.x = mixed - self.alpha * self.gradient(x) + self.u
        self.u = self.u + (mixed - x) / 2
        return self.x

    @classmethod
    def default_steps(cls, facts: Facts) -> Defaults:
        """Under the proven limit, `(1 + least eigenvalue of W) / L`; less on a thin graph."""
        connectivity, norm = facts.spectrum()
        limit = min(0.9 * (2 - norm), 1.0) / facts.lipschitz()
        return Defaults(min(limit, (connectivity or 1.0) ** 0.5 / facts.curvature))
