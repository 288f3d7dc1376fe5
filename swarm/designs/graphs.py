"""Weighted graphs as arrays, and their Laplacians."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import eigsh

from agents.codec import Array

Indices: TypeAlias = NDArray[np.int64]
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
    return 0.0 - np.asarray(matrix[edges[:, 0], edges[:, 1]], dtype=float)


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


def fiedler_value(matrix: sparse.csr_array) -> float:
    """The second smallest eigenvalue of a positive semidefinite matrix."""
    n = matrix.shape[0]
    if n < 2:
        return 0.0
    if n <= DENSE_LIMIT:
        return float(linalg.eigvalsh(matrix.toarray(), subset_by_index=(1, 1))[0])
    start = np.random.default_rng(0).normal(size=n)
    values = eigsh(matrix.tocsc(), k=2, sigma=-1e-9, v0=start, return_eigenvectors=False)
    return float(values.max())
