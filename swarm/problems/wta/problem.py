"""`min sum_j V_j prod_i (1 - P_ij)^x_ij`, where platform `i` has `units[i]` to assign."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from swarm.problems.base import Answer, Traits
from swarm.problems.price import PriceProblem
from swarm.problems.wta.central import solve_relaxed, solve_whole, survival
from swarm_agents.wire.serialization import Array


class AssignmentProblem(PriceProblem):
    term = "wta"
    task = "target"

    def __init__(
        self,
        values: Array,
        probabilities: Array,
        units: Array,
        integer: bool = False,
        max_nodes: int | None = None,
    ) -> None:
        super().__init__(probabilities.shape, integer, max_nodes)
        self.values, self.probabilities, self.units = values, probabilities, units

    def platform(self, agent: int) -> dict[str, Any]:
        own = {"probabilities": self.probabilities[agent], "units": float(self.units[agent])}
        return {"values": self.values, **own}

    def objective(self, plan: Array) -> float:
        return float(self.values @ survival(self.probabilities, plan))

    def traits(self) -> Traits:
        """A price is a surviving value. Guess it by spreading all coverage evenly from the top."""
        priced = self.values > 0
        if not self.integer:  # a sliver of a unit removes a target with `P = 1`
            priced &= (self.probabilities[self.units > 0] < 1).all(axis=0)
        values = self.values[priced]
        rates = -np.log1p(-np.minimum(self.probabilities[:, priced], 0.999))
        cover = float(self.units @ np.quantile(rates, 0.9, axis=1)) if priced.any() else 0.0
        if not cover:
            return Traits(1.0 / (float(self.values.mean()) or 1.0))
        logs = np.sort(np.log(values))[::-1]
        level = ((np.cumsum(logs) - cover) / np.arange(1, len(logs) + 1)).max()
        prices = np.minimum(values, np.exp(max(level, logs[0] - 15)))
        if self.integer:  # agents then agree on the heights of the tangents at these prices
            return Traits(0.7 / float((prices * (1 + np.log(values / prices))).mean()))
        return Traits(1.3 * max(1.0, cover / self.agents / 2) / float(prices.mean()))

    def reference(self, alive: Sequence[int] | None = None) -> Answer:
        data = self.values, self.probabilities, self.units * self.present(alive)
        plan, bound = solve_whole(*data) if self.integer else (solve_relaxed(*data), None)
        return Answer(plan.tolist(), self.objective(plan), bound)
