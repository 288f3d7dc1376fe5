"""The splitting iteration with dense matrices and no network. It shares no code with the agents."""

import numpy as np


def dense(matrix):
    return matrix.toarray() if hasattr(matrix, "toarray") else np.asarray(matrix, dtype=float)


def iterate(Z, W, order, proxes, size, alpha, gamma, rounds):
    """Every round's resolvents, as an array of rounds x agents x size.

    `proxes[i](y, step)` minimises `step * f_i(x) + |x - y|^2 / 2`.
    """
    Z, W = dense(Z), dense(W)
    v = np.zeros((len(order), size))
    history = []
    for _ in range(rounds):
        x = np.zeros_like(v)
        for i in order:
            # Rows of agents later in the order are still zero.
            half = Z[i, i] / 2
            x[i] = proxes[i]((v[i] - Z[i] @ x) / half, alpha / half)
        v = v - gamma * W @ x
        history.append(x)
    return np.array(history)


def quadratic_prox(center, weight=1.0):
    """For `weight * |x - center|^2 / 2`."""
    center = np.asarray(center, dtype=float)
    return lambda y, step: (y + step * weight * center) / (1 + step * weight)


def median_prox(center, weight=1.0):
    """For `weight * |x - center|_1`."""
    center = np.asarray(center, dtype=float)
    return lambda y, step: y - np.clip(y - center, -step * weight, step * weight)
