"""The average over all agents, carried by the waves of the stopping test."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from swarm_agents.methods.base import Needs
from swarm_agents.problems.base import Decision, Goal, Tally
from swarm_agents.wire.serialization import Array, decode, encode

CHECK_EVERY = 3
"""The stopping test sends several times more than a round does, so most rounds go without."""


class _Directive(Struct, array_like=True):
    mean: bytes = b""
    countdown: int = 0
    """Rounds until the next stopping test."""
    inner: bytes = b""


class Averaging:
    """A goal whose waves also average the agents' `vector`s.

    If `relayed`, each vector reaches the root whole. Otherwise they are added up on the way.
    """

    def __init__(self, goal: Goal, agent: int, needs: Needs) -> None:
        self.size = goal.size
        self.directive = _Directive()
        self.tested = False
        """Whether the last decision came from the stopping test."""
        self._goal, self._agent, self._relayed = goal, agent, needs.relayed
        self._members = 1
        self.vector: Array = np.zeros(self.size)
        self.gradient = getattr(goal, "gradient", None)

    def prox(self, y: Array, step: float) -> Array:
        return self._goal.prox(y, step)

    def piece(self, settled: bool) -> dict[str, Any]:
        return self._goal.piece(settled)

    def adopt(self, directive: bytes, members: Sequence[int]) -> None:
        self.directive = decode(directive, _Directive) if directive else _Directive()
        self._members = len(members)
        self._goal.adopt(self.directive.inner, members)

    def observe(self, x: Array, g: Array) -> Tally:
        nothing = np.empty(0)
        own = Tally(nothing, nothing) if self.directive.countdown else self._goal.observe(x, g)
        if self._relayed:
            return replace(own, items=[(self._agent, self.vector, own.items)])
        return replace(own, sums=np.concatenate((own.sums, self.vector)))

    def decide(self, tally: Tally) -> Decision:
        if self._relayed:
            parcels = sorted(tally.items, key=lambda parcel: parcel[0])
            total = np.sum([vector for _, vector, _ in parcels], axis=0)
            tally = replace(tally, items=[item for _, _, items in parcels for item in items])
        else:
            total = tally.sums[-len(self.vector) :]
            tally = replace(tally, sums=tally.sums[: -len(self.vector)])
        old = self.directive
        self.tested = not old.countdown
        if self.tested:
            decision = self._goal.decide(tally)
        else:
            decision = Decision(directive=old.inner, error=math.inf)
        mean, countdown = total / self._members, (old.countdown - 1) % CHECK_EVERY
        directive = _Directive(mean.tobytes(), countdown, decision.directive)
        return replace(decision, directive=encode(directive))
