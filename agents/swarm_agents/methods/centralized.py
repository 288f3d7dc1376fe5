"""Hub and spoke: over-relaxed progressive hedging, which is consensus ADMM.

The agents between only relay, and the hub does all the combining. It is never sent their data.
"""

from dataclasses import replace

from swarm_agents.methods.base import Defaults, Facts
from swarm_agents.methods.progressive_hedging import ProgressiveHedging


class Centralized(ProgressiveHedging):
    needs = replace(ProgressiveHedging.needs, relayed=True)

    @classmethod
    def default_steps(cls, facts: Facts) -> Defaults:
        return super().default_steps(facts)._replace(gamma=0.9 if facts.smooth else 0.8)
