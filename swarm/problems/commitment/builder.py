"""A sparse linear program, built from variables and rows that repeat in each period."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from swarm_agents.solvers.program import Indices, Program
from swarm_agents.wire.serialization import Array

Sum = Sequence[tuple[float, Indices]]
"""One linear expression for each of several rows: coefficients, and the variable in each row."""


def evaluate(terms: Sum, z: Array) -> Array:
    total: Array = np.sum([value * z[columns] for value, columns in terms], axis=0)
    return total


class Builder:
    def __init__(self, periods: int) -> None:
        self.periods = periods
        self.count = self._height = 0
        self._costs: list[Array] = []
        self._entries: list[tuple[Array, Indices, Indices]] = []
        self._bounds: list[Array] = []

    def series(self, cost: float = 0.0) -> Indices:
        """A new variable for each period."""
        self._costs.append(np.full(self.periods, cost))
        self.count += self.periods
        return np.arange(self.count - self.periods, self.count)

    def require(
        self, terms: Sum, low: float | Array = -math.inf, high: float | Array = math.inf
    ) -> None:
        height = len(terms[0][1])
        rows = np.arange(self._height, self._height + height)
        self._entries += [(np.full(height, value), rows, at) for value, at in terms if value]
        self._bounds.append(np.stack([np.broadcast_to(side, height) for side in (low, high)]))
        self._height += height

    def program(self, order: Indices, shared: int, whole: Indices) -> Program:
        """With the variables in this `order`, of which the first are `shared`."""
        values, rows, columns = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csc_array((values, (rows, columns)), shape=(self._height, self.count))
        low, high = np.concatenate(self._bounds, axis=1).astype(float)
        costs = np.concatenate(self._costs)[order]
        integer = np.isin(order, whole)
        return Program(np.arange(shared), None, costs, matrix[:, order], low, high, integer)
