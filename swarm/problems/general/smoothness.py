"""Whether a term has a gradient, and how fast it can change.

A term is smooth if the private variables can follow any move of the shared ones so that no
constraint and no kink notices it. What is left of the move then meets only smooth costs.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import null_space
from scipy.sparse.linalg import eigsh

from swarm_agents.solvers.program import Program, Sparse
from swarm_agents.solvers.smooth import Formula
from swarm_agents.wire.serialization import Array

MOST_DENSE = 4_000_000
"""Entries of a matrix that may be made dense."""
CONSTRAINED = "a constraint holds its shared variables"
TOO_LARGE = "it has too many constrained private variables to tell whether it is smooth"


class NotSmooth(Exception):
    """Its text is the reason."""


@dataclass(frozen=True)
class Smoothness:
    lipschitz: float | None
    """Of the gradient; `None` if there is no bound that holds everywhere."""
    formula: Formula | None = None


def of_program(program: Program) -> Smoothness:
    """Raises `NotSmooth`."""
    shared = len(program.index)
    rigid = sparse.vstack([program.A.tocsr()[_felt(program)], program.C], format="csr")
    if not rigid[:, :shared].count_nonzero():
        return Smoothness(_largest(program.P[:shared, :shared]))
    moves = following(rigid, shared, CONSTRAINED)
    return Smoothness(_largest(moves.T @ (program.P @ moves)))


def following(rigid: Sparse, shared: int, reason: str) -> Array:
    """A column for each shared variable: a move by 1 of it alone that no `rigid` row notices."""
    rigid = sparse.csr_array(rigid)
    own, private = rigid[:, :shared], rigid[:, shared:]
    if (abs(own).sum(axis=1) > 0)[abs(private).sum(axis=1) == 0].any():
        raise NotSmooth(reason)
    if max(rigid.shape[0], shared) * rigid.shape[1] > MOST_DENSE:
        raise NotSmooth(TOO_LARGE)
    own, private = own.toarray(), private.toarray()
    if not own.any():
        return np.eye(rigid.shape[1], shared)
    sizes = np.maximum(np.abs(private).max(axis=1, keepdims=True), 1e-300)
    own, private = own / sizes, private / sizes
    follow = -np.linalg.lstsq(private, own, rcond=None)[0]
    if (np.abs(own + private @ follow) > 1e-9 * np.abs(own).max(axis=0)).any():
        raise NotSmooth(reason)
    return np.vstack([np.eye(shared), follow])


def free_moves(rigid: Sparse, shared: int) -> Array:
    """The moves of the private variables alone that no `rigid` row notices, as columns."""
    private = sparse.csr_array(rigid)[:, shared:].toarray()
    basis = null_space(private) if private.size else np.eye(private.shape[1])
    return np.pad(basis, ((shared, 0), (0, 0)))


def _felt(program: Program) -> Array:
    """The rows with a bound, less `t >= 0` on a slack that costs `t^2` and so obeys it anyway."""
    rows = program.A.tocsr()
    felt = np.isfinite(program.low) | np.isfinite(program.high)
    squared = (np.diff(program.P.indptr) == 1) & (program.P.diagonal() > 0) & (program.q == 0)
    squared &= np.diff(program.A.indptr) == 2
    for slack in len(program.index) + np.flatnonzero(squared[len(program.index) :]):
        span = slice(program.A.indptr[slack], program.A.indptr[slack + 1])
        pair, rising = program.A.indices[span], program.A.data[span] > 0
        ahead = np.where(rising, program.high[pair], -program.low[pair])
        behind = np.where(rising, program.low[pair], program.high[pair])
        alone = pair[(np.diff(rows.indptr)[pair] == 1) & (behind == 0)]
        if (ahead == math.inf).all():
            felt[alone[:1]] = False
    return np.flatnonzero(felt).astype(int)


def _largest(matrix: Sparse) -> float:
    """The largest eigenvalue of a symmetric matrix."""
    if not abs(matrix).sum():
        return 0.0
    if matrix.shape[0] <= 500:
        return float(np.linalg.eigvalsh(sparse.csr_array(matrix).toarray())[-1])
    start = np.cos(np.arange(matrix.shape[0]))
    return 1.001 * float(eigsh(matrix, k=1, v0=start, tol=1e-4, return_eigenvectors=False)[0])
