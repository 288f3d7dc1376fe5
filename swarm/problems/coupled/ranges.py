"""How far each variable of a program can range, by interval arithmetic on its linear rows."""

import math

import numpy as np
from scipy import sparse

from swarm_agents.problems.coupled.term import Bounds
from swarm_agents.solvers.program import Program, Sparse
from swarm_agents.wire.serialization import Array

_PASSES = 8


def propagate(rows: Sparse, sides: Bounds, known: Bounds) -> Bounds:
    """Tighten `known` bounds on `z`, given that `rows z` is within `sides`."""
    entries = sparse.coo_array(rows)
    used = entries.data != 0
    row, column, factor = entries.row[used], entries.col[used], entries.data[used]
    rising, low, high = factor > 0, known.lower.copy(), known.upper.copy()
    for _ in range(_PASSES):
        before = low.copy(), high.copy()
        least = factor * np.where(rising, low[column], high[column])
        most = factor * np.where(rising, high[column], low[column])
        ends = (
            (sides.lower[row] - _others(most, row, math.inf)) / factor,
            (sides.upper[row] - _others(least, row, -math.inf)) / factor,
        )
        np.maximum.at(low, column, np.where(rising, *ends))
        np.minimum.at(high, column, np.where(rising, *ends[::-1]))
        if (low > high).any() or all(map(np.array_equal, before, (low, high))):
            break
    return Bounds(low, high)


def _others(terms: Array, row: Array, infinity: float) -> Array:
    """For each term, the sum of the others in its row, rounded toward `infinity`."""
    endless = np.isinf(terms)
    finite = np.where(endless, 0.0, terms)
    rest = np.bincount(row, finite)[row] - finite
    shared_row = np.bincount(row, finite != 0)[row] > (finite != 0)
    rounding = 4e-16 * np.bincount(row, np.abs(finite))[row] * shared_row
    rest += math.copysign(1.0, infinity) * rounding
    return np.where(np.bincount(row, endless)[row] > endless, infinity, rest)


def variable_ranges(program: Program, box: Bounds | None = None) -> Bounds:
    """Bounds on all the program's variables, if its first ones are within `box`."""
    high = np.full(len(program.q), math.inf)
    low = -high
    if box is not None:
        low[: len(box.lower)], high[: len(box.upper)] = box.lower, box.upper
    return propagate(program.A, Bounds(program.low, program.high), Bounds(low, high))


def implied_boxes(programs: list[Program], bounds: Bounds) -> list[Bounds]:
    """For each agent, bounds on its contribution in any feasible plan, whichever others are lost.

    No flow exceeds its link's capacity, for one, if no other flow can be negative.
    """
    size = len(bounds.lower)
    ranges = [variable_ranges(program) for program in programs]
    low = np.array([own.lower[:size] for own in ranges])
    high = np.array([own.upper[:size] for own in ranges])
    resource = np.tile(np.arange(size), len(programs))

    def others(ends: Array, infinity: float) -> Array:
        return _others(ends.ravel(), resource, infinity).reshape(ends.shape)

    lower = np.maximum(low, bounds.lower - others(np.maximum(high, 0.0), math.inf))
    upper = np.minimum(high, bounds.upper - others(np.minimum(low, 0.0), -math.inf))
    # Ends that cross are no help: infeasibility is for the swarm to prove.
    crossed = lower > upper
    lower, upper = np.where(crossed, low, lower), np.where(crossed, high, upper)
    return [Bounds(np.minimum(*ends), np.maximum(*ends)) for ends in zip(lower, upper, strict=True)]
