"""A coupled problem as one CVXPY problem, made from the users' models and not their matrices."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import cvxpy
import numpy as np

from swarm.problems.general.compiling import UserModel
from swarm.problems.general.problem import solve_centrally
from swarm_agents.problems.coupled.term import Bounds
from swarm_agents.wire.serialization import Array


class Optimum(NamedTuple):
    status: Literal["optimal", "infeasible", "unbounded"]
    cost: float = 0.0
    plan: Array = np.zeros(0)
    rates: Array = np.zeros(0)
    """The cost's rate of change with each bound."""


def solve_together(
    models: Sequence[UserModel], bounds: Bounds, units: Array, money: float
) -> Optimum:
    """The solver sees resources in `units`, and costs in units of `money`."""
    contributions, costs, own = zip(*(model.apart() for model in models), strict=True)
    plan = cvxpy.Variable((len(models), len(units)))
    tied = cvxpy.vstack([cvxpy.multiply(1 / units, each) for each in contributions]) == plan
    total, equal = cvxpy.sum(plan, axis=0), bounds.lower == bounds.upper
    shared = []
    for rows, sign, side in (
        (equal, 1, bounds.upper),
        (np.isfinite(bounds.upper) & ~equal, 1, bounds.upper),
        (np.isfinite(bounds.lower) & ~equal, -1, bounds.lower),
    ):
        if rows.any():
            excess = sign * (total[np.flatnonzero(rows)] - (side / units)[rows])
            shared.append((rows, sign, excess == 0 if rows is equal else excess <= 0))
    constraints = [tied, *(item for items in own for item in items), *(row[2] for row in shared)]
    answer = solve_centrally(plan, cvxpy.sum(cvxpy.hstack(costs)) / money, constraints, False)
    if answer.objective is None:
        return Optimum(answer.status)
    rates = np.zeros(len(units))
    for rows, sign, constraint in shared:
        rates[rows] -= sign * constraint.dual_value
    return Optimum("optimal", money * answer.objective, plan.value * units, money * rates / units)
