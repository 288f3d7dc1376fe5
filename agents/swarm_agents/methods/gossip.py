"""Randomized gossip with proximal steps.

In each time slot, a random matching pairs the agents off. An agent averages its point with its
partner's, and takes a prox step that shrinks as slots pass:

    x <- prox of alpha_k f_i  at  (x + x_j) / 2        alpha_k = alpha / (1 + k) ** decay

The error is of the order of the step, so it falls like a power of the time, not geometrically.
"""

from hashlib import blake2b

import numpy as np

from swarm_agents.methods.base import Defaults, Facts, Heard, Message, Method, Needs
from swarm_agents.wire.serialization import Array

SPARE_EVERY = 4
"""A recruited link is in no matching. It is used in one of so many slots."""
FEWEST_MATCHINGS = 32


class Gossip(Method):
    delivery = "latest"
    needs = Needs(weights="equal", skips=True, slots=True)

    def start(self) -> None:
        pass

    def step(self, heard: Heard) -> Message:
        near, options = self.neighbourhood, self.options
        # A slow agent's step covers the slots that it has missed, or its term would count less.
        step = near.stride * self.alpha / (1 + near.age) ** options["decay"]
        self.x = self.prox(sum(heard.values(), self.x) / (1 + len(heard)), step)
        digest = blake2b(f"{options['seed']} {near.slot}".encode(), digest_size=8).digest()
        rest, matching = divmod(int.from_bytes(digest), options["matchings"])
        partners = {options["partners"].get(matching), *(() if rest % SPARE_EVERY else near.spare)}
        return {j: self.x for j in self.mixing if j in partners}

    def relink(self) -> None:
        """Nothing is kept for a link."""

    @classmethod
    def default_steps(cls, facts: Facts) -> Defaults:
        count, partners = matchings(facts)
        common = {"seed": facts.seed, "decay": 1.0 if facts.smooth else 0.75, "matchings": count}
        step = 1.0 if facts.smooth or not facts.links else 2.0
        return Defaults(
            step / facts.curvature, options=[common | {"partners": p} for p in partners]
        )

    @classmethod
    def by_broadcast(cls) -> type[Method]:
        return BroadcastGossip


class BroadcastGossip(Gossip):
    """Where all neighbours hear each message anyway, an agent averages with all of them.

    It keeps each one's last point. Using only those that have just come would favour the agents
    that are heard most often.
    """

    needs = Needs(weights="metropolis")

    def start(self) -> None:
        self.last: dict[int, Array] = {}

    def step(self, heard: Heard) -> Message:
        self.last |= heard
        pull = sum(w * (self.last.get(j, self.x) - self.x) for j, w in self.mixing.items())
        step = self.alpha / (1 + self.neighbourhood.age) ** self.options["decay"]
        self.x = self.prox(self.x + pull, step)
        return self.x


def matchings(facts: Facts) -> tuple[int, list[dict[int, int]]]:
    """Random maximal matchings that use every link: their number, and each agent's partners."""
    random, links = np.random.default_rng(facts.seed), facts.links
    partners: list[dict[int, int]] = [{} for _ in range(facts.agents)]
    used, count = np.zeros(len(links), dtype=bool), 0
    while count < FEWEST_MATCHINGS or not used.all():
        for index in np.argsort(used + random.random(len(links))).tolist():
            one, other = links[index]
            if count not in partners[one] and count not in partners[other]:
                partners[one][count], partners[other][count] = other, one
                used[index] = True
        count += 1
    return count, partners
