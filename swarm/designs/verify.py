"""The one check that every design passes before it is used."""

import numpy as np
from scipy import linalg, sparse

from swarm.designs.context import DesignContext
from swarm.designs.graphs import Matrices, parts, support, weights_on
from swarm.errors import InputError

TOLERANCE = 1e-9


def verify(matrices: Matrices, context: DesignContext, method: str) -> str | None:
    """Raise `InputError`, naming the first condition of the convergence theorem that fails.

    An unchecked design need not be semidefinite, and the condition that it breaks is returned. It
    must meet the others, without which the iteration is undefined or solves another problem.
    """
    refusal = f"design: the `{method}` design is not valid"
    if fault := _fault(matrices, context):
        raise InputError(f"{refusal}: {fault}")
    broken = _indefinite(matrices)
    if broken and not context.unchecked:
        raise InputError(f"{refusal}: {broken}. To run it anyway, set `algorithm.unchecked`.")
    if context.agents > 1 and (fault := _unscaled(matrices.Z, context)):
        raise InputError(f"{refusal}: {fault}")
    for one, other in support(matrices.Z, matrices.W).tolist():
        if not context.radio.has_edge(one, other):
            raise InputError(
                f"design.method: `{method}` needs the link {context.link_name(one, other)}, which "
                "the radio does not have. Use `auto`, `laplacian` or `sdp`, which fit any "
                "connected radio graph, or add the link."
            )
    return broken


def _fault(matrices: Matrices, context: DesignContext) -> str | None:
    n = context.agents
    order, Z, W = matrices
    if sorted(order) != list(range(n)):
        return f"the order must list each of the {n} agents once"
    for name, matrix in (("W", W), ("Z", Z)):
        if matrix.shape != (n, n):
            return f"{name} must be {n} x {n}, not {matrix.shape[0]} x {matrix.shape[1]}"
        if not np.isfinite(matrix.data).all():
            return f"{name} must hold finite numbers"
        skew = abs(matrix - matrix.T)
        if skew.max() > TOLERANCE:
            i, j = divmod(int(skew.argmax()), n)
            return f"{name} must be symmetric, but {name}[{i}, {j}] differs from {name}[{j}, {i}]"
        sums = matrix.sum(axis=1)
        row = int(np.abs(sums).argmax())
        if abs(sums[row]) > TOLERANCE:
            return (
                f"{name} 1 = 0 fails: each row must sum to zero, but that of agent "
                f"{context.name(row)} sums to {sums[row]:.3g}"
            )
    if n == 1:
        return None
    groups = parts(n, support(W))
    if len(groups) > 1:
        return (
            "W must have a one-dimensional null space, but its graph is not connected: nothing "
            f"joins agents {context.group_name(groups[0])} to the rest"
        )
    return None


def _indefinite(matrices: Matrices) -> str | None:
    _, Z, W = matrices
    if not _is_laplacian(W):
        least, second = linalg.eigvalsh(W.toarray(), subset_by_index=(0, 1))
        if least < -TOLERANCE:
            return f"W must be positive semidefinite, but it has the eigenvalue {least:.3g}"
        if second <= TOLERANCE:
            return "W must have a one-dimensional null space, but its second eigenvalue is 0"
    if not _is_laplacian(Z - W):
        least = linalg.eigvalsh((Z - W).toarray(), subset_by_index=(0, 0))[0]
        if least < -TOLERANCE:
            return f"Z - W must be positive semidefinite, but it has the eigenvalue {least:.3g}"
    return None


def _unscaled(Z: sparse.csr_array, context: DesignContext) -> str | None:
    n, diagonal = context.agents, Z.diagonal()
    if diagonal.min() <= 0:
        return (
            "the diagonal of Z sets the prox steps, so it must be above 0, but that of agent "
            f"{context.name(int(diagonal.argmin()))} is {diagonal.min():.3g}"
        )
    if abs(Z.trace() - 2 * n) > TOLERANCE * n:
        return f"the trace of Z must be {2 * n}, twice the number of agents, not {Z.trace():.6g}"
    return None


def _is_laplacian(matrix: sparse.csr_array) -> bool:
    """With zero row sums, weights of one sign prove semidefiniteness without eigenvalues."""
    return bool((weights_on(matrix, support(matrix)) >= 0).all())
