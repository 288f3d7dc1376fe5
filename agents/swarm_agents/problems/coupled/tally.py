"""What one check tells about a coupled problem, in about `2 m` numbers.

The agents' prices `p_i` differ, yet one check gives a lower bound. Say that `e_i`, the agent's
*anchor*, is the least that it can contribute. Its plan `u_i` is its best at `p_i`, so at any
`p >= p_i` it pays at least `f_i(u_i) + p_i . (u_i - e_i) + p . e_i`. At the highest of all their
prices every such promise holds at once, and weak duality does the rest. A resource whose `side` is
-1 uses the most that they can contribute, and the lowest of their prices.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarm_agents.problems.base import Tally
from swarm_agents.problems.coupled.term import Bounds, Plan
from swarm_agents.solvers.program import Indices
from swarm_agents.wire.serialization import Array

BOTTOMLESS, EMPTY = 1, 2
"""An agent's trouble: its own cost has no floor; or, plus its number, its model has no point."""
_SUMS, _MAXIMA = 4, 4
"""How many single numbers come before the vectors."""


@dataclass(frozen=True)
class Market:
    """What all agents are told alike. Resources and costs are in units that make them near 1."""

    bounds: Bounds
    side: Array
    anchors: Array | None
    """The sum of all agents' anchors; `None` if some agent has none."""
    balances: Indices
    """The resources with a bound too near 0 to measure a violation by."""

    def violation(self, total: Array, largest: Array) -> float:
        """Relative to the bound, or for a balance to the `largest` contribution to it."""
        excess = self.bounds.excess(total)
        scale = np.abs(np.where(excess > 0, self.bounds.upper, self.bounds.lower))
        # Contributions that run away must not make a violation look small.
        scale[self.balances] = np.maximum(scale[self.balances], np.clip(largest, 1e-4, 1e3))
        return float((np.abs(excess) / np.maximum(scale, 1e-300)).max())


def report(
    market: Market, plan: Plan, anchor: Array, whole: bool, payment: float, trouble: int
) -> Tally:
    """`payment` answers the directive's question. A `whole` swarm knows the sum of its anchors."""
    price, used = plan.price, plan.z[: len(anchor)]
    stake = abs(plan.cost) + float(np.abs(price) @ np.abs(used))
    promise = plan.cost + float(price @ (used - anchor))
    # An interior point's error is a share of the typical cost, however small this one is.
    doubt = plan.precision * (stake if plan.precision < 1e-10 else max(stake, 1e-2))
    promise -= doubt + 1e-15 * float(np.abs(price) @ np.abs(anchor))
    sums: list[Any] = [(plan.cost, promise, stake, payment), used]
    if not whole and market.anchors is not None:
        sums.append(anchor)
    signed, sizes = market.side * price, np.abs(used)
    peaks = plan.precision, trouble, sizes.max(), -signed.sum()
    return Tally(np.concatenate(sums), np.concatenate([peaks, signed, sizes[market.balances]]))


class Reading:
    """A merged tally, unpacked."""

    def __init__(self, market: Market, tally: Tally) -> None:
        size = len(market.side)
        sums, self.total, anchors = np.split(tally.sums, [_SUMS, _SUMS + size])
        peaks, signed, largest = np.split(tally.maxima, [_MAXIMA, _MAXIMA + size])
        self.cost, promise, self.stake, self.payment = map(float, sums)
        self.precision, trouble, self.largest, lowest = map(float, peaks)
        self.trouble = int(trouble)
        self.price: Array = market.side * signed
        self.spread = max(0.0, float(signed.sum()) + lowest)
        """The farthest that any agent's price is from `price`, summed over the resources."""
        self.excess = market.bounds.excess(self.total)
        self.violation = market.violation(self.total, largest)
        self.worth = market.bounds.support(self.price)
        self.bound = -math.inf
        if market.anchors is not None:
            anchors = anchors if len(anchors) else market.anchors
            self.bound = promise + float(self.price @ anchors) - self.worth
