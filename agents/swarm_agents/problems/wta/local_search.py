"""Round a fractional assignment, and improve it by chains of exchanges among the pairs on offer."""

import math
from collections import defaultdict

from swarm_agents.problems.price.integer import Entries
from swarm_agents.wire.serialization import Array

_CHAIN = 3
"""The most units that move at once."""


class Assignment:
    """A plan in whole units. `rates[i][j]` is known only for the pairs on offer."""

    def __init__(self, values: Array, rates: dict[int, dict[int, float]]) -> None:
        self._values: list[float] = values.tolist()
        self._rates = rates
        self._coverage = [0.0] * len(values)
        self._units: defaultdict[int, dict[int, int]] = defaultdict(dict)
        """By target, then by platform."""
        self._effort = 0

    def _surviving(self, target: int) -> float:
        return self._values[target] * math.exp(-self._coverage[target])

    def _gain(self, platform: int, target: int) -> float:
        return -self._surviving(target) * math.expm1(-self._rates[platform][target])

    def _add(self, platform: int, target: int, count: int) -> float:
        """Add units, or take them away. Return the change in the objective."""
        before, units = self._surviving(target), self._units[target]
        units[platform] = units.get(platform, 0) + count
        if not units[platform]:
            del units[platform]
        self._coverage[target] = sum(self._rates[i][target] * k for i, k in units.items())
        return self._surviving(target) - before

    def round(self, rows: dict[int, dict[int, float]], units: dict[int, int]) -> None:
        """Place whole parts first, then the largest fractions, then the rest where it does most."""
        left, fractions = dict(units), []
        for platform, row in rows.items():
            for target, amount in row.items():
                whole = min(int(amount + 1e-9), left[platform])
                self._add(platform, target, whole)
                left[platform] -= whole
                fractions.append((whole - amount, platform, target))
        for fraction, platform, target in sorted(fractions):
            if left[platform] and fraction < -0.5:
                self._add(platform, target, 1)
                left[platform] -= 1
        for platform, count in left.items():
            while count and self._rates[platform]:
                _, target = max((self._gain(platform, j), j) for j in self._rates[platform])
                batch = 1 + count // 16
                self._add(platform, target, batch)
                count -= batch

    def improve(self, effort: int) -> None:
        """Move a unit, which may displace another, and so on. Try at most `effort` moves."""
        self._effort = effort
        for length in range(1, _CHAIN + 1):
            improved = True
            while improved:
                improved, least = False, 1e-12 * self.objective()
                for platform, target, _ in self.entries():
                    if platform in self._units[target] and self._move(
                        platform, target, least, length
                    ):
                        improved = True

    def _move(self, platform: int, source: int, change: float, length: int) -> bool:
        """Try to move one unit. Keep the chain if `change` ends below 0, else undo it."""
        if self._effort <= 0:
            return False
        change += self._add(platform, source, -1)
        for target in self._rates[platform]:
            if target == source:
                continue
            self._effort -= 1
            total = change - self._gain(platform, target)
            others = [i for i in self._units[target] if i != platform] if length > 1 else []
            if total < 0 or others:
                self._add(platform, target, 1)
                if total < 0 or any(self._move(i, target, total, length - 1) for i in others):
                    return True
                self._add(platform, target, -1)
        self._add(platform, source, 1)
        return False

    def objective(self) -> float:
        return math.fsum(map(self._surviving, range(len(self._values))))

    def entries(self) -> Entries:
        return sorted((i, j, k) for j, units in self._units.items() for i, k in units.items())
