"""A platform in a relaxation of the assignment problem that knows that units are whole.

The plain relaxation rests on tangents, `V exp(-s) >= p - V exp(-d) s`, where the tangent at the
depth `d` has the height `p = V exp(-d) (1 + d)`. But one whole unit cannot take off more than
`p - V exp(-a)`, which is less than `V exp(-d) a` when `a > d`. So, with

    c(p) = V exp(-d) a  if a <= d,  else  p - V exp(-a),

the value that survives is at least `p` less the sum of `c(p)` over the units that a target gets.
Agents agree on the heights `p`, from 0 to `V`. The term `max_x c(p) . x - share * sum(p)` is
convex, as `c` is.

The plain relaxation is far too loose to close a gap. On the 50 x 100 instance of Andersen, Pavlikov
and Toffolo it gives 622.60, and their integer optimum is 1734.30.
"""

import math
from collections.abc import Callable

import numpy as np

from swarm_agents.problems.price.platform import Response, raise_prices
from swarm_agents.wire.serialization import Array

_LEAST_RATE = 1e-100


def whole_rates(probabilities: Array) -> Array:
    """`a = -log(1 - P)`. `P = 1` gives 100, which leaves less than 1e-43 of a value."""
    certain = probabilities >= 1
    rates = np.where(certain, 100.0, -np.log1p(-np.where(certain, 0.0, probabilities)))
    return np.where(rates > _LEAST_RATE, rates, 0.0)


class WholeAssigner:
    """Spreads `spare` units, at most `room[j]` of them on the target `j`."""

    def __init__(self, values: Array, rates: Array, spare: float, room: Array) -> None:
        self.values, self.spare = values, spare
        self.open = np.flatnonzero((values * rates > 1e-200) & (room > 0) & (spare > 0))
        """The targets on which a unit can do any good. The arrays below follow this one."""
        self._value, self._rate = values[self.open], rates[self.open]
        self._room = np.where(room < spare, room, np.inf)[self.open]
        self._limited = np.flatnonzero(np.isfinite(self._room)).tolist()
        self._missed = self._value * np.exp(-self._rate)
        self._entry = -self._value * np.expm1(-self._rate)
        """The most that a unit can earn."""
        self._log_worth = np.log(self._value * self._rate)
        self._highest = float(self._entry.max(initial=0.0))
        self._lowest = 1e-30 * self._highest
        self._rent = self._highest / 2

    def _inverse(self, rent: float | Array) -> tuple[Array, Array]:
        """The prices at which `c` equals `rent`, and their slopes in `rent`."""
        depth = self._log_worth - np.log(rent)
        slope = np.maximum(depth / self._rate, 1.0)
        return np.where(slope > 1, rent * (1 + depth) / self._rate, rent + self._missed), slope

    def respond(self, y: Array, step: float, share: float) -> Response:
        """Minimise the term plus `|p - y|^2 / (2 step)`."""
        wanted = y + share * step
        price = np.minimum(np.maximum(wanted, 0.0), self.values)
        row = np.zeros(len(y))
        if not len(self.open):
            return Response(price, row, 0.0)
        wanted = wanted[self.open]
        units, limit = self._spread(wanted, step)
        for k in self._limited:
            if units[k] >= self._room[k] * (1 - 1e-9):
                limit[k] = self._full_price(k, wanted[k], step)
        price[self.open] = np.minimum(price[self.open], limit)
        row[self.open] = units
        return Response(price, row, self._rent)

    def _spread(self, wanted: Array, step: float) -> tuple[Array, Array]:
        """Find the rent at which the units wanted are the units to spare, by guarded Newton steps.

        The units wanted fall as the rent rises, with a jump where a price held at `V` lets go.
        """
        jumps = np.sort(self._entry[wanted > self._value])
        low, high, rent = 0.0, math.inf, self._rent
        for _ in range(200):
            limit, slope = self._inverse(rent)
            excess = np.where(self._entry >= rent, np.maximum(wanted - limit, 0.0), 0.0)
            units = np.minimum(excess * slope / step, self._room)
            tied = units * (self._entry == rent)
            over, ties = float(units.sum()) - self.spare, float(tied.sum())
            self._rent = rent
            if ties > 0 and 0 <= over <= ties:
                return units - tied * (over / ties), limit
            low, high = (rent, high) if over > 0 else (low, rent)
            if abs(over) <= 1e-13 * self.spare or high <= max(self._lowest, low * (1 + 1e-15)):
                break
            moving = (units > 0) & (units < self._room)
            fall = float((slope**2 + (slope > 1) * excess / (self._rate * rent)) @ moving) / step
            guess = rent + over / fall if fall else math.copysign(math.inf, over)
            if guess == rent:
                break
            if not low < guess < min(high, self._highest):
                top = min(high, self._highest)
                guess = top if high > top else math.sqrt(low * top) if low else top / 8
            passed = jumps[(jumps > min(rent, guess)) & (jumps < max(rent, guess))]
            rent = float(passed[len(passed) // 2]) if len(passed) else max(guess, self._lowest)
        return units * min(1.0, self.spare / (self.spare + over or 1.0)), limit

    def _full_price(self, k: int, wanted: float, step: float) -> float:
        """The price of a target that has all the units there is room for."""
        value, rate, pull = self._value.item(k), self._rate.item(k), step * self._room.item(k)
        depth = _falling_root(lambda d: value * _height(d) + pull * min(1.0, rate / d) - wanted)
        return value * _height(depth)

    def ceiling(self, response: Response) -> tuple[Array, float]:
        """Prices, and a number that `max_x c(p) . x` does not exceed at or below them."""
        ceiling = np.full(len(self.values), np.inf)
        if not len(self.open):
            return ceiling, 0.0
        price, rent = response.price[self.open], max(response.rent, self._lowest)
        rents, earnings = np.full(len(price), rent), rent * self.spare
        for k in self._limited:
            rents[k] = max(rent, self._earning(k, price[k]))
            earnings += self._room[k] * (rents[k] - rent)
        limit, _ = self._inverse(rents)
        ceiling[self.open] = np.minimum(limit, raise_prices(price, limit))
        return ceiling, earnings

    def _earning(self, k: int, price: float) -> float:
        """`c(price)` for one target."""
        value, rate = self._value.item(k), self._rate.item(k)
        depth = _falling_root(lambda d: value * _height(d) - price)
        return value * math.exp(-depth) * rate if rate <= depth else price - self._missed.item(k)

    def appeal(self, response: Response) -> Array:
        """A rank for each open target: its units, or else how far its price is from drawing any."""
        if not len(self.open):
            return np.zeros(0)
        limit, _ = self._inverse(max(response.rent, self._lowest))
        units = response.row[self.open]
        return np.where(units > 1e-6, units, np.minimum(response.price[self.open] - limit, 0.0))


def _height(depth: float) -> float:
    return math.exp(-depth) * (1.0 + depth)


def _falling_root(function: Callable[[float], float]) -> float:
    """Where a falling function of the depth crosses 0, or the nearer end of 0 to 750."""
    low, high = 0.0, 750.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) > 0 else (low, middle)
    return high
