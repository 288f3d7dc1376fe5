"""Weighted graphs as arrays, and their Laplacians."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import ArpackNoConvergence, eigsh

from swarm_agents.wire.serialization import Array

Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Edges: TypeAlias = NDArray[np.int64]
"""One row `(i, j)` for each link, with `i < j`."""

DENSE_LIMIT = 1500
"""Up to this many agents, dense eigenvalues take well under a second."""


class Matrices(NamedTuple):
    """A design that has not been verified yet."""

    order: list[int]
    Z: sparse.csr_array
    W: sparse.csr_array


def as_edges(pairs: Iterable[Sequence[int]] | Indices) -> Edges:
    """Sorted, each link once, without loops."""
    rows = pairs if isinstance(pairs, np.ndarray) else np.array(list(pairs))
    rows = np.sort(rows.astype(np.int64).reshape(-1, 2), axis=1)
    rows = rows[rows[:, 0] != rows[:, 1]]
    base = int(rows.max(initial=0)) + 1
    return np.column_stack(np.divmod(np.unique(rows[:, 0] * base + rows[:, 1]), base))


def among(edges: Edges, others: Edges) -> Mask:
    """Which of `edges` are in `others`."""
    return np.isin(edges[:, 0] << 32 | edges[:, 1], others[:, 0] << 32 | others[:, 1])


def degrees(n: int, edges: Edges) -> Indices:
    return np.bincount(edges.ravel(), minlength=n)


def crossing(labels: Indices | Mask, edges: Edges) -> Mask:
    """Which links join agents with different labels."""
    return np.not_equal(labels[edges[:, 0]], labels[edges[:, 1]])


def across(matrix: Array, edges: Edges) -> Array:
    """The derivative of `<matrix, Laplacian>` in each link's weight."""
    i, j = edges.T
    return np.asarray(matrix[i, i] + matrix[j, j] - matrix[i, j] - matrix[j, i])


def dense_laplacian(n: int, edges: Edges, weights: ArrayLike = 1.0) -> Array:
    """For inner loops on small graphs, where building a sparse matrix costs more than using it."""
    matrix = np.zeros((n, n))
    matrix[edges[:, 0], edges[:, 1]] = matrix[edges[:, 1], edges[:, 0]] = np.negative(weights)
    np.fill_diagonal(matrix, -matrix.sum(axis=1))
    return matrix


def adjacency(n: int, edges: Edges, weights: ArrayLike = 1.0) -> sparse.csr_array:
    values = np.broadcast_to(np.asarray(weights, dtype=float), len(edges))
    upper = sparse.csr_array((values, (edges[:, 0], edges[:, 1])), shape=(n, n))
    return upper + upper.T


def laplacian(n: int, edges: Edges, weights: ArrayLike = 1.0) -> sparse.csr_array:
    links = adjacency(n, edges, weights)
    return sparse.csr_array(sparse.diags_array(links.sum(axis=1)) - links)


def laplacian_design(order: list[int], edges: Edges, weights: ArrayLike = 1.0) -> Matrices:
    """`Z = W =` the weighted Laplacian, which is valid on any connected graph."""
    matrix = laplacian(len(order), edges, weights)
    matrix *= 2 * len(order) / matrix.trace()
    return Matrices(order, matrix, matrix)


def support(*matrices: sparse.csr_array) -> Edges:
    """The links that carry weight in any of the matrices."""
    return as_edges(np.vstack([np.column_stack(matrix.nonzero()) for matrix in matrices]))


def weights_on(matrix: sparse.csr_array, edges: Edges) -> Array:
    """Link weights, which are the negated entries."""
    if not len(edges):
        return np.zeros(0)
    return np.asarray(0.0 - matrix[edges[:, 0], edges[:, 1]], dtype=float)


def parts(n: int, edges: Edges) -> list[list[int]]:
    """The connected components, by their least agent."""
    count, labels = csgraph.connected_components(adjacency(n, edges), directed=False)
    return [np.flatnonzero(labels == label).tolist() for label in range(count)]


def ranks(order: Sequence[int]) -> Indices:
    """Each agent's place in the order."""
    return np.argsort(order).astype(np.int64)


def oriented(order: Sequence[int], edges: Edges) -> tuple[Indices, Indices]:
    """Each link's earlier end, and its later end."""
    rank = ranks(order)
    flip = rank[edges[:, 0]] > rank[edges[:, 1]]
    return np.where(flip, edges[:, 1], edges[:, 0]), np.where(flip, edges[:, 0], edges[:, 1])


def slow_modes(matrix: sparse.csr_array, count: int) -> tuple[Array, Array]:
    """A Laplacian's least eigenvalues after the zero one, rising, and their vectors."""
    n = matrix.shape[0]
    if count >= n // 4:
        values, vectors = np.linalg.eigh(matrix.toarray())
    elif n <= DENSE_LIMIT:
        values, vectors = linalg.eigh(matrix.toarray(), subset_by_index=(0, count))
    else:
        # Lanczos is quick on graphs that mix well. Those that do not are quick to factorise.
        options = {"k": count + 1, "v0": np.random.default_rng(0).normal(size=n), "tol": 1e-9}
        try:
            values, vectors = eigsh(matrix + sparse.eye_array(n), which="SA", maxiter=60, **options)
            values -= 1
        except ArpackNoConvergence:
            values, vectors = eigsh(matrix.tocsc(), sigma=-1e-9, **options)
    kept = np.argsort(values)[1 : count + 1]
    return values[kept], vectors[:, kept]


def fiedler_value(matrix: sparse.csr_array) -> float:
    """The algebraic connectivity: the second smallest eigenvalue."""
    return float(slow_modes(matrix, 1)[0][0]) if matrix.shape[0] > 1 else 0.0
