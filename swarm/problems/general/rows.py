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
ROOT_ROUNDING = 1e-13
"""The same for the root of a `P`, whose flat directions are known less well."""

_MOST_SHARED = 120
_MOST_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Rows:
    matrix: Array
    targets: Array
    """Where each row meets its bound, or costs least, while the private variables are 0."""
    curved: Any
    """Which rows' squares are costs. The others are in constraints."""
    rooted: Any
    """Which of those come from a `P`, which has lost half their digits by squaring them."""
    costs: Array
    """For each term, the linear cost that its squares leave over."""
    cost_sizes: Array
    """What that was computed from."""

    @classmethod
    def of(cls, programs: Sequence[Program], size: int) -> "Rows | None":
        """`None` if they are too many to hold densely."""
        if size > _MOST_SHARED or sum(map(_entries, programs)) * size > _MOST_ENTRIES:
            return None
        blocks, costs = [], np.zeros((2, len(programs), size))
        for term, program in enumerate(programs):
            own, left = _own_rows(program)
            costs[:, term, program.index] = left, np.abs(program.q[: len(left)])
            for matrix, targets, kind in own:
                kept = matrix.any(axis=1) & np.isfinite(targets)
                wide = np.zeros((kept.sum(), size))
                wide[:, program.index] = matrix[kept]
                blocks.append((wide, targets[kept], np.full(len(wide), kind)))
        matrix, targets, kinds = (np.concatenate(part) for part in zip(*blocks, strict=True))
        return cls(matrix, targets, kinds > 0, kinds > 1, *costs)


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


def _own_rows(program: Program) -> tuple[list[tuple[Array, Array, int]], Array]:
    shared = len(program.index)
    rows, linear = shared_columns(program.A, shared)
    squared, factors = program.squared_rows()
    weights = np.zeros(len(program.low))
    weights[squared] = factors
    weights, low, high = weights[rows], program.low[rows], program.high[rows]
    plain = weights == 0
    cones, conic = shared_columns(program.C, shared)
    root, pivots = square_root(program.P, shared, float)
    root = root[:, :shared].toarray()
    least = -np.linalg.solve(root[:, pivots].T, program.q[pivots])
    blocks = [
        (linear[plain], high[plain], 0),
        (linear[plain & (low != high)], low[plain & (low != high)], 0),
        (conic, program.b[cones], 0),
        (weights[~plain, None] * linear[~plain], weights[~plain] * high[~plain], 1),
        (root, least, 2),
    ]
    return blocks, program.q[:shared] + root.T @ least


def square_root(hessian: Any, shared: int, kind: Any) -> tuple[Any, list[int]]:
    """`R` such that `R'R` has the shared rows of `hessian`, and the pivots of that Cholesky factor.

    What is left of a variable's curvature counts as none once it is within its rounding.
    """
    rows, dense = shared_columns(hessian, shared)
    columns = np.union1d(np.arange(shared), rows)
    left = np.zeros((shared, len(columns)), dtype=kind)
    left[:, np.searchsorted(columns, rows)] = dense.T
    given = np.where(left.diagonal() > 0, left.diagonal(), np.inf)
    root, pivots = np.zeros_like(left), list[int]()
    while (shares := left.diagonal() / given).max() > 8 * shared * EPSILON:
        pivot = int(shares.argmax())
        root[len(pivots)] = row = left[pivot] / np.sqrt(left[pivot, pivot])
        left -= np.outer(row[:shared], row)
        left[pivot] = left[:, pivot] = 0
        pivots.append(pivot)
    own = sparse.coo_array(root[: len(pivots)])
    shape = len(pivots), hessian.shape[0]
    return sparse.csc_array((own.data, (own.row, columns[own.col])), shape), pivots


def times(matrix: Any, basis: Array, units: Array, rounding: Any, sizes: Any = None) -> Array:
    """`matrix @ basis`, with 0 for what is only rounding. In `units`, columns are alike."""
    product: Array = (matrix @ basis.astype(matrix.dtype)).astype(float)
    sizes = np.linalg.norm((matrix if sizes is None else sizes).astype(float) * units, axis=1)
    noise = np.outer(rounding * sizes, np.linalg.norm(basis / units[:, None], axis=0))
    mixed = np.count_nonzero(basis, axis=0) > 1
    return np.where(mixed & (np.abs(product) <= noise), 0.0, product)
