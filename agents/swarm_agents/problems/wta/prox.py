"""A platform in the relaxed assignment problem: `g(s) = V . exp(-s)` and `a = -log(1 - P)`."""

import math

import numpy as np

from swarm_agents.problems.price.platform import Platform, Response
from swarm_agents.solvers.wright_omega import log_omega, omega
from swarm_agents.wire.serialization import Array

SLIVER = 1e-12
"""The share of its units that a platform gives to a target with `P = 1`, where any will do."""
_NEGLIGIBLE = 1e-14
"""A smaller rate gets no units. The bound still allows for it."""


class Assigner(Platform):
    """`G(p) = sum(p * (log(p / V) - 1))`, so a price is the value that is expected to survive."""

    def __init__(self, values: Array, probabilities: Array, units: float) -> None:
        size = len(values)
        self.values = values
        self.capacity = float(units)
        certain = probabilities >= 1
        self.rate = -np.log1p(-np.where(certain, 0.0, probabilities))
        self.unit_cost = np.zeros(size)
        self.most = np.full(size, self.capacity)
        self.stake = float(values.sum())

        self._sure = np.flatnonzero(certain & (values > 0) & (units > 0))
        self.pass_over([])

    def pass_over(self, tasks: list[int]) -> None:
        """Their prices are 0, which the iteration by itself would near for ever and never reach."""
        size, values = len(self.values), self.values.copy()
        values[tasks] = 0.0
        self._useful = (self.rate > _NEGLIGIBLE) & (values > 0) & (self.capacity > 0)
        self._idle = not self._useful.any()
        self._log_values = np.log(values, out=np.full(size, -np.inf), where=values > 0)
        self._inverse = np.divide(1.0, self.rate, out=np.zeros(size), where=self._useful)
        self._inverse_square = self._inverse**2
        self._log_worth = np.zeros(size)
        self._log_worth[self._useful] = (
            np.log(self.rate[self._useful]) + self._log_values[self._useful]
        )
        self._active = self._useful

    def respond(self, y: Array, step: float, share: float) -> Response:
        """Solve `a x + share * log(p / V) + (p - y) / step = 0` for the row, then the prices."""
        row, rent = (np.zeros(len(y)), 0.0) if self._idle else self._spread(y, step, share)
        width = share * step
        price = width * omega(
            y / width - self.rate * row / share + (self._log_values - math.log(width))
        )
        if len(self._sure):
            price[self._sure] = 0.0
            row *= 1.0 - SLIVER * len(self._sure)
            row[self._sure] = SLIVER * self.capacity
        return Response(price, row, rent)

    def _spread(self, y: Array, step: float, share: float) -> tuple[Array, float]:
        """Spread the units so that `a p` equals the rent on every target that gets any.

        There, `x = base - linear * log(rent) - curved * rent`. Solve for the rent on the targets
        last used, and correct that set until it holds. A wrong set gives a rent that is too low,
        so after the first correction the set only shrinks.
        """
        linear = share * self._inverse
        curved = self._inverse_square / step
        base = (y / step + share * self._log_worth) * self._inverse
        active, allowed = self._active, self._useful
        while True:
            slope = float(linear @ active)
            shift = math.log(float(curved @ active) / slope)
            log_rent = log_omega((float(base @ active) - self.capacity) / slope + shift) - shift
            rent = math.exp(log_rent)
            row = base - linear * log_rent - curved * rent
            allowed = allowed & (row > 0)
            if not allowed.any():  # the units were lost in rounding, so any split will do
                row, allowed = np.ones(len(y)), active
            if (allowed == active).all():
                break
            active = allowed
        self._active = active
        row = np.where(active, row, 0.0)
        return row * (self.capacity / row.sum()), rent

    def coverage(self, row: Array) -> Array:
        covered = self.rate * row
        covered[self._sure[row[self._sure] > 0]] = np.inf
        return covered

    def ceiling(self, response: Response) -> tuple[Array, float]:
        ceiling, earnings = super().ceiling(response)
        ceiling[self._sure] = 0.0
        return ceiling, earnings

    def penalty(self, coverage: Array) -> float:
        return float(self.values @ np.exp(-coverage))

    def least_penalty(self, ceiling: Array) -> float:
        price = np.minimum(ceiling, self.values)
        paid = price > 0
        return float(price[paid] @ (1.0 + np.log(self.values[paid]) - np.log(price[paid])))
