"""A box that holds all the shared values that a program allows."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from swarm_agents.solvers.interior import InteriorPoint
from swarm_agents.solvers.program import Program
from swarm_agents.solvers.scaling import cone_size
from swarm_agents.wire.serialization import Array

_PASSES = 4
_MOST_WORK = 50_000
"""Shared variables times the program's entries, up to which a solver finds each side."""


def extent(program: Program) -> tuple[Array, Array]:
    """The lowest and the highest values. They may be loose, or infinite where a bound exists."""
    shared = len(program.index)
    low, high = (side[:shared] for side in propagated(program))
    rows = np.isfinite([program.low, program.high]).sum() + len(program.b)
    if np.isfinite(high - low).all() or rows <= shared or shared * program.effort > _MOST_WORK:
        return low, high
    ends, count = np.zeros((2, shared)), len(program.q)
    for index in range(shared):
        for side, sign in enumerate((1.0, -1.0)):
            linear = replace(program, P=None, q=sign * (np.arange(count) == index))
            found = InteriorPoint(linear, 1e-9).solve(np.zeros(0), 0.0, np.zeros(count))
            if found.status != "Solved":
                return low, high
            ends[side, index] = found.z[index]
    margin = (ends[1] - ends[0]) / 10 + 1e-6 * (1 + np.abs(ends).max())
    return np.maximum(low, ends[0] - margin), np.minimum(high, ends[1] + margin)


def propagated(program: Program) -> tuple[Array, Array]:
    """Each row bounds each of its variables by the least that the others can add."""
    implied, sides = _implied(program)
    rows = sparse.coo_array(sparse.vstack([program.A, -program.A, implied]))
    rows.eliminate_zeros()
    sides = np.concatenate([program.high, -program.low, sides])[rows.row]
    low, high = np.full(len(program.q), -math.inf), np.full(len(program.q), math.inf)
    rising = rows.data > 0
    for _ in range(_PASSES):
        least = rows.data * np.where(rising, low[rows.col], high[rows.col])
        unknown = np.isinf(least)
        least[unknown] = 0.0
        others = np.bincount(rows.row, least)[rows.row] - least
        rounding = 1e-14 * np.bincount(rows.row, np.abs(least))[rows.row]
        known = np.bincount(rows.row, unknown)[rows.row] == unknown
        ends = (sides - others + rounding) / rows.data
        np.minimum.at(high, rows.col[known & rising], ends[known & rising])
        np.maximum.at(low, rows.col[known & ~rising], ends[known & ~rising])
    return low, high


def _implied(program: Program) -> tuple[sparse.csr_array, Array]:
    """Linear rows that the cones imply: `|s_k| <= s_0`, or `s_k >= 0`."""
    entries: list[tuple[int, int, float]] = []
    start = count = 0
    for name, arguments in program.cones:
        size = cone_size(name, arguments)
        if name == "SecondOrderConeT":
            sums = [[(0, 1.0), (k, sign)] for k in range(1, size) for sign in (1.0, -1.0)]
        else:
            positive = {"ExponentialConeT": (1, 2), "PowerConeT": (0, 1)}.get(name, ())
            sums = [[(k, 1.0)] for k in positive]
        entries += [(count + n, start + k, f) for n, parts in enumerate(sums) for k, f in parts]
        start, count = start + size, count + len(sums)
    row, column, factor = np.array(entries).reshape(-1, 3).T
    mix = sparse.csr_array((factor, (row.astype(int), column.astype(int))), (count, start))
    return mix @ program.C, mix @ program.b
