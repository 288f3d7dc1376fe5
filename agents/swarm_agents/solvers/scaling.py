"""Units in which a program's numbers are all near 1, the insides of its cones included.

Solvers scale rows and columns, but each cone only as a whole. `1 / x` at `x = 1e5` is a cone with
entries from 1e-5 to 1e5, which no such scaling mends. But `uv >= |w|^2` and the power cones keep
their shape when their entries are scaled apart, and so does the exponential cone, after a shear.

The units are a robust fit to the logarithms of the data, as in Curtis and Reid's scaling, with
those further freedoms. The shared variables keep one common unit, as a prox needs.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from swarm_agents.solvers.program import Program, Sparse
from swarm_agents.wire.serialization import Array

_REFITS = 6
_LOOSE_BOUND = 0.2
"""The weight of a bound on one variable. It is often only a large number that stands for none."""


@dataclass(frozen=True)
class Scaling:
    program: Program
    """In the variables `z / units`."""
    units: Array
    octaves: float
    """The largest change, as a power of 2."""


class _Cones:
    """The rows of a program's cones, and the ways in which each cone lets them be scaled."""

    def __init__(self, program: Program) -> None:
        count, start, width = len(program.b), 0, 0
        rows = sparse.hstack([program.C, program.b[:, None]], format="csr")
        shares: list[tuple[int, int, float]] = []
        rotated, self.exponential = [], []
        for name, arguments in program.cones:
            size = cone_size(name, arguments)
            if name == "ExponentialConeT":
                self.exponential.append(start)
                first = [1.0, 1.0, 0.0]
            elif name == "PowerConeT":
                first = [1.0, 0.0, arguments[0]]
            elif name == "SecondOrderConeT" and size > 2 and _is_rotated(rows, start):
                rotated.append(start)
                first = [1.0, 0.0] + [0.5] * (size - 2)
            else:
                first = [1.0] * size
            for row, share in enumerate(first, start):
                shares += [(row, width, share), (row, width + 1, 1 - share)]
            start, width = start + size, width + 2
        row, column, share_of = np.array(shares).reshape(-1, 3).T
        places = row.astype(int), column.astype(int)
        self.freedoms = sparse.csr_array((share_of, places), shape=(count, width))
        """From two free octaves for each cone to those of its rows."""
        pairs = np.array(rotated, dtype=int)
        self._halves = np.ones(count)
        self._halves[np.concatenate([pairs, pairs + 1])] = 0.5
        signs = np.ones(count)
        signs[pairs + 1] = -1
        across = sparse.csr_array((np.ones(len(pairs)), (pairs, pairs + 1)), shape=(count, count))
        self._mix = sparse.diags_array(signs) + across + across.T
        self.rows = sparse.csr_array(self._mix @ rows)
        """`[C b]`, with `u` and `v` in place of a rotated cone's first two rows."""

    def scaled(self, octaves: Array) -> tuple[Sparse, Array]:
        count, first = len(octaves), np.array(self.exponential, dtype=int)
        logs = math.log(2) * (octaves[first + 2] - octaves[first])
        shear = sparse.csr_array((logs, (first, first + 1)), shape=(count, count))
        rows = sparse.diags_array(2.0**octaves * self._halves) @ (self.rows + shear @ self.rows)
        rows = sparse.csc_array(self._mix @ rows)
        return rows[:, :-1], rows[:, -1:].toarray().ravel()


def cone_size(name: str, arguments: list[Any]) -> int:
    if name == "PSDTriangleConeT":
        return int(arguments[0] * (arguments[0] + 1) // 2)
    return int(arguments[0]) if name == "SecondOrderConeT" else 3


def _is_rotated(rows: Sparse, start: int) -> bool:
    """Whether the cone's first two rows are a sum and a difference."""
    first, middle, last = rows.indptr[start : start + 3]
    if middle - first != last - middle:
        return False
    return bool((np.abs(rows.data[first:middle]) == np.abs(rows.data[middle:last])).all())


def rescale(program: Program, unit: float | None = None) -> Scaling:
    """`unit` fixes the unit of the shared variables."""
    cones, shared = _Cones(program), len(program.index)
    columns, rows = _fit(program, cones, None if unit is None else math.log2(unit))
    columns, rows = np.round(columns), cones.freedoms @ np.round(rows)
    units = 2.0 ** np.concatenate([np.full(shared, columns[0]), columns[1:]])
    C, b = cones.scaled(rows)
    octaves = float(np.abs(np.concatenate([columns, rows])).max())
    return Scaling(replace(program, C=C, b=b).in_units(units), units, octaves)


def _fit(program: Program, cones: _Cones, pinned: float | None) -> tuple[Array, Array]:
    """The octaves of the shared unit and the private ones, and the cones' free octaves."""
    shared, linear = len(program.index), len(program.low)
    ends = np.abs([program.low, program.high])
    sides = np.where(ends < math.inf, ends, 0).max(axis=0)
    costs = np.pad([program.q, np.sqrt(np.abs(program.P.diagonal()))], ((0, 0), (0, 1)))
    table = abs(sparse.vstack([sparse.hstack([program.A, sides[:, None]]), cones.rows, costs]))
    table = sparse.csc_array(table)
    # All the shared variables in a row have one vote, whatever way their axes are turned.
    table = sparse.hstack([table[:, :shared].max(axis=1).reshape(-1, 1), table[:, shared:]])
    table = sparse.coo_array(table)
    table.eliminate_zeros()
    count = table.shape[1] - 1
    of_rows = sparse.block_diag([sparse.eye_array(linear), cones.freedoms, [[1.0], [0.5]]])
    of_columns = sparse.eye_array(count + 1, count, format="csr")
    design = sparse.hstack([of_columns[table.col], sparse.csr_array(of_rows)[table.row]], "csr")
    single = np.append(np.diff(program.A.tocsr().indptr) == 1, np.zeros(len(program.b) + 2, bool))
    constant = table.col == count
    votes = np.where(single[table.row] & constant, _LOOSE_BOUND, 1.0)
    logs, weights = np.log2(table.data), votes
    anchor, goal = np.full(design.shape[1], 1e-9), np.zeros(design.shape[1])
    anchor[0] = 1e-6  # what the data leave open falls to the rows and the private variables
    if pinned is not None:
        anchor[0], goal[0] = 1e6, pinned
    for _ in range(_REFITS):
        normal = design.T @ sparse.diags_array(weights) @ design + sparse.diags_array(anchor)
        octaves = splu(sparse.csc_array(normal)).solve(anchor * goal - design.T @ (weights * logs))
        left = logs + design @ octaves
        # A constant far smaller than its row is a guard or a rounding error, and no unit.
        weights = votes / np.maximum(1.0, np.abs(left)) ** np.where(constant & (left < 0), 2, 1)
    return octaves[:count], octaves[count + linear : -1]
