"""The worst-case contraction factor of a round, by performance estimation.

Take two runs, and their differences `z`, `y` and `x`, where `v = -M^T z` and `y_i` is what agent
`i` sums up before its prox. A term is `mu`-strongly convex and `L`-smooth exactly when

    x_i = centre_i y_i + radius_i s_i,    for some s_i with |s_i| <= |y_i|,

where `centre +- radius` are `1 / (D_i + alpha mu)` and `1 / (D_i + alpha L)`. The factor is the
least `rho` with `|z + gamma M x| <= rho |z|` for all such `s`. One multiplier for each agent turns
that into a linear matrix inequality, which is also linear in `gamma`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.optimize import minimize_scalar

from swarm.designs.convergence import resolvent_matrix
from swarm.designs.model import Design
from swarm.designs.threads import one_thread
from swarm.designs.verify import TOLERANCE
from swarm.errors import InputError
from swarm_agents.wire.serialization import Array

MOST_GAMMA, MOST_UNCHECKED_GAMMA = 0.99, 100.0
PROGRAM_LIMIT = 64
"""The most agents for the semidefinite program. Terms with `mu = L` need none."""


class Contraction(NamedTuple):
    factor: float
    """Each round shrinks the distance of `z` from a fixed point to at most this share.

    Beyond the convergence conditions it may exceed 1, and is infinite if nothing was proved.
    """
    alpha: float
    gamma: float


@one_thread()
def contraction(
    design: Design,
    convexity: ArrayLike,
    smoothness: ArrayLike,
    alpha: float | None = None,
    gamma: float | None = None,
    unchecked: bool = False,
) -> Contraction:
    """A proven bound over all terms of these classes, each given for all agents or one by one.

    `smoothness` may be infinite. Without `gamma`, the best up to 0.99 is found. Without `alpha`,
    the design's own estimate of the best is used. With `unchecked`, here or in the design's
    scenario, `gamma` may be 1 or more.

        contraction(swarm.design("clean"), convexity=1, smoothness=4).factor
    """
    n = len(design.order)
    low, high = _classes(n, convexity, smoothness)
    if alpha is None:
        known = np.concatenate([low[low > 0], high[np.isfinite(high) & (high > 0)]])
        alpha = design.forecast.alpha / float(np.exp(np.log(known).mean()) if len(known) else 1)
    unchecked = unchecked or design.context.unchecked
    limit, most_gamma = (np.inf, MOST_UNCHECKED_GAMMA) if unchecked else (1, MOST_GAMMA)
    if not 0 < alpha < np.inf or not (gamma is None or 0 < gamma < limit):
        raise InputError("alpha must be above 0, and gamma between 0 and 1 unless `unchecked`")
    if not design.has_norm:
        raise InputError(f"design: W measures distances, so no factor is proved: {design.broken}")
    if n == 1:
        return Contraction(float(1 / (1 + alpha * low[0])), alpha, gamma or MOST_GAMMA)
    loose = low < high
    if loose.any() and n > PROGRAM_LIMIT:
        raise InputError(f"the contraction factor is worked out for at most {PROGRAM_LIMIT} agents")

    values, vectors = np.linalg.eigh(design.W.toarray())
    M = np.sqrt(values[1:, None]) * vectors[:, 1:].T
    N = resolvent_matrix(design.Z.toarray(), design.order)
    half = np.diag(N)
    most, least = 1 / (half + alpha * low), 1 / (half + alpha * high)
    centre, radius = (most + least) / 2, (most - least) / 2
    # Each of these maps the unknowns (z, s) to the quantity that it is named for.
    z, s = np.split(np.eye(n - 1 + loose.sum()), [n - 1])
    free = np.diag(radius)[:, loose] @ s
    earlier = np.diag(half) - N
    y = np.linalg.solve(np.eye(n) - earlier * centre, earlier @ free - M.T @ z)
    move = M @ (centre[:, None] * y + free)
    if loose.any():
        factor, gamma = _worst_case(z, s, y[loose], move, gamma, most_gamma)
    else:
        factor, gamma = _linear_case(move, gamma, most_gamma)
    if np.linalg.eigvalsh((design.Z - gamma * design.W).toarray())[0] >= -TOLERANCE:
        factor = min(factor, 1.0)  # No convex terms make such a round expand.
    return Contraction(factor, alpha, gamma)


def _classes(n: int, convexity: ArrayLike, smoothness: ArrayLike) -> tuple[Array, Array]:
    try:
        low, high = (np.broadcast_to(np.asarray(v, float), n) for v in (convexity, smoothness))
    except ValueError:
        raise InputError(f"convexity and smoothness each need one number, or {n}") from None
    if not (np.isfinite(low) & (low >= 0) & (low <= high)).all():
        raise InputError("convexity must be finite, at least 0, and at most the smoothness")
    return low, high


def _linear_case(move: Array, gamma: float | None, most: float) -> tuple[float, float]:
    def norm(step: float) -> float:
        return float(np.linalg.norm(np.eye(len(move)) + step * move, 2))

    gamma = gamma or float(minimize_scalar(norm, bounds=(0, most), method="bounded").x)
    return norm(gamma), gamma


def _worst_case(
    z: Array, s: Array, y: Array, move: Array, gamma: float | None, most: float
) -> tuple[float, float]:
    import cvxpy as cp

    from swarm.designs.methods.sdp import solve_cone_program

    square, step, multipliers = cp.Variable(), cp.Variable(), cp.Variable(len(s), nonneg=True)
    slack = y.T @ cp.diag(multipliers) @ y - s.T @ cp.diag(multipliers) @ s
    after = z + step * move
    schur = cp.bmat([[square * (z.T @ z) - slack, after.T], [after, np.eye(len(z))]])
    steps = [step == gamma] if gamma else [step >= 0.01, step <= most]
    size = schur.shape[0]
    # For terms that are merely convex, the best multipliers lie on the edge of those that prove.
    for margin in (0, 1e-5):
        problem = cp.Problem(cp.Minimize(square), [schur >> margin * np.eye(size), *steps])
        if not solve_cone_program(problem, size):
            break
        best = gamma or float(np.clip(step.value, 0.01, most))
        found = np.maximum(multipliers.value, 0)
        pads = (0, 1e-8, 1e-6, 1e-4, 1e-2)
        factor = min(_proven(z + best * move, s, y, found + pad * found.max()) for pad in pads)
        if factor < np.inf:
            return factor, best
    return np.inf, gamma or 0.5


def _proven(after: Array, s: Array, y: Array, multipliers: Array) -> float:
    """The factor that these multipliers prove, however roughly the solver found them."""
    form = after.T @ after + y.T @ np.diag(multipliers) @ y - s.T @ np.diag(multipliers) @ s
    cut = len(after)
    try:
        inner = linalg.cho_factor(-form[cut:, cut:])
    except np.linalg.LinAlgError:
        return np.inf
    worst = form[:cut, :cut] + form[:cut, cut:] @ linalg.cho_solve(inner, form[cut:, :cut])
    return float(np.sqrt(max(np.linalg.eigvalsh(worst)[-1], 0)))
