"""P-EXTRA, after Shi, Ling, Wu and Yin.

Its iterates, with the mixing matrix `I - 2B`, are those of PDHG with `gamma = 1/2`. The weights of
the Laplacian `B` are in proportion to Metropolis weights.
"""

from dataclasses import replace

from swarm_agents.methods.base import Defaults, Facts
from swarm_agents.methods.pdhg import Pdhg


class PExtra(Pdhg):
    needs = replace(Pdhg.needs, weights="degree")

    @classmethod
    def default_steps(cls, facts: Facts) -> Defaults:
        return super().default_steps(facts)._replace(gamma=0.5)
