"""One scenario's unit commitment as sparse matrices.

The model is pglib-uc's: Morales-Espana, Latorre and Ramos (2013), with piecewise linear costs. It
has the same optimum, relaxed or integer, in about half the variables. Output is a sum of segments
of the cost curve's convex hull; the coldest start is what remains of a start; and renewables, which
cost nothing, only widen the demand balance into a range.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from swarm.problems.commitment.builder import Builder, Sum, evaluate
from swarm.problems.commitment.fleet import Fleet, Point, Thermal
from swarm.problems.commitment.grid import Grid
from swarm.problems.commitment.network import Bus, Network
from swarm_agents.solvers.program import Indices, Program
from swarm_agents.wire.serialization import Array


@dataclass(frozen=True)
class Outlook:
    """One scenario: factors on the demand and on the renewables' output, for each period."""

    probability: float
    demand: Array
    renewables: Array


@dataclass(frozen=True)
class Formulation:
    program: Program
    lazy: int
    """How many of the last rows are line limits, of which few ever bind."""
    read: Callable[[Array], dict[str, Array]]
    """From the program's variables to commitments, outputs, shedding and flows."""


def _at(terms: Sum, periods: slice, factor: float = 1.0) -> list[tuple[float, Indices]]:
    return [(factor * value, columns[periods]) for value, columns in terms]


_ALL, _FIRST, _EARLIER, _LATER = slice(None), slice(1), slice(-1), slice(1, None)


class _Unit:
    """A thermal unit's variables and its own constraints."""

    def __init__(self, model: Builder, data: Thermal) -> None:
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
    fleet: Fleet, grid: Grid | None, outlook: Outlook, slow: list[str], shedding: float | None
) -> Formulation:
    """The shared variables are the slow units' commitments, unit by unit, and then their starts."""
    model = Builder(periods := fleet.time_periods)
    units = {name: _Unit(model, data) for name, data in fleet.thermal_generators.items()}
    total = outlook.demand * np.array(fleet.demand)
    shares, homes = (grid.shares, grid.homes) if grid else ({0: 1.0}, {})
    buses = {n: Bus(share * total, *np.zeros((3, periods))) for n, share in shares.items()}
    for name, unit in units.items():
        buses[homes.get(name, 0)].add(
            unit.output, fleet.thermal_generators[name].power_output_maximum
        )
    shed = [] if shedding is None else _shed(model, fleet, list(buses.values()), shedding)
    for name, farm in fleet.renewable_generators.items():
        buses[homes.get(name, 0)].least += outlook.renewables * farm.power_output_minimum
        buses[homes.get(name, 0)].most += outlook.renewables * farm.power_output_maximum
    if grid is None:
        model.require(buses[0].supply, total - buses[0].most, total - buses[0].least)
    if fleet.reserves:
        reserves = [term for unit in units.values() for term in unit.reserve]
        model.require(reserves, low=np.array(fleet.reserves))
    network = None if grid is None else Network(model, grid, list(buses.values()))
    shared = np.concatenate([units[u].on for u in slow] + [units[u].start for u in slow])
    order = np.concatenate([shared, np.delete(np.arange(model.count), shared)])
    whole = np.concatenate([series for unit in units.values() for series in unit.whole])
    program = model.program(order, len(shared), whole).weighted(outlook.probability)
    on, outputs = np.array([u.on for u in units.values()]), [u.output for u in units.values()]

    def read(z: Array) -> dict[str, Array]:
        z = z[np.argsort(order)]
        values = {"on": z[on], "output": np.array([evaluate(terms, z) for terms in outputs])}
        values |= {"shed": evaluate(shed, z)} if shed else {}
        return values | ({"flow": network.flows(z)} if network else {})

    return Formulation(program, network.limits if network else 0, read)


def _shed(model: Builder, fleet: Fleet, buses: list[Bus], price: float) -> Sum:
    """Demand not served at each bus, measured so that its cost is like a unit's at any price."""
    dearest = max(abs(g.piecewise_production[-1].cost) for g in fleet.thermal_generators.values())
    block = max(1e-3, dearest / price) if price > dearest / 1e3 > 0 else 1e3
    shed = []
    for bus in [bus for bus in buses if bus.demand.any()] or buses[:1]:
        shed.append(term := (block, model.series(price * block)))
        model.require([term], 0, np.maximum(bus.demand, 0))
        bus.add([term], np.maximum(bus.demand, 0))
    return shed
