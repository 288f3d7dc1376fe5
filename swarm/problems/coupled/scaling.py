"""Units for resources, private variables and costs in which all are near 1.

The methods take one step for all prices, so resources must be alike in how far their totals move
when a price does. A variable moves across its range, or as far as its curvature lets it for a
typical cost, and the equalities carry that to the contributions. Nothing here depends on the units
that the user chose. Units that are too large cost accuracy, so a limit that is far beyond all else,
and only stands for none, must not set them.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from swarm.problems.coupled.ranges import variable_ranges
from swarm_agents.problems.coupled.term import Bounds
from swarm_agents.solvers.conic import ProgramTerm
from swarm_agents.solvers.program import Program
from swarm_agents.solvers.term import NoMinimum
from swarm_agents.wire.serialization import Array

_PROBED = 6
"""How many agents' costs are probed."""
_LOOSE = 100
"""A limit says nothing if it is this many times what other data suggest."""
_SLIGHT = 1e-6
"""A range this much smaller is as good as a point."""


@dataclass(frozen=True)
class Scaling:
    resources: Array
    variables: list[Array]
    """For each agent. They begin with `resources`."""
    cost: float

    @classmethod
    def of(cls, programs: Sequence[Program], boxes: Sequence[Bounds], bounds: Bounds) -> "Scaling":
        fair = np.clip(0.0, bounds.lower, bounds.upper) / len(programs)
        widths = [_widths(*pair) for pair in zip(programs, boxes, strict=True)]
        stake = _typical(map(_stakes, programs, widths))
        if stake and (drawn := _typical(_drawn_stakes(program, fair) for program in programs)):
            stake = min(stake, _LOOSE * drawn)
        elif stake and not any(program.q.any() for program in programs):
            stake = None  # nothing draws the variables to their limits
        moves = [_moves(*pair, stake or 1.0) for pair in zip(programs, widths, strict=True)]
        measured = stake is not None or not any(program.P.nnz for program in programs)
        resources = _resource_units(programs, moves, bounds, measured)
        variables = [_units(*pair, resources) for pair in zip(programs, moves, strict=True)]
        slopes = (
            _slope(
                programs[agent].in_units(variables[agent]),
                np.clip(fair, boxes[agent].lower, boxes[agent].upper) / resources,
            )
            for agent in np.random.default_rng(0).permutation(len(programs))[: 4 * _PROBED]
        )
        probed = np.array(list(islice(filter(None, slopes), _PROBED)))
        return cls(resources, variables, _typical([probed]) or stake or 1.0)

    @property
    def is_drastic(self) -> bool:
        """Whether the user's own units are far from these."""
        return bool(np.abs(np.log10(np.concatenate([*self.variables, [self.cost]]))).max() > 4)

    def apply(self, agent: int, program: Program) -> Program:
        return program.in_units(self.variables[agent]).weighted(1 / self.cost)

    def shrink(self, bounds: Bounds) -> Bounds:
        return Bounds(bounds.lower / self.resources, bounds.upper / self.resources)


def _usable(values: Array) -> NDArray[np.bool_]:
    return np.isfinite(values) & (values > 0)


def _typical(groups: Iterable[Array]) -> float | None:
    values = np.concatenate(list(groups))
    values = values[_usable(values)]
    return float(np.quantile(values, 0.5, method="lower")) if len(values) else None


def _widths(program: Program, box: Bounds) -> Array:
    """The length of each variable's range; for a fixed variable, its size."""
    ranges = variable_ranges(program, box)
    size = np.maximum(np.abs(ranges.lower), np.abs(ranges.upper))
    width = ranges.upper - ranges.lower
    return np.where(width > 1e-9 * size, width, size)


def _stakes(program: Program, width: Array) -> Array:
    """What it costs to move each variable across its range."""
    width = np.where(np.isfinite(width), width, 0.0)
    stakes: Array = (np.abs(program.q) + program.P.diagonal() * width / 2) * width
    return stakes


def _forced(program: Program) -> Array:
    """How far from 0 each row must be."""
    forced: Array = np.abs(np.clip(0.0, program.low, program.high))
    return forced


def _drawn_stakes(program: Program, fair: Array) -> Array:
    """For each curved variable, the cost of the way that a constant or a `fair` share draws it."""
    curvature = program.P.diagonal()
    drawn = np.abs(program.q) / np.where(curvature > 0, curvature, math.inf)
    drawn[: len(fair)] = np.maximum(drawn[: len(fair)], np.abs(fair))
    forced = _forced(program)
    entries = sparse.coo_array(program.A)
    used = (entries.data != 0) & ((program.low == program.high) | (forced > 0))[entries.row]
    row, column, factor = entries.row[used], entries.col[used], np.abs(entries.data[used])
    for _ in range(2):
        weight = forced.copy()
        np.maximum.at(weight, row, factor * drawn[column])
        np.maximum.at(drawn, column, weight[row] / factor)
    stakes: Array = curvature * drawn**2 / 2
    return stakes


def _moves(program: Program, width: Array, stake: float) -> Array:
    with np.errstate(divide="ignore"):
        move = np.minimum(width, np.sqrt(2 * stake / np.abs(program.P.diagonal())))
    return _carried(program, move)


def _carried(program: Program, move: Array) -> Array:
    """No variable moves further than the others in one of its equalities allow."""
    rows = program.A.tocsr()[np.flatnonzero(program.low == program.high)]
    rows = rows[np.flatnonzero(np.diff(rows.indptr) > 1)]
    zero = np.zeros(rows.shape[0])
    tied = Program(program.index, None, program.q, rows, zero, zero)
    return variable_ranges(tied, Bounds(-move, move)).upper


def _resource_units(
    programs: Sequence[Program], moves: Sequence[Array], bounds: Bounds, measured: bool
) -> Array:
    """`measured` says that the moves are lengths, and not only in proportion to them."""
    size, sides = len(bounds.lower), np.abs([bounds.lower, bounds.upper])
    fair = np.where(_usable(sides), sides, math.inf).min(axis=0) / len(programs)
    units = _root_mean_square([move[:size] for move in moves])
    if ratio := _typical([fair / np.where(_usable(units), units, math.nan)]):
        # Loose limits on the variables say less than the bounds do, and no limits say nothing.
        units *= min(1.0, _LOOSE * ratio) if measured else min(ratio, 1.0)
    units = np.where(_usable(units), units, fair)
    if not _usable(units).all():
        private = (np.where(np.arange(len(p.q)) < size, math.inf, 1.0) for p in programs)
        factors = [_carried(*pair)[:size] for pair in zip(programs, private, strict=True)]
        units = np.where(_usable(units), units, _root_mean_square(factors))
    return np.where(_usable(units), units, 1.0)


def _units(program: Program, move: Array, resources: Array) -> Array:
    """A private variable's move, unless that is far from what makes it weigh as its neighbours."""
    entries = sparse.coo_array(program.A)
    used = entries.data != 0
    row, column, factor = entries.row[used], entries.col[used], np.abs(entries.data[used])
    units = np.concatenate([resources, np.zeros(len(move) - len(resources))])
    while not units.all():
        weight, found = np.zeros(len(program.low)), np.full(len(units), math.inf)
        np.maximum.at(weight, row, factor * units[column])
        weight = np.where(weight > 0, np.maximum(weight, _forced(program)), 0.0)
        np.minimum.at(found, column, np.where(weight[row] > 0, weight[row] / factor, math.inf))
        if not (new := (units == 0) & _usable(found)).any():
            break
        units[new] = np.where((move > _SLIGHT * found) & (move < _LOOSE * found), move, found)[new]
    return np.where(units > 0, units, np.where(_usable(move), move, 1.0))


def _root_mean_square(rows: Sequence[Array]) -> Array:
    """Of each column's usable entries; 0 if there are none."""
    table = np.array(rows)
    usable = _usable(table)
    squares = np.where(usable, table, 0.0) ** 2
    mean: Array = squares.sum(axis=0) / np.maximum(usable.sum(axis=0), 1)
    return np.sqrt(mean)


def _slope(program: Program, centre: Array) -> float:
    """How steeply the cost changes between contributions near `centre`; 0 if it does not."""
    targets = centre + np.random.default_rng(0).uniform(-0.5, 1.0, (4, len(centre)))
    slope, guess = 0.0, program.slopes()[1]
    # A model that really fails does so again in the run, which names the agent.
    with suppress(NoMinimum, RuntimeError):
        term = ProgramTerm(program, len(centre))
        for _ in range(8 if guess else 0):
            found = [term.solve(target, 1e-2 / guess) for target in targets]
            apart = math.sqrt(np.var([solution.x for solution in found], axis=0).sum())
            if apart < 1e-7:
                break
            slope = float(np.std([solution.value for solution in found])) / apart
            if slope < 10 * guess:
                break
            guess = slope  # the costs kept the contributions from reaching their targets
    return slope if slope > 1e-9 * guess else 0.0
