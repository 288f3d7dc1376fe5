"""Progressive hedging: Douglas-Rachford splitting between the agents' terms and their agreement.

    x  = prox of alpha f_i  at  v
    m  = the mean of all agents'  2x - v
    v <- v + 2 gamma (m - x)

With `gamma = 1/2` this is Rockafellar and Wets's method, with the penalty `1 / alpha`.
"""

from swarm_agents.methods.base import Defaults, Facts, Heard, Message, Method, Motion, Needs
from swarm_agents.methods.motion import MotionMeter


class ProgressiveHedging(Method):
    delivery = "average"
    needs = Needs(weights="equal", skips=True, adapts=True)

    def start(self) -> None:
        self.v, self.v_alpha = self.x, self.alpha
        self.meter = MotionMeter()

    def step(self, heard: Heard) -> Message:
        if heard.mean is not None:
            self.v = self.v + 2 * self.gamma * (heard.mean - self.x)
        if self.alpha != self.v_alpha:  # Keep the multiplier.
            self.v = self.x + self.alpha / self.v_alpha * (self.v - self.x)
        self.x, self.v_alpha = self.prox(self.v, self.alpha), self.alpha
        return 2 * self.x - self.v

    def relink(self) -> None:
        """Any `v` is a valid state."""

    def motion(self) -> Motion:
        step = self.v_alpha
        return self.meter.read(self.x, step, (self.v - self.x) / step, 1 / step)

    @classmethod
    def default_steps(cls, facts: Facts) -> Defaults:
        return Defaults(1 / facts.curvature)
