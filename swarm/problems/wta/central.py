"""Central solves of the assignment problem. They share no code with the agents."""

import math
import time
import warnings

import numpy as np

from swarm.errors import SwarmError
from swarm_agents.wire.serialization import Array

_ACCURACY = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
_SECONDS = 60.0
"""How long an integer solve may take before it settles for a plan and a bound."""


def survival(probabilities: Array, plan: Array) -> Array:
    """Each target's chance to survive."""
    chances: Array = np.prod((1.0 - probabilities) ** plan, axis=0)
    return chances


def solve_relaxed(values: Array, probabilities: Array, units: Array) -> Array:
    """The best fractional plan. A sliver of a platform with `P = 1` removes a target."""
    import cvxpy as cp

    sure = (probabilities >= 1) & (units > 0)[:, None] & (values > 0)
    plan: Array = 1e-12 * units[:, None] * sure
    left = (values > 0) & ~sure.any(axis=0)
    able = (units > 0) & probabilities[:, left].any(axis=1)
    if not able.any():
        return plan
    rates = -np.log1p(-probabilities[able][:, left]) * units[able, None]
    shares = cp.Variable(rates.shape, nonneg=True)
    # The logarithm keeps the accuracy relative when little value survives.
    exponents = np.log(values[left] / values.max()) - cp.sum(cp.multiply(rates, shares), axis=0)
    problem = cp.Problem(cp.Minimize(cp.log_sum_exp(exponents)), [cp.sum(shares, axis=1) == 1])
    for step in (0.99, 0.8, 0.5):  # Clarabel now and then stalls on exponential cones
        try:
            with warnings.catch_warnings(action="ignore"):
                problem.solve(cp.CLARABEL, max_step_fraction=step, max_iter=500, **_ACCURACY)
        except cp.SolverError:
            continue
        if shares.value is not None:
            break
    if shares.value is None:
        raise SwarmError("the central solve of the assignment problem failed")
    found = np.maximum(shares.value, 0.0)
    spare = (units - plan.sum(axis=1))[able]
    plan[np.ix_(able, left)] = found * (spare / found.sum(axis=1))[:, None]
    return plan


def solve_whole(values: Array, probabilities: Array, units: Array) -> tuple[Array, float]:
    """The best plan in whole units and a bound, by cutting planes around HiGHS.

    Each target's chance to survive is a variable, held up by planes that are exact at the plans
    seen so far. It ends when a plan comes up for which they are all in place.
    """
    from scipy import optimize, sparse

    agents, targets = probabilities.shape
    best = np.zeros((agents, targets))
    if not values.any():
        return best, 0.0
    rates = -np.log(np.maximum(1.0 - probabilities, 1e-18))
    planes = {(target, 0.0) for target in range(targets)}
    capacity = sparse.hstack(
        (
            sparse.kron(sparse.eye(agents), np.ones((1, targets))),
            sparse.csr_array((agents, targets)),
        )
    )
    whole = np.arange(rates.size + targets) < rates.size
    least, bound, deadline = float(values.sum()), 0.0, time.monotonic() + _SECONDS
    while least - bound > 1e-9 * least and (seconds := deadline - time.monotonic()) > 0:
        # Variables are in units of the best objective, as HiGHS's tolerances are absolute.
        weights = values * min(1e3 / least, 1e9 / values.max())
        rows, heights = sparse.lil_array((len(planes), len(whole))), []
        for row, (target, depth) in enumerate(sorted(planes)):
            height, slopes = _plane(rates[:, target], depth)
            rows[row, target : rates.size : targets] = weights[target] * slopes
            rows[row, rates.size + target] = 1.0
            heights.append(weights[target] * height)
        result = optimize.milp(
            ~whole * 1.0,
            integrality=whole,
            constraints=[
                optimize.LinearConstraint(capacity, ub=units),
                optimize.LinearConstraint(rows, lb=heights),
            ],
            options={"time_limit": seconds, "mip_rel_gap": 1e-9},
        )
        if result.x is None:
            break
        plan = np.abs(result.x[whole].round().reshape(agents, targets))
        bound = max(bound, result.mip_dual_bound * values.max() / weights.max())
        objective = float(values @ survival(probabilities, plan))
        wanted = set(enumerate((rates * plan).sum(axis=0).tolist()))
        if objective < least:
            best, least = plan, objective
        elif wanted <= planes:
            break
        planes |= wanted
    return best, min(bound, least)


def _plane(rates: Array, depth: float) -> tuple[float, Array]:
    """The tangent to `exp(-s)` at `s = depth`. No whole unit takes off more than it does alone."""
    slope = math.exp(-depth)
    height = slope * (1.0 + depth)
    return height, np.where(rates <= depth, slope * rates, height - np.exp(-rates))
