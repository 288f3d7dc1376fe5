"""DC line flows in one scenario, by shift factors on what each bus supplies.

A limit that no dispatch can reach is left out, and agents hold the others back until one is broken.
On RTS-GMLC that is several times faster than a model in the buses' angles.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from swarm.problems.commitment.builder import Builder, Sum
from swarm.problems.commitment.grid import Grid
from swarm_agents.solvers.program import Indices
from swarm_agents.wire.serialization import Array

_NEGLIGIBLE = 1e-10
"""A shift factor below this is rounding."""


@dataclass
class Bus:
    """MW in each period. Renewables give `least` to `most`, and `supply` 0 to `capacity`."""

    demand: Array
    least: Array
    most: Array
    capacity: Array
    supply: list[tuple[float, Indices]] = field(default_factory=list)

    def add(self, terms: Sum, capacity: float | Array) -> None:
        self.supply += terms
        self.capacity += capacity


class Network:
    """Adds each island's balance to the model, and last of all `limits` rows for the lines."""

    def __init__(self, model: Builder, grid: Grid, buses: list[Bus]) -> None:
        self._grid = grid
        self._demand = np.array([bus.demand for bus in buses])
        ends = np.array([[bus.least, bus.most + bus.capacity] for bus in buses])
        sizes = np.abs(ends).max(axis=(1, 2))
        self._sources = sources = np.flatnonzero((sizes > 0) | [bool(b.supply) for b in buses])
        self._sizes = np.maximum(sizes[sources], 1.0)
        self._shares = np.array([model.series() for _ in sources])
        """What each of the `_sources` supplies, as a share of its size."""
        terms = list(zip(self._sizes.tolist(), self._shares, strict=True))
        for source, (size, share) in zip(sources, terms, strict=True):
            bus = buses[source]
            model.require([*bus.supply, (-size, share)], -bus.most, -bus.least)
        islands = grid.islands
        for island in np.unique(islands):
            own = [term for term, at in zip(terms, sources, strict=True) if islands[at] == island]
            demand = self._demand[islands == island].sum(axis=0)
            model.require(own or [(0.0, self._shares[0])], demand, demand)
        self.limits = 0
        self._limit_lines(model, ends[sources, 0], ends[sources, 1])

    def flows(self, z: Array) -> Array:
        injections = -self._demand
        injections[self._sources] += self._sizes[:, None] * z[self._shares]
        return self._grid.flows(injections)

    def _limit_lines(self, model: Builder, least: Array, most: Array) -> None:
        """Rows are in shares of a line's rating."""
        grid = self._grid
        single = (np.arange(len(self._demand))[:, None] == self._sources).astype(float)
        factors, drawn = grid.flows(single, shifted=False), grid.flows(-self._demand)
        factors[np.abs(factors) < _NEGLIGIBLE] = 0.0
        rest = self._demand.sum(axis=0) - least.sum(axis=0)
        for line, row, base in zip(grid.lines, factors, drawn, strict=True):
            if line.rating == math.inf:
                continue
            start = base + row @ least
            reach = [sign * start + _most(sign * row, most - least, rest) for sign in (1, -1)]
            if (periods := np.flatnonzero(np.maximum(*reach) > line.rating)).size:
                weights, offset = row * self._sizes / line.rating, base[periods] / line.rating
                terms = list(zip(weights.tolist(), self._shares[:, periods], strict=True))
                model.require(terms, -1 - offset, 1 - offset)
                self.limits += len(periods)


def _most(factors: Array, room: Array, total: Array) -> Array:
    """The most flow from placing `total` at sources with this much `room`, in each period."""
    order = np.argsort(-factors)
    before = np.cumsum(room[order], axis=0) - room[order]
    flow: Array = factors[order] @ np.clip(total - before, 0, room[order])
    return flow
