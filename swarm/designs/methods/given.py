"""`method: matrices`: the user's own design, inline or from a saved file."""

from collections.abc import Sequence
from pathlib import Path

import msgspec
import networkx as nx
import numpy as np
from scipy import sparse

from swarm.designs.context import DesignContext
from swarm.designs.graphs import Matrices, laplacian, ranks, support, weights_on
from swarm.designs.methods.rounding import fit_under
from swarm.designs.rules import read_order
from swarm.designs.settings import DesignSettings
from swarm.errors import InputError
from swarm.files.limits import MAX_MAGNITUDE
from swarm.files.text import read_json
from swarm_agents.wire.serialization import Array

ROUNDING = 1e-5
"""Faults this small, relative to the largest entry, are taken for rounding and mended."""


class _Saved(msgspec.Struct):
    order: list[int | str] | None = None
    Z: list[list[float]] | None = None
    W: list[list[float]] | None = None
    links: list[tuple[int, int]] | None = None
    weights: list[tuple[float, float]] | None = None


def given_design(
    settings: DesignSettings, order: list[int] | None, context: DesignContext
) -> Matrices:
    """Scaled so that the trace of `Z` is `2n`. Without an order, agents go by number."""
    n = context.agents
    if settings.file:
        saved = _read(settings.file)
        if not order and saved.order is not None:
            if len(saved.order) != n:
                raise InputError(
                    f"design.file: {settings.file.name} is a design for {len(saved.order)} "
                    f"agents, and the problem has {n}"
                )
            order = read_order(saved.order, context, "design.file: order")
        Z, W = _saved_matrices(saved, n)
    else:
        if settings.L is None:
            Z = _matrix(settings.Z, n, "design.Z")
        else:
            L = _matrix(settings.L, n, "design.L")
            order = _triangular_order(L, order, context)
            Z = sparse.csr_array(2 * sparse.eye_array(n) - L - L.T)
        if settings.M is None:
            W = _matrix(settings.W, n, "design.W")
        else:
            M = _matrix(settings.M, n, "design.M", square=False)
            W = sparse.csr_array(M.T @ M)
    Z, W = _mend(Z), _mend(W)
    scale = 2 * n / Z.trace() if Z.trace() > 0 else 1.0
    if abs(scale - 1) > 1e-12:
        Z, W = Z * scale, W * scale
    return fit_under(Matrices(order or list(range(n)), Z, W), 10 * ROUNDING)


def _read(path: Path) -> _Saved:
    try:
        return msgspec.convert(read_json(path), _Saved, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(
            f"design.file: {path.name} is not a saved design ({error}). Write one with "
            "`swarm design SCENARIO --save FILE`."
        ) from None


def _saved_matrices(saved: _Saved, n: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    if saved.Z is not None and saved.W is not None:
        return _matrix(saved.Z, n, "design.file: Z"), _matrix(saved.W, n, "design.file: W")
    if saved.links is None or saved.weights is None or len(saved.links) != len(saved.weights):
        raise InputError("design.file: needs `Z` and `W`, or `weights` for each of its `links`")
    if not all(0 <= end < n for link in saved.links for end in link):
        raise InputError(f"design.file: `links` must join agents from 0 to {n - 1}")
    edges = np.array(saved.links, dtype=np.int64).reshape(-1, 2)
    z, w = _finite(saved.weights, "design.file: weights").reshape(-1, 2).T
    return laplacian(n, edges, z), laplacian(n, edges, w)


def _matrix(
    rows: list[list[float]] | None, n: int, field: str, square: bool = True
) -> sparse.csr_array:
    if not rows or any(len(row) != n for row in rows) or (square and len(rows) != n):
        shape = f"be {n} x {n}" if square else f"have {n} columns"
        found = f"{len(rows)} x {len(rows[0])}" if rows else "empty"
        raise InputError(f"{field}: must {shape}, as there are {n} agents, but it is {found}")
    return sparse.csr_array(_finite(rows, field))


def _finite(rows: Sequence[Sequence[float]], field: str) -> Array:
    values = np.array(rows, dtype=float)
    if not (np.abs(values) <= MAX_MAGNITUDE).all():
        raise InputError(f"{field}: needs finite numbers of size at most {MAX_MAGNITUDE:g}")
    return values


def _triangular_order(
    L: sparse.csr_array, order: list[int] | None, context: DesignContext
) -> list[int]:
    """An order in which every agent comes after those whose resolvents it uses."""
    uses = [(i, j) for i, j in np.column_stack(L.nonzero()).tolist() if i != j]
    if not order:
        graph = nx.empty_graph(context.agents, nx.DiGraph)
        graph.add_edges_from((j, i) for i, j in uses)
        acyclic = nx.is_directed_acyclic_graph(graph)
        order = list(nx.lexicographical_topological_sort(graph) if acyclic else graph)
    rank = ranks(order)
    for i, j in uses:
        if rank[j] > rank[i]:
            raise InputError(
                f"design.L: must be lower triangular in the solving order, but L[{i}, {j}] makes "
                f"agent {context.name(i)} use agent {context.name(j)}, which solves after it"
            )
    return order


def _mend(matrix: sparse.csr_array) -> sparse.csr_array:
    """Make a matrix that is nearly symmetric, with rows that nearly sum to zero, exactly so."""
    slack = ROUNDING * abs(matrix).max()
    if abs(matrix - matrix.T).max() > slack or np.abs(matrix.sum(axis=1)).max() > slack:
        return matrix
    edges = support(matrix)
    weights = weights_on(sparse.csr_array(matrix + matrix.T) / 2, edges)
    kept = np.abs(weights) > 1e-4 * slack
    return laplacian(matrix.shape[0], edges[kept], weights[kept])
