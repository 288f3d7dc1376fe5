"""Every linear form through which the terms see the shared variables, as one dense matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from swarm_agents.solvers.program import Program
from swarm_agents.wire.serialization import Array

EPSILON = float(np.finfo(float).eps)
DATA_ROUNDING = 16 * EPSILON
"""A sum that is this small beside its parts is 0."""
ROOT_ROUNDING = 5e-14
"""The same for what comes from a `P`, whose flat directions are known less well."""

_MOST_SHARED = 120
_MOST_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Rows:
    matrix: Array
    targets: Array
    """Where each row meets its bound, or costs least, while the private variables are 0."""
    curved: Any
    """Which rows' squares are costs. The others are in constraints."""
    rounding: Array
    """The share of each row that may be rounding. It is above `DATA_ROUNDING` in the root of a
    `P`, which has lost half its rows' digits by squaring them."""
    costs: Array
    """For each term, the linear cost that its squares leave over."""

    @classmethod
    def of(cls, programs: Sequence[Program], size: int) -> "Rows | None":
        """`None` if they are too many to hold densely."""
        if size > _MOST_SHARED or sum(map(_entries, programs)) * size > _MOST_ENTRIES:
            return None
        blocks, costs = [], np.zeros((len(programs), size))
        for term, program in enumerate(programs):
            own, costs[term, program.index] = _own_rows(program)
            for matrix, targets, curved, rounding in own:
                kept = matrix.any(axis=1) & np.isfinite(targets)
                wide = np.zeros((kept.sum(), size))
                wide[:, program.index] = matrix[kept]
                rounding = np.broadcast_to(rounding, len(kept))[kept]
                blocks.append((wide, targets[kept], np.full(len(wide), curved), rounding))
        matrix, targets, kinds, rounding = map(np.concatenate, zip(*blocks, strict=True))
        return cls(matrix, targets, kinds, rounding, costs)


@dataclass(frozen=True)
class Squares:
    """A program's cost in its shared variables `x`, as `|root x - targets|^2 / 2 + slopes . x`.

    `root` is Cholesky's, with pivoting. What is left of a variable's curvature or slope counts as
    none once it is within the rounding of the data.
    """

    root: Array
    across: Any
    """The same rows' entries for the private variables."""
    targets: Array
    slopes: Array
    rounding: Array

    @classmethod
    def of(cls, program: Program, kind: Any = float) -> "Squares":
        shared = len(program.index)
        rows, dense = shared_columns(program.P, shared)
        columns = np.union1d(np.arange(shared), rows)
        left = np.zeros((shared, len(columns)), dtype=kind)
        left[:, np.searchsorted(columns, rows)] = dense.T
        given = np.where(left.diagonal() > 0, left.diagonal(), np.inf)
        root, slopes = np.zeros_like(left), program.q[:shared].astype(kind)
        pivots, targets, rounding = list[int](), [], []
        while (shares := left.diagonal() / given).max() > 8 * shared * EPSILON:
            pivot = int(shares.argmax())
            root[len(pivots)] = row = left[pivot] / np.sqrt(left[pivot, pivot])
            pivots.append(pivot)
            targets.append(-slopes[pivot] / row[pivot])
            rounding.append(min(1e-4, ROOT_ROUNDING + DATA_ROUNDING / float(shares[pivot])))
            slopes += targets[-1] * row[:shared]
            left -= np.outer(row[:shared], row)
            left[pivot] = left[:, pivot] = slopes[pivot] = 0
        root, aims = root[: len(pivots)], np.array(targets, dtype=kind)
        least = np.linalg.solve(root[:, pivots].astype(float), aims.astype(float))
        sizes = np.abs(program.q[:shared]) + np.abs(root[:, :shared].T) @ (
            np.abs(root[:, pivots]) @ np.abs(least)
        )
        slopes[np.abs(slopes) <= ROOT_ROUNDING * sizes] = 0
        own = sparse.coo_array(root[:, shared:].astype(float))
        places = own.row, columns[shared:][own.col] - shared
        across = sparse.csc_array((own.data, places), (len(pivots), len(program.q) - shared))
        return cls(root[:, :shared], across, aims, slopes, np.array(rounding))


def _entries(program: Program) -> int:
    shared = len(program.index)
    touched = sum(len(_touched(matrix, shared)) for matrix in (program.A, program.C, program.P))
    return 2 * touched + 1


def _touched(matrix: Any, shared: int) -> Any:
    return np.unique(matrix.indices[: matrix.indptr[shared]])


def shared_columns(matrix: Any, shared: int) -> tuple[Any, Array]:
    """The rows that hold a shared variable, and their entries for those, densely."""
    end = matrix.indptr[shared]
    rows, places = np.unique(matrix.indices[:end], return_inverse=True)
    dense = np.zeros((len(rows), shared))
    columns = np.repeat(np.arange(shared), np.diff(matrix.indptr[: shared + 1]))
    np.add.at(dense, (places, columns), matrix.data[:end])
    return rows, dense


def _own_rows(program: Program) -> tuple[list[tuple[Array, Array, bool, Any]], Array]:
    shared = len(program.index)
    rows, linear = shared_columns(program.A, shared)
    squared, factors = program.squared_rows()
    weights = np.zeros(len(program.low))
    weights[squared] = factors
    weights, low, high = weights[rows], program.low[rows], program.high[rows]
    plain = weights == 0
    cones, conic = shared_columns(program.C, shared)
    squares, ranged, weights = Squares.of(program), plain & (low != high), weights[~plain]
    blocks = [
        (linear[plain], high[plain], False, DATA_ROUNDING),
        (linear[ranged], low[ranged], False, DATA_ROUNDING),
        (conic, program.b[cones], False, DATA_ROUNDING),
        (weights[:, None] * linear[~plain], weights * high[~plain], True, DATA_ROUNDING),
        (squares.root, squares.targets, True, squares.rounding),
    ]
    return blocks, squares.slopes


def times(matrix: Any, basis: Array, units: Array, rounding: Any) -> Array:
    """`matrix @ basis`, with 0 for what is only rounding. In `units`, columns are alike."""
    product: Array = (matrix @ basis.astype(matrix.dtype)).astype(float)
    sizes = np.linalg.norm(matrix.astype(float) * units, axis=1)
    noise = np.outer(rounding * sizes, np.linalg.norm(basis / units[:, None], axis=0))
    mixed = np.count_nonzero(basis, axis=0) > 1
    return np.where(mixed & (np.abs(product) <= noise), 0.0, product)
