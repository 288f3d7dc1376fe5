"""A platform in the mining problem, where `g` charges for each mine under or over a requirement."""

import numpy as np

from swarm_agents.problems.price.platform import Platform, Response
from swarm_agents.wire.serialization import Array


class Minelayer(Platform):
    """`G(p) = -p . required` for `-over_cost <= p <= under_cost`.

    The relaxation spreads the cost of visiting a field over the `most` that can be laid there,
    which is the payload unless given.
    """

    def __init__(
        self,
        visit_cost: Array,
        mission_cost: float,
        payload: float,
        required: Array,
        under_cost: Array,
        over_cost: Array,
        most: Array | None = None,
    ) -> None:
        size = len(required)
        self.required, self.under_cost, self.over_cost = required, under_cost, over_cost
        self.capacity = float(payload)
        self.rate = np.ones(size)
        self.most = np.full(size, self.capacity) if most is None else most
        spread = np.divide(visit_cost, self.most, out=np.zeros(size), where=self.most > 0)
        self.unit_cost = mission_cost + spread
        self.stake = float(under_cost @ required)
        self._best_margin = np.where(self.most > 0, under_cost - self.unit_cost, 0.0)
        self._least_price = -over_cost

    def respond(self, y: Array, step: float, share: float) -> Response:
        """Lay mines where the price would exceed `unit_cost + rent`, until it no longer does."""
        price = y + (share * step) * self.required
        margin = price - self.unit_cost
        entry = np.minimum(margin, self._best_margin)
        row = np.zeros(len(y))
        fields, rent = self._rent(margin, entry, step)
        left = self.capacity
        for field in fields:  # the last may be held at `under_cost`, and takes what is left
            mines = max(0.0, min((margin.item(field) - rent) / step, self.most.item(field), left))
            row[field] = mines
            left -= mines
        price -= step * row
        return Response(
            np.minimum(np.maximum(price, self._least_price), self.under_cost), row, rent
        )

    def _rent(self, margin: Array, entry: Array, step: float) -> tuple[list[int], float]:
        """Lower the rent until the mines laid reach the payload. Return the fields that get any.

        A field enters at the rent `entry`, with a jump if its price is held at `under_cost`. Its
        mines then grow at `1 / step` until they reach `most`.
        """
        size = len(entry)
        levels = np.concatenate((entry, np.minimum(entry, margin - step * self.most)))
        fields: list[int] = []
        growing, left, rent = 0, self.capacity, 0.0
        for event in (-levels).argsort(kind="stable"):
            level = max(levels.item(event), 0.0)
            if growing:
                gain = growing * (rent - level) / step
                if gain >= left:
                    return fields, rent - left * step / growing
                left -= gain
            rent = level
            if level == 0:
                break
            if event >= size:
                growing -= 1
                continue
            fields.append(event)
            growing += 1
            left -= min((margin.item(event) - level) / step, self.most.item(event))
            if left <= 0:
                return fields, rent
        return fields, 0.0

    def penalty(self, coverage: Array) -> float:
        short = self.required - coverage
        return float(np.maximum(self.under_cost * short, -self.over_cost * short).sum())

    def least_penalty(self, ceiling: Array) -> float:
        return float(np.minimum(ceiling, self.under_cost) @ self.required)
