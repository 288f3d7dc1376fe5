"""Decentralized gradient descent, after Nedić and Ozdaglar. With `W` the mixing matrix:

    x <- W x - alpha_k gradient(x)        alpha_k = alpha / (1 + k / settle) ** decay

A constant step (`options: {decay: 0}`) stops short of the optimum, by about its size. The step
that shrinks gets there, but each digit takes ten times the rounds of the one before.
"""

from swarm_agents.methods.base import Defaults, Facts, Heard, Message, Method


class Dgd(Method):
    def step(self, heard: Heard) -> Message:
        age, options = self.neighbourhood.age, self.options
        step: float = self.alpha / (1 + age / options["settle"]) ** options["decay"]
        self.x = self.mix(heard, self.x) - step * self.gradient(self.x)
        return self.x

    def relink(self) -> None:
        """Nothing is kept for a link."""

    @classmethod
    def default_steps(cls, facts: Facts) -> Defaults:
        """Half the longest stable step. It ends as `2 / (curvature k)`: an error of `1/k`."""
        alpha = min(1 - facts.spectrum()[1] / 2, 1.0) / facts.lipschitz()
        settle = 2 / (alpha * min(facts.curvature, facts.lipschitz()))
        return Defaults(alpha, options={"settle": settle, "decay": 1.0 if facts.smooth else 0.75})
