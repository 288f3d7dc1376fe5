"""A coupled problem as one CVXPY problem. Both solves give the least cost and its plan."""

from collections.abc import Sequence
from dataclasses import replace

import cvxpy
import numpy as np
from scipy import sparse

from swarm.problems.base import Answer
from swarm.problems.general.central import solve_checked, solve_programs
from swarm.problems.general.compiling import UserModel
from swarm_agents.problems.coupled.term import Bounds
from swarm_agents.solvers.program import Program
from swarm_agents.solvers.scaling import rescale


def solve_as_given(models: Sequence[UserModel], bounds: Bounds) -> Answer:
    """The users' own models, so that nothing is shared with the agents' solvers."""
    contributions, costs, own = zip(*(model.apart() for model in models), strict=True)
    plan = cvxpy.Variable((len(models), len(bounds.lower)))
    constraints = [cvxpy.vstack(contributions) == plan, *(item for items in own for item in items)]
    total, equal = cvxpy.sum(plan, axis=0), bounds.lower == bounds.upper
    if (rows := np.flatnonzero(equal)).size:
        constraints.append(total[rows] == bounds.upper[rows])
    for sign, side in (1, bounds.upper), (-1, bounds.lower):
        if (rows := np.flatnonzero(np.isfinite(side) & ~equal)).size:
            constraints.append(sign * total[rows] <= sign * side[rows])
    problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(cvxpy.hstack(costs))), constraints)
    status, doubt = solve_checked(problem)
    if status != "optimal":
        return Answer(None, None, status=status, warning=doubt)
    cost = problem.value if np.isfinite(problem.value) else problem.solution.opt_val
    return Answer(plan.value, float(cost), warning=doubt)


def solve_scaled(programs: Sequence[Program], bounds: Bounds) -> Answer:
    """The agents' matrices, for models whose own units would mislead a solver."""
    count, size = len(programs), len(bounds.lower)
    parts = [
        replace(rescale(own, 1.0).program if own.cones else own, index=k * size + np.arange(size))
        for k, own in enumerate(programs)
    ]
    totals = sparse.hstack([sparse.eye_array(size)] * count)
    nothing = np.zeros(count * size)
    coupling = Program(np.arange(count * size), None, nothing, totals, bounds.lower, bounds.upper)
    (status, doubt), point, vectors = solve_programs([*parts, coupling], count * size)
    if status != "optimal":
        return Answer(None, None, status=status, warning=doubt)
    cost = sum(part.cost(z) for part, z in zip(parts, vectors, strict=False))
    return Answer(point.reshape(count, size), cost, warning=doubt)
