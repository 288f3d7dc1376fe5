"""Turn a user's CVXPY model into plain matrices, once, so that agents need neither it nor CVXPY."""

import math
from dataclasses import dataclass
from typing import Any

import cvxpy
import numpy as np
from scipy import sparse

from swarm_agents.problems.general.custom import UserCodeError
from swarm_agents.solvers.program import Program


@dataclass(frozen=True)
class UserModel:
    shared: Any
    """The shared variables as one vector."""
    problem: cvxpy.Problem

    @classmethod
    def read(cls, made: Any) -> "UserModel":
        """Check what a factory returned: a problem and its shared variables, in either order."""
        items = list(made) if isinstance(made, tuple | list) else [made]
        items.sort(key=lambda item: not isinstance(item, cvxpy.Problem))
        if len(items) != 2 or not isinstance(items[0], cvxpy.Problem):
            raise UserCodeError(
                "the factory must return (cvxpy.Problem, shared variables), a function "
                f"prox(y, step), or (prox, cost), not {type(made).__name__}"
            )
        problem, shared = items
        shared = list(shared) if isinstance(shared, tuple | list) else [shared]
        if not shared or not all(isinstance(x, cvxpy.Expression) and x.is_affine() for x in shared):
            raise UserCodeError("the shared variables must be a CVXPY variable, or a list of them")
        _check(problem, shared)
        return cls(cvxpy.hstack([cvxpy.vec(item, order="C") for item in shared]), problem)

    def apart(self) -> tuple[Any, Any, list[Any]]:
        """The shared vector, cost and constraints, on variables that no other term can have.

        A factory may well use one module-level variable for the private part of every term.
        """
        fresh = {
            id(x): cvxpy.Variable(x.shape, **x.attributes)
            for x in (*self.problem.variables(), *self.shared.variables())
        }
        constraints = [item.tree_copy(fresh) for item in self.problem.constraints]
        return (
            self.shared.tree_copy(fresh),
            self.problem.objective.expr.tree_copy(fresh),
            constraints,
        )

    def compile(self) -> Program:
        point = cvxpy.Variable(self.shared.size)
        tied = [*self.problem.constraints, point == self.shared]
        try:
            problem = cvxpy.Problem(self.problem.objective, tied)
            data, _, inverses = problem.get_problem_data("CLARABEL", ignore_dpp=True)
        except (cvxpy.SolverError, cvxpy.DCPError, ValueError) as error:
            raise UserCodeError(f"CVXPY cannot compile the model: {error}") from None
        first = data["param_prob"].var_id_to_col[point.id]
        own = np.arange(first, first + point.size)
        order = np.concatenate([own, np.delete(np.arange(len(data["c"])), own)])
        matrix, sides, cones = sparse.csr_array(data["A"])[:, order], data["b"], data["dims"]
        hessian = sparse.csr_array(data["P"])[order][:, order] if "P" in data else None
        linear = cones.zero + cones.nonneg
        program = Program(
            index=np.arange(point.size),
            P=hessian,
            q=np.asarray(data["c"], dtype=float)[order],
            A=matrix[:linear],
            low=np.where(np.arange(linear) < cones.zero, sides[:linear], -math.inf),
            high=sides[:linear],
            offset=float(inverses[-1]["offset"]),
            C=matrix[linear:],
            b=sides[linear:],
            cones=[
                *(("SecondOrderConeT", [int(size)]) for size in cones.soc),
                *(("PSDTriangleConeT", [int(size)]) for size in cones.psd),
                *(("ExponentialConeT", []) for _ in range(cones.exp)),
                *(("PowerConeT", [float(power)]) for power in cones.p3d),
                *(("GenPowerConeT", [list(map(float, powers)), 1]) for powers in cones.pnd),
            ],
        )
        numbers = [program.q, program.P.data, matrix.data, np.minimum(sides, 0)]
        if not np.isfinite(np.concatenate(numbers)).all():
            raise UserCodeError("the model's data holds NaN or an infinite number")
        return program


def _check(problem: cvxpy.Problem, shared: list[Any]) -> None:
    if isinstance(problem.objective, cvxpy.Maximize):
        raise UserCodeError("every problem is a minimisation; write Minimize(-objective)")
    variables = [*problem.variables(), *(x for item in shared for x in item.variables())]
    if any(x.attributes["integer"] or x.attributes["boolean"] for x in variables):
        raise UserCodeError("the model is not convex: it has integer or boolean variables")
    if any(item.is_complex() for item in shared):
        raise UserCodeError("shared variables must be real; share their real and imaginary parts")
    if unset := [p.name() for p in problem.parameters() if p.value is None]:
        raise UserCodeError(f"the parameter {unset[0]} has no value")
    parts = [("its objective", problem.objective)]
    parts += [(f"constraint {number}", item) for number, item in enumerate(problem.constraints)]
    for name, part in parts:
        if not part.is_dcp():
            text = " ".join(str(part).split())[:100]
            raise UserCodeError(f"the model is not convex by CVXPY's rules (DCP): {name}, {text}")
