"""The direct solver: the best link weights for `Z = W`, found without a semidefinite program.

With the total weight fixed, it minimises the p-norm of the inverse eigenvalues of the Laplacian.
That is the total resistance for `p = 1`, and tends to the inverse of the connectivity as `p`
grows. It is convex in the weights, and smooth. Weights are squares, which keeps them non-negative
without constraints.
"""

import numpy as np
from scipy import linalg
from scipy.optimize import minimize

from swarm.designs.graphs import DENSE_LIMIT, Edges, across, dense_laplacian, laplacian, slow_modes
from swarm_agents.wire.serialization import Array

ALL_MODES_LIMIT = 200


def _modes(n: int, edges: Edges, weights: Array, count: int) -> tuple[Array, Array]:
    """As `slow_modes`, by the quickest way that is exact enough to steer by."""
    if n <= ALL_MODES_LIMIT:
        values, vectors = np.linalg.eigh(dense_laplacian(n, edges, weights))
        return values[1:], vectors[:, 1:]
    matrix = laplacian(n, edges, weights)
    if n > DENSE_LIMIT or count >= n // 4:
        return slow_modes(matrix, count)
    # Single precision finds their span in half the time, and within it they are exact again.
    span = linalg.eigh(matrix.astype(np.float32).toarray(), subset_by_index=(0, count))[1]
    span = span.astype(float)
    values, turn = linalg.eigh(span.T @ (matrix @ span), span.T @ span)
    return values[1:], span @ turn[:, 1:]


def soft_weights(
    n: int,
    edges: Edges,
    power: float,
    steps: int,
    modes: int,
    start: Array | None = None,
    worth: Array | float = 1.0,
) -> Array:
    """Weights with mean 1, of which the share `worth` counts in the Laplacian.

    Large graphs take account of the `modes` least eigenvalues only.
    """

    def cost(roots: Array) -> tuple[float, Array]:
        weights = roots * roots
        values, vectors = _modes(n, edges, weights * worth, modes)
        values = np.maximum(values, 1e-14)
        shares = (values[0] / values) ** power
        shares[shares < 1e-30] = 0
        vectors = vectors * np.sqrt(shares / values / shares.sum())
        if n <= DENSE_LIMIT:
            gain = across(vectors @ vectors.T, edges)
        else:
            gain = np.square(vectors[edges[:, 0]] - vectors[edges[:, 1]]).sum(axis=1)
        total = weights.sum()
        value = np.log(shares.sum()) / power + np.log(total / values[0])
        return len(edges) * value, len(edges) * 2 * roots * (1 / total - gain * worth)

    # A weight of exactly zero has no gradient, so could never come back.
    roots = np.ones(len(edges)) if start is None else np.sqrt(start + 1e-3)
    options = {"maxiter": steps, "maxfun": steps + 10, "ftol": 1e-8}
    weights: Array = minimize(cost, roots, jac=True, method="L-BFGS-B", options=options).x ** 2
    return weights / float(weights.mean())


def best_weights(n: int, edges: Edges, objective: str) -> Array:
    """Weights with mean 1 for the objective `connectivity` or `resistance`."""
    steps = 80 if n <= ALL_MODES_LIMIT else 30
    if objective == "resistance":
        return soft_weights(n, edges, 1, 2 * steps, n if n <= DENSE_LIMIT else 64)
    weights = None
    for power in (4, 32, 256):
        weights = soft_weights(n, edges, power, steps, 64, weights)
    assert weights is not None
    return weights


def quick_weights(n: int, edges: Edges) -> Array:
    """Rough weights of low resistance, which suit the iteration better than high connectivity."""
    if n <= ALL_MODES_LIMIT:
        return soft_weights(n, edges, 1, 20, n)
    uniform = np.ones(len(edges))
    slowest = slow_modes(laplacian(n, edges, n / len(edges)), 1)[0][0]
    return uniform if slowest > 0.1 else soft_weights(n, edges, 3, 8, 12)


def lossy_weights(n: int, edges: Edges, frames: Array) -> Array:
    """Each link's weight times the `frames` that an exchange on it takes, with mean 1."""
    worth = np.square(frames.min() / frames)
    steps = 40 if n <= ALL_MODES_LIMIT else 8
    return soft_weights(n, edges, 2, steps, 12, np.sqrt(worth), worth)
