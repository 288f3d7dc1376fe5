"""One scenario's unit commitment as sparse matrices.

The model is pglib-uc's: Morales-Espana, Latorre and Ramos (2013), with piecewise linear costs. It
has the same optimum, relaxed or integer, in about half the variables. Output is a sum of segments
of the cost curve's convex hull; the coldest start is what remains of a start; and renewables, which
cost nothing, only widen the demand balance into a range.

On a grid each bus has its own balance, and each line's DC flow follows from the buses' angles.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from swarm.problems.commitment.fleet import Fleet, Point, Thermal
from swarm.problems.commitment.grid import Grid
from swarm_agents.solvers.program import Indices, Program, Sparse
from swarm_agents.wire.serialization import Array

_Sum = Sequence[tuple[float, Indices]]
"""One linear expression for each of several rows: coefficients, and the variable in each row."""


@dataclass(frozen=True)
class Outlook:
    """One scenario: factors on the demand and on the renewables' output, for each period."""

    probability: float
    demand: Array
    renewables: Array


@dataclass(frozen=True)
class Formulation:
    program: Program
    readings: dict[str, tuple[Sparse, Array]]
    """What is reported, as `matrix @ z + constants`, in the constants' shape."""

    def read(self, z: Array) -> dict[str, Array]:
        return {
            name: (matrix @ z).reshape(constants.shape) + constants
            for name, (matrix, constants) in self.readings.items()
        }


class _Builder:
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
        self, terms: _Sum, low: float | Array = -math.inf, high: float | Array = math.inf
    ) -> None:
        height = len(terms[0][1])
        rows = np.arange(self._height, self._height + height)
        self._entries += [(np.full(height, value), rows, at) for value, at in terms if value]
        self._bounds.append(np.stack([np.broadcast_to(side, height) for side in (low, high)]))
        self._height += height

    def reading(self, sums: Sequence[_Sum], order: Indices) -> Sparse:
        """A row for each sum in each period."""
        terms = [(row, value, at) for row, terms in enumerate(sums) for value, at in terms]
        rows, values, columns = (np.array(part) for part in zip(*terms, strict=True))
        rows = rows[:, None] * self.periods + np.arange(self.periods)
        entries = np.repeat(values, self.periods), (rows.ravel(), columns.ravel())
        return sparse.csc_array(entries, (len(sums) * self.periods, self.count))[:, order]

    def program(self, order: Indices, shared: int, whole: Indices) -> Program:
        values, rows, columns = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csc_array((values, (rows, columns)), shape=(self._height, self.count))
        low, high = np.concatenate(self._bounds, axis=1).astype(float)
        costs = np.concatenate(self._costs)[order]
        integer = np.isin(order, whole)
        return Program(np.arange(shared), None, costs, matrix[:, order], low, high, integer)


def _at(terms: _Sum, periods: slice, factor: float = 1.0) -> list[tuple[float, Indices]]:
    return [(factor * value, columns[periods]) for value, columns in terms]


_ALL, _FIRST, _EARLIER, _LATER = slice(None), slice(1), slice(-1), slice(1, None)


class _Unit:
    """A thermal unit's variables and its own constraints."""

    def __init__(self, model: _Builder, data: Thermal) -> None:
        self._model, self._data = model, data
        self.on = model.series(data.piecewise_production[0].cost)
        self.start = model.series(data.startup[-1].cost)
        self.stop = model.series()
        self.whole = [self.on, self.start, self.stop]
        self._span = data.power_output_maximum - data.power_output_minimum
        # Power is measured in shares of a range, which keeps all variables between 0 and 1.
        self.reserve = [(self._span, model.series())]
        self._above: list[tuple[float, Indices]] = []
        for left, right in pairwise(_hull(data.piecewise_production)):
            share = model.series(right.cost - left.cost)
            self._above.append((right.mw - left.mw, share))
            model.require([(1, share)], low=0)
            model.require([(1, share), (-1, self.on)], high=0)
        self.output = [(data.power_output_minimum, self.on), *self._above]
        model.require([(1, self.reserve[0][1])], low=0, high=math.inf if self._span else 0)
        self._switching()
        self._start_categories()
        self._output_limits()

    def _switching(self) -> None:
        model, data, periods = self._model, self._data, self._model.periods
        low, high = np.full(periods, float(data.must_run)), np.ones(periods)
        if data.unit_on_t0:
            low[: max(0, data.time_up_minimum - data.time_up_t0)] = 1
        else:
            high[: max(0, data.time_down_minimum - data.time_down_t0)] = 0
        if (low > high).any():  # it must run, yet must stay off: leave that to the solver to find
            model.require([(1, self.on)], low=low)
            low = np.zeros(periods)
        model.require([(1, self.on)], low, high)
        change = [(1.0, self.on), (-1.0, self.start), (1.0, self.stop)]
        model.require(_at(change, _FIRST), data.unit_on_t0, data.unit_on_t0)
        model.require([*_at(change, _LATER), (-1, self.on[:-1])], 0, 0)
        for switches, hours, sign, most in (
            (self.start, data.time_up_minimum, -1.0, 0),
            (self.stop, data.time_down_minimum, 1.0, 1),
        ):
            window = min(hours, periods)
            model.require([(1, switches)], low=0, high=math.inf if window else 1)
            if window:
                recent = [(1.0, switches[k : periods - window + 1 + k]) for k in range(window)]
                model.require([*recent, (sign, self.on[window - 1 :])], high=most)

    def _start_categories(self) -> None:
        model, data, periods = self._model, self._data, self._model.periods
        warm = []
        for category, colder in pairwise(data.startup):
            used = model.series(category.cost - data.startup[-1].cost)
            warm.append(used)
            high = np.full(periods, math.inf)
            high[max(0, colder.lag - data.time_down_t0) : max(0, colder.lag - 1)] = 0
            model.require([(1, used)], 0, high)
            now = np.arange(max(0, colder.lag - 1), periods)
            stops = [(-1.0, self.stop[now - lag]) for lag in range(category.lag, colder.lag)]
            if now.size:
                model.require([(1, used[now]), *stops], high=0)
        if warm:
            model.require([(-1, self.start), *((1, used) for used in warm)], high=0)
        self.whole += warm

    def _output_limits(self) -> None:
        model, data, span = self._model, self._data, self._span
        offered = [*self._above, *self.reserve]
        headroom = [*offered, (-span, self.on)]
        starting = max(0.0, data.power_output_maximum - data.ramp_startup_limit)
        stopping = max(0.0, data.power_output_maximum - data.ramp_shutdown_limit)
        before = data.unit_on_t0 * (data.power_output_t0 - data.power_output_minimum)
        model.require([*headroom, (starting, self.start)], high=0)
        model.require([*_at(headroom, _EARLIER), (stopping, self.stop[1:])], high=0)
        model.require([(stopping, self.stop[:1])], high=span * data.unit_on_t0 - before)
        # A ramp limit of the whole range or more cannot bind after the first period.
        falling = _at([*self._above, (0.0, self.on)], _ALL, -1)
        model.require(_at(offered, _FIRST), high=data.ramp_up_limit + before)
        model.require(_at(falling, _FIRST), high=data.ramp_down_limit - before)
        if data.ramp_up_limit < span:
            model.require([*_at(offered, _LATER), *_at(falling, _EARLIER)], high=data.ramp_up_limit)
        if data.ramp_down_limit < span:
            fall = [*_at(falling, _LATER), *_at(self._above, _EARLIER)]
            model.require(fall, high=data.ramp_down_limit)


def _hull(points: list[Point]) -> list[Point]:
    """The lower convex hull of a cost curve, which is all that a mix of its points can use."""
    hull = points[:1]
    for point in points[1:]:
        if point.mw == hull[-1].mw:
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull


def _slope(left: Point, right: Point) -> float:
    return (right.cost - left.cost) / (right.mw - left.mw)


def formulate(
    fleet: Fleet, grid: Grid, outlook: Outlook, slow: list[str], shedding: float | None
) -> Formulation:
    """The shared variables are the slow units' commitments, unit by unit, and then their starts."""
    model = _Builder(periods := fleet.time_periods)
    units = {name: _Unit(model, data) for name, data in fleet.thermal_generators.items()}
    total = outlook.demand * np.array(fleet.demand)
    demand = {bus: share * total for bus, share in grid.shares.items()}
    supply: dict[int, list[tuple[float, Indices]]] = {bus: [] for bus in demand}
    for name, unit in units.items():
        supply[grid.homes.get(name, 0)] += unit.output
    reported: dict[str, Sequence[_Sum]] = {
        "on": [[(1.0, unit.on)] for unit in units.values()],
        "output": [unit.output for unit in units.values()],
    }
    if shedding is not None:
        shed = _shed(model, fleet, demand, shedding)
        reported["shed"] = [list(shed.values())]
        for bus, term in shed.items():
            supply[bus].append(term)
    flows, shifts = _flows(model, grid) if grid.lines else ([], np.zeros(0))
    if grid.lines:
        reported["flow"] = flows
        for line, flow, shift in zip(grid.lines, flows, shifts, strict=True):
            if line.rating < math.inf:
                model.require(flow, -line.rating - shift, line.rating - shift)
            for bus, sign in (line.source, -1), (line.target, 1):
                supply[bus] += _at(flow, _ALL, sign)
                demand[bus] = demand[bus] - sign * shift
    free = {bus: np.zeros((2, periods)) for bus in demand}
    for name, farm in fleet.renewable_generators.items():
        ends = np.array([farm.power_output_maximum, farm.power_output_minimum])
        free[grid.homes.get(name, 0)] += outlook.renewables * ends
    nothing = [(0.0, next(iter(units.values())).on)]
    for bus, terms in supply.items():
        model.require(terms or nothing, *(demand[bus] - free[bus]))
    if fleet.reserves:
        reserves = [term for unit in units.values() for term in unit.reserve]
        model.require(reserves, low=np.array(fleet.reserves))
    shared = np.concatenate(
        [units[name].on for name in slow] + [units[name].start for name in slow]
    )
    order = np.concatenate([shared, np.delete(np.arange(model.count), shared)])
    whole = np.concatenate([series for unit in units.values() for series in unit.whole])
    constants = {"shed": np.zeros(periods), "flow": np.repeat(shifts[:, None], periods, axis=1)}
    readings = {
        name: (model.reading(sums, order), constants.get(name, np.zeros((len(units), periods))))
        for name, sums in reported.items()
    }
    program = model.program(order, len(shared), whole)
    return Formulation(program.weighted(outlook.probability), readings)


def _shed(
    model: _Builder, fleet: Fleet, demand: dict[int, Array], price: float
) -> dict[int, tuple[float, Indices]]:
    """Demand not served at each bus, measured so that its cost is like a unit's at any price."""
    dearest = max(abs(g.piecewise_production[-1].cost) for g in fleet.thermal_generators.values())
    block = max(1e-3, dearest / price) if price > dearest / 1e3 > 0 else 1e3
    loaded = [bus for bus, load in demand.items() if load.any()] or list(demand)[:1]
    shed = {bus: (block, model.series(price * block)) for bus in loaded}
    for bus, term in shed.items():
        model.require([term], 0, np.maximum(demand[bus], 0))
    return shed


def _flows(model: _Builder, grid: Grid) -> tuple[list[_Sum], Array]:
    """Each line's flow is a sum of variables, plus a constant from its phase shift."""
    angles = {bus: model.series() for bus in grid.shares}
    for bus in grid.references():
        model.require([(1, angles[bus])], 0, 0)
    flows: list[_Sum] = []
    shifts = np.zeros(len(grid.lines))
    for number, line in enumerate(grid.lines):
        difference = [(1.0, angles[line.source]), (-1.0, angles[line.target])]
        if line.susceptance < math.inf:
            flows.append(_at(difference, _ALL, line.susceptance))
            shifts[number] = -line.susceptance * line.shift
        else:
            model.require(difference, line.shift, line.shift)
            flows.append([(100.0, model.series())])
    return flows, shifts
