"""Gradient tracking (DIGing), after Nedić, Olshevsky and Shi. With `W` the mixing matrix:

    x <- W x - alpha y
    y <- W y + gradient(x) - gradient(x_before)

`y` starts as the agent's own gradient, and tracks the mean of all of theirs.
"""

import numpy as np

from swarm_agents.methods.base import Defaults, Facts, Heard, Message, Method


class GradientTracking(Method):
    def start(self) -> Message:
        self.g = self.y = self.gradient(self.x)
        return np.stack([self.x, self.y])

    def step(self, heard: Heard) -> Message:
        x, y = self.mix(heard, np.stack([self.x, self.y]))
        self.x = x - self.alpha * self.y
        g = self.gradient(self.x)
        self.y, self.g = y + g - self.g, g
        return np.stack([self.x, self.y])

    @classmethod
    def default_steps(cls, facts: Facts) -> Defaults:
        """Under the limit for quadratics, `(1 + least eigenvalue of W)^2 / (2 L)`."""
        connectivity, norm = facts.spectrum()
        limit = 0.4 * min(2 - norm, 1.5) ** 2 / facts.lipschitz()
        return Defaults(min(limit, (connectivity or 1.0) / facts.curvature))
