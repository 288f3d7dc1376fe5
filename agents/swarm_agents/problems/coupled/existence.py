"""Whether a coupled problem has an optimum at all. A slow run looks like one without, so prove it.

*Infeasible.* While a violation will not shrink, the swarm now and then asks each agent for the
least that its contribution can be worth at some prices. If these add up to more than any totals
within the bounds are worth, no plan meets the bounds (Farkas).

*Unbounded.* While contributions grow and prices stay apart, the swarm turns to two side problems.
`recede` minimises the costs' slopes at infinity plus a square: its answer is 0, or a ray that keeps
to the bounds and lowers the cost. Given a ray, `meet` looks for any plan within the bounds.
"""

import math

import numpy as np
from msgspec import Struct

from swarm_agents.problems.coupled.tally import BOTTOMLESS, Reading
from swarm_agents.problems.coupled.term import Bounds, Phase
from swarm_agents.wire.serialization import Array

_FIRST_LOOK = 32
_LEAST_ROUNDS = 500
"""`recede` gets this many rounds, or as many as the run has had, before it is put off."""


class Separation(Struct, array_like=True, omit_defaults=True):
    """The search for prices that prove infeasibility."""

    violation: float = math.inf
    """At the last check."""
    due: int = 0
    tries: int = 0

    def propose(self, seen: Reading, bounds: Bounds, rounds: int) -> Array | None:
        """Prices to try. The excess tends to the best ones; the swarm's own are steadier."""
        stuck, self.violation = seen.violation > 0.7 * self.violation, seen.violation
        if not stuck or rounds < self.due:
            return None
        self.due, self.tries = rounds + rounds // 3, self.tries + 1
        prices = bounds.admissible(seen.price if self.tries % 3 == 0 else seen.excess)
        if not prices.any():
            return None
        prices = prices / np.abs(prices).max()
        # Where a contribution has no limit, a price that should be 0 must be exactly so.
        return np.where(np.abs(prices) > 1e-3 ** (1 + self.tries % 2), prices, 0.0)


def separates(prices: Array, seen: Reading, bounds: Bounds) -> bool:
    """Whether the agents' least payments at `prices` exceed what the bounds allow."""
    worth = bounds.support(prices)
    return seen.payment - worth > 1e-9 * max(1e-4, abs(worth))


class Descent(Struct, array_like=True):
    """The search for a ray."""

    phase: Phase = "solve"
    feasible: bool = False
    """Whether some check has seen a plan within the bounds."""
    due: int = _FIRST_LOOK // 2
    largest: float = math.inf
    spread: float = math.inf
    """These two as they were at the last look."""

    def advance(self, seen: Reading, bounds: Bounds, rounds: int, step: float, met: bool) -> bool:
        """Take in a check, in which the plan `met` the bounds or not. True if it is unbounded."""
        self.feasible |= met and self.phase != "recede"
        if seen.trouble == BOTTOMLESS or (self.phase == "recede" and _is_ray(seen, bounds, step)):
            self.phase = "meet"
        if self.phase == "meet":
            return self.feasible
        if self.phase == "recede":
            # The ray, times the step, is about as long as the agents' prices must stay apart.
            if step * seen.largest < self.spread / (100 * len(seen.total)) or rounds >= self.due:
                self.phase, self.largest, self.due = "solve", math.inf, rounds + rounds // 2
            return False
        # A swarm that adapts its step runs away fast, and cannot wait for the next look.
        growth = 1.4 if rounds >= self.due else 1e3
        if seen.largest > growth * max(self.largest, 1.0) and seen.spread > self.spread / 2:
            self.phase, self.spread = "recede", seen.spread
            self.due = rounds + max(rounds, _LEAST_ROUNDS)
        elif rounds >= self.due:
            self.largest, self.spread, self.due = seen.largest, seen.spread, 2 * rounds
        return False


def _is_ray(seen: Reading, bounds: Bounds, step: float) -> bool:
    """The cost must fall by far more than the imbalance or rounding could account for."""
    imbalance = float(np.abs(bounds.recession().excess(seen.total)).max())
    price = max(1e-6, float(np.abs(seen.price).max()))
    return (
        seen.precision <= 1e-8
        and imbalance <= max(1e-9, 10 * seen.precision) * seen.largest
        and step * seen.largest > 1e-7 * price
        and seen.cost < -max(1e-7 * seen.stake, 100 * price * imbalance)
    )
