"""How many rounds a design needs on model problems, and at which steps.

For terms `q_i x^2 / 2` a round is linear: `v <- T v`, with `T = I - gamma W (N + alpha Q)^-1` and
`N = I - L`. Squaring `T` again and again shows how many rounds shrink an error a million times.
The `q_i` are the terms' own curvatures where the problem knows them, and a wide spread otherwise.
"""

from typing import NamedTuple

import numpy as np

from swarm.designs.context import DesignContext
from swarm.designs.graphs import (
    Edges,
    Matrices,
    across,
    dense_laplacian,
    fiedler_value,
    oriented,
    ranks,
)
from swarm_agents.wire.serialization import Array

MODEL_LIMIT = 100
"""Above this many agents a formula in the connectivity stands in for the model."""
SHRINK = 1e-6
SAMPLES = 4


class Forecast(NamedTuple):
    rounds: float
    """To shrink the error a million times."""
    alpha: float
    """The best prox step, times the geometric mean of the terms' curvatures."""
    gamma: float


class Model(NamedTuple):
    curvatures: Array
    """One row for each model problem, scaled to a geometric mean of 1."""
    gamma: float
    scale: float | None
    """The geometric mean of the true curvatures, if they are known."""

    @property
    def exact(self) -> bool:
        return len(self.curvatures) == 1


def model_of(context: DesignContext) -> Model:
    low, high = context.convexity, context.smoothness
    rng = np.random.default_rng(0)
    if low is None or high is None or not ((low > 0) & np.isfinite(high)).all():
        return Model(rng.lognormal(size=(SAMPLES, context.agents)), 0.9, None)
    exact = np.allclose(low, high, rtol=1e-6, atol=0)
    logs = np.log(low) + np.log(high / low) * rng.random((1 if exact else SAMPLES, len(low)))
    return Model(np.exp(logs - logs.mean()), 0.97 if exact else 0.9, float(np.exp(logs.mean())))


def resolvent_matrix(Z: Array, order: list[int]) -> Array:
    """`N = I - L`: half the diagonal of `Z`, and its entries for agents that solve earlier."""
    rank = ranks(order)
    return np.asarray(Z * (1 + np.sign(rank[:, None] - rank)) / 2)


def forecast(matrices: Matrices, model: Model) -> Forecast:
    """The rounds at the best `alpha`, which is found by walking down a grid that narrows."""
    connectivity = min(fiedler_value(matrices.W), 2.0)
    alpha = float(np.sqrt(connectivity * (1 - connectivity / 4)))
    if not 1 < len(matrices.order) <= MODEL_LIMIT:
        alpha = alpha or 1.0
        return Forecast(-np.log(SHRINK) / (1.5 * alpha) + 4, alpha, model.gamma)
    W, N = matrices.W.toarray(), resolvent_matrix(matrices.Z.toarray(), matrices.order)

    def rounds(step: float) -> float:
        return _rounds(_round_maps(W, N, step * model.curvatures, model.gamma)[0])

    best = rounds(alpha)
    for stride in (1.6, 1.25, 1.1):
        for factor in (stride, 1 / stride):
            before = best
            while 1e-8 < alpha < 1e8 and (trial := rounds(alpha * factor)) < best:
                best, alpha = trial, alpha * factor
            if best < before:
                break
    return Forecast(best, alpha, model.gamma)


def _round_maps(W: Array, N: Array, steps: Array, gamma: float) -> tuple[Array, Array]:
    """For each row of `alpha q`: `T` on vectors that sum to zero, and the map from `v` to `x`."""
    identity = np.eye(len(W))
    solve = np.asarray(np.linalg.inv(N + steps[:, :, None] * identity), dtype=float)
    maps = identity - gamma * W @ solve
    return maps - maps.mean(axis=2, keepdims=True), solve


def _rounds(maps: Array) -> float:
    """Interpolates between the two powers of two that straddle the goal."""
    goal, last, count = np.log(SHRINK), 0.0, 0.0
    for doubling in range(24):
        error = np.log(np.square(maps).sum() / len(maps) + 1e-300) / 2
        if error <= goal:
            return float(count + (2**doubling - count) * (last - goal) / (last - error))
        last, count, maps = error, 2**doubling, maps @ maps
    return count


def tuned_weights(
    order: list[int], edges: Edges, weights: Array, model: Model, start: Forecast
) -> Array:
    """Descend on the model's error after about `start.rounds`, by back-propagation.

    `alpha` is only the scale of the weights, so it is tuned with them. The error is taken on both
    sides of the best `alpha`, so that the gain does not hang on hitting it exactly.
    """
    from scipy.optimize import minimize

    n, gamma = len(order), model.gamma
    early, late = oriented(order, edges)
    steps = np.vstack([model.curvatures * factor for factor in (0.9, 1.1)])
    doublings = int(np.clip(np.log2(start.rounds), 2, 12))

    def cost(logs: Array) -> tuple[float, Array]:
        W = dense_laplacian(n, edges, np.exp(logs))
        maps, solve = _round_maps(W, resolvent_matrix(W, order), steps, gamma)
        powers = [maps]
        for _ in range(doublings):
            powers.append(powers[-1] @ powers[-1])
        errors = np.square(powers[-1]).sum(axis=(1, 2), keepdims=True) + 1e-100
        back = 2 * powers.pop() / errors
        for power in reversed(powers):
            back = back @ power.mT + power.mT @ back
        back = gamma * (back - back.mean(axis=2, keepdims=True)) @ solve.mT
        by_n = ((W @ solve).mT @ back).sum(axis=0)
        slope = (by_n[early, early] + by_n[late, late]) / 2 - by_n[late, early]
        return float(np.log(errors).sum()), np.exp(logs) * (slope - across(back.sum(axis=0), edges))

    logs = np.log(weights * n / weights.sum() / start.alpha)
    # A feeble link would slow the swarm badly if a failure left it to carry the load.
    bounds = np.column_stack([np.minimum(logs, np.log(np.exp(logs).mean() / 10)), logs + 4])
    result = minimize(
        cost, logs, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 80}
    )
    return np.asarray(np.exp(result.x))
