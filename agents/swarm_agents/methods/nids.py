"""NIDS, after Li, Shi and Yan. With `W` the mixing matrix and `g` the gradient at `x`:

    x <- (I + W) / 2  applied to  2x - x_before - alpha (g - g_before)

The first step is `x - alpha g`. The longest stable step, `2 / L`, does not depend on the graph.
"""

from swarm_agents.methods.base import Defaults, Facts, Heard, Message, Method


class Nids(Method):
    def start(self) -> Message:
        self.descent = self.x - self.alpha * self.gradient(self.x)
        self.next = self.descent
        self.first = True
        return self.next

    def step(self, heard: Heard) -> Message:
        self.x = self.next if self.first else (self.next + self.mix(heard, self.next)) / 2
        before, self.descent = self.descent, self.x - self.alpha * self.gradient(self.x)
        self.next, self.first = self.x + self.descent - before, False
        return self.next

    @classmethod
    def default_steps(cls, facts: Facts) -> Defaults:
        """Half the limit, and shorter on a thin graph."""
        connectivity = facts.spectrum()[0] or 1.0
        return Defaults(min(1 / facts.lipschitz(), connectivity**0.5 / facts.curvature))
