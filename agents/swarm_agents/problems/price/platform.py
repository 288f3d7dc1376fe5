"""One platform's side of `min sum_i c_i(x_i) + g(sum_i a_i * x_i)`.

The platform spreads at most `capacity` over `m` tasks. Its row `x_i` has a linear cost and adds
`a_i * x_i >= 0` to the tasks' coverage, on which the penalty `g` falls. Paid `p` for each unit of
coverage, it can earn `h_i(p) = max_x (p a_i - c_i) . x`. Its term in the dual problem is
`h_i(p) + share * G(p)`, where `G(p) = max_s -p . s - g(s)` and the shares add up to 1.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from swarm_agents.wire.serialization import Array


class Response(NamedTuple):
    """The result of a prox."""

    price: Array
    row: Array
    """A feasible row that earns the most at `price`."""
    rent: float
    """What one more unit of capacity would earn."""


def raise_prices(price: Array, limit: Array) -> Array:
    """Raise `price` toward `limit`, the price at which a platform would start to earn more.

    The rise is a quarter at most: further, it would spell out the platform's data for every task.
    """
    return np.maximum(price, np.minimum(limit, price + 0.25 * np.abs(price)))


class Platform(ABC):
    capacity: float
    rate: Array
    """The coverage that one unit gives to each task."""
    unit_cost: Array
    fixed_cost: float = 0.0
    most: Array
    """The most that each task can be given."""
    stake: float
    """The size of the penalties, against which an objective near 0 is judged."""

    @abstractmethod
    def respond(self, y: Array, step: float, share: float) -> Response:
        """Minimise `h_i(p) + share * G(p) + |p - y|^2 / (2 step)`."""

    @abstractmethod
    def penalty(self, coverage: Array) -> float:
        """`g(coverage)`."""

    @abstractmethod
    def least_penalty(self, ceiling: Array) -> float:
        """The most that `-G(p)` can be for `p <= ceiling`."""

    def pass_over(self, tasks: list[int]) -> None:  # noqa: B027
        """Give nothing more to these tasks, which some platform covers without limit."""

    def coverage(self, row: Array) -> Array:
        return self.rate * row

    def cost(self, row: Array) -> float:
        return self.fixed_cost + float(self.unit_cost @ row)

    def ceiling(self, response: Response) -> tuple[Array, float]:
        """Prices at or above the response's, and a number that `h_i` does not exceed below them.

        `h_i` grows with each price. So at the lowest of all platforms' ceilings every promise
        holds at once, however far apart in time or value their responses are.
        """
        price, _, rent = response
        usable = (self.most > 0) & (self.rate > 1e-200)
        rate, cost = self.rate[usable], self.unit_cost[usable]
        ceiling = np.full(len(price), np.inf)
        ceiling[usable] = raise_prices(price[usable], (cost + rent) / rate)
        # Weak duality for the platform's own knapsack, which holds for any rent >= 0.
        surplus = np.maximum(rate * ceiling[usable] - cost - rent, 0.0)
        return ceiling, rent * self.capacity + float(self.most[usable] @ surplus) - self.fixed_cost
