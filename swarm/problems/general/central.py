"""Central solves through CVXPY, whose answers are checked before they are believed."""

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import cvxpy
import numpy as np

from swarm.errors import SwarmError
from swarm_agents.solvers.panics import panics_as_errors
from swarm_agents.solvers.program import Program
from swarm_agents.solvers.scaling import cone_size
from swarm_agents.wire.serialization import Array

SLACK = 1e-6
"""The relative error in a constraint or an objective above which an answer is doubted."""
_TIGHT = {
    prefix + name: tolerance
    for prefix, tolerance in (("tol_", 1e-13), ("reduced_tol_", 1e-9))
    for name in ("gap_abs", "gap_rel", "feas")
}
"""On a curved boundary, Clarabel's point is only as good as the square root of its gap."""
_SIMPLEX = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-10}


class Finding(NamedTuple):
    status: Literal["optimal", "infeasible", "unbounded"]
    doubt: str | None
    """Why it cannot be trusted."""


def solve_checked(problem: cvxpy.Problem) -> Finding:
    """Solve, and leave values and duals in place. Raises `SwarmError` if no solver can."""
    status, doubt = _best_attempt(problem)
    if status == "optimal":
        return Finding("optimal", doubt)
    feasibility = cvxpy.Problem(cvxpy.Minimize(0), problem.constraints)
    empty = bool(problem.constraints) and _best_attempt(feasibility)[0] == "infeasible"
    if status == "infeasible" and not empty:
        doubt = "the solver found no feasible point with the costs, but one without them"
    return Finding("infeasible" if empty else "unbounded", doubt)


def _best_attempt(problem: cvxpy.Problem) -> tuple[str, str | None]:
    attempts: list[dict[str, Any]] = [{"solver": "HIGHS", **_SIMPLEX}] if problem.is_lp() else []
    attempts += [{"solver": "CLARABEL", **_TIGHT}, {"solver": "CLARABEL"}]
    doubted = None
    for options in (*attempts, {"solver": "SCS", "eps": 1e-9, "max_iters": 20_000}):
        if (found := _attempt(problem, options)) is not None:
            if found[1] is None:
                return found
            doubted = doubted or options
    if doubted is None or (found := _attempt(problem, doubted)) is None:
        raise SwarmError("no central solver could solve the problem; try rescaling the model")
    return found


def _attempt(problem: cvxpy.Problem, options: dict[str, Any]) -> tuple[str, str | None] | None:
    failures = suppress(cvxpy.SolverError, RuntimeError, ValueError)
    with warnings.catch_warnings(action="ignore"), failures, panics_as_errors(options["solver"]):
        problem.solve(**options, warm_start=False)
        status = str(problem.status).removesuffix("_inaccurate")
        rough = status != problem.status and not (status == "optimal" and "tol_feas" in options)
        doubt = "the solver did not reach its accuracy" if rough else None
        if status == "optimal":
            cost, broken = problem.objective.value, violation(problem.constraints)
            return status, doubt or mismatch(problem.solution.opt_val, cost, broken)
        if status in ("infeasible", "unbounded", "infeasible_or_unbounded"):
            return status, doubt
    return None


def violation(constraints: Sequence[Any]) -> float:
    """The most by which one is broken, relative to its sides and to the variables in them."""
    worst = 0.0
    for item in constraints:
        if item.size and math.isfinite(miss := float(np.max(item.violation()))):
            sizes = [abs(x.value).max() for x in (*item.args, *item.variables()) if x.shape]
            sizes += [abs(x.value) for x in (*item.args, *item.variables()) if not x.shape]
            worst = max(worst, miss / max(1.0, *sizes))
    return worst


def mismatch(claimed: float, cost: float, broken: float, size: float = 1.0) -> str | None:
    """What is wrong with a point of that real `cost` and violation. A cost of NaN says nothing."""
    if broken > SLACK:
        return f"its point breaks a constraint by a share of {broken:.1g}"
    if math.isfinite(cost) and abs(cost - claimed) > SLACK * max(size, abs(claimed)):
        return f"its point really costs {cost:.10g}, not {claimed:.10g}"
    return None


def solve_programs(programs: Sequence[Program], size: int) -> tuple[Finding, Array, list[Array]]:
    """Minimise their sum. Gives the shared point and each one's whole vector, if there are any."""
    point, vectors, costs, constraints = cvxpy.Variable(size), [], [], []
    unit = 1 / (max(program.slopes()[1] for program in programs) or 1.0)
    for part in programs:
        vectors.append(z := cvxpy.Variable(len(part.q)))
        costs.append(unit * part.q @ z)
        if part.P.nnz:
            costs.append(cvxpy.quad_form(z, unit * part.P, assume_PSD=True) / 2)
        constraints += [z[: len(part.index)] == point[part.index], *_constraints(part, z)]
    problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(costs) + 0 * cvxpy.sum(point)), constraints)
    finding = solve_checked(problem)
    return finding, point.value, [z.value for z in vectors]


def _constraints(program: Program, z: cvxpy.Variable) -> list[Any]:
    matrix, equal, constraints = program.A.tocsr(), program.low == program.high, []
    if len(program.low):
        sizes = abs(matrix).max(axis=1).toarray().ravel()
        sizes[sizes == 0] = 1.0
        matrix = matrix.multiply(1 / sizes[:, None]).tocsr()
        if (rows := np.flatnonzero(equal)).size:
            constraints.append(matrix[rows] @ z == (program.high / sizes)[rows])
        for sign, bounds in (1, program.high / sizes), (-1, program.low / sizes):
            if (rows := np.flatnonzero(np.isfinite(bounds) & ~equal)).size:
                constraints.append(sign * (matrix[rows] @ z) <= sign * bounds[rows])
    starts, start = defaultdict(list), 0
    for name, arguments in program.cones:
        starts[name, *arguments].append(start)
        start += cone_size(name, arguments)
    for (name, *arguments), firsts in starts.items():
        rows = np.add.outer(np.arange(cone_size(name, arguments)), firsts)
        values = program.b[rows.ravel()] - program.C.tocsr()[rows.ravel()] @ z
        constraints += _cones(name, arguments, cvxpy.reshape(values, rows.shape, order="C"))
    return constraints


def _cones(name: str, arguments: list[Any], s: Any) -> list[Any]:
    """Each column of `s` is in such a cone."""
    if name == "ExponentialConeT":
        return [cvxpy.ExpCone(s[0], s[1], s[2])]
    if name == "PowerConeT":
        return [cvxpy.PowCone3D(s[0], s[1], s[2], arguments[0])]
    if name == "SecondOrderConeT":
        return [cvxpy.SOC(s[0], s[1:], axis=0) if s.shape[0] > 1 else s >= 0]
    places = np.zeros((arguments[0],) * 2, dtype=int)
    places[np.tril_indices(len(places))] = np.arange(s.shape[0])
    places, factors = np.maximum(places, places.T), np.where(np.eye(len(places)), 1, 0.5**0.5)
    squares = (cvxpy.reshape(own[places.ravel()], places.shape, order="C") for own in s.T)
    return [cvxpy.multiply(factors, square) >> 0 for square in squares]
