"""Turn a user's CVXPY model into plain matrices, once, so that agents need neither it nor CVXPY."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cvxpy
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from scipy import sparse

from swarm.problems.general.variables import Variables
from swarm_agents.problems.general.custom import UserCodeError
from swarm_agents.solvers.program import INFINITE, Program, Sparse
from swarm_agents.wire.serialization import Array


class _Target(CLARABEL):  # type: ignore[misc]
    """Has CVXPY write a power cone of many entries as cones of three. Clarabel panics on the
    former, and only the latter can be polished."""

    SUPPORTED_CONSTRAINTS = [  # noqa: RUF012
        kind for kind in CLARABEL.SUPPORTED_CONSTRAINTS if kind is not cvxpy.PowConeND
    ]

    def name(self) -> Any:
        return "SWARM_CLARABEL"


@dataclass(frozen=True)
class Compiled:
    program: Program
    """Its first variables are the shared ones."""
    variables: Variables


@dataclass(frozen=True)
class UserModel:
    items: list[Any]
    """The shared variables, as the factory gave them."""
    problem: cvxpy.Problem
    """A minimisation."""
    maximises: bool = False
    """The user's problem maximised, so `problem` has the negative of its objective."""

    @classmethod
    def read(cls, made: Any) -> "UserModel":
        """Check what a factory returned: a problem and its shared variables, in either order."""
        items = list(made) if isinstance(made, tuple | list) else [made]
        items.sort(key=lambda item: not isinstance(item, cvxpy.Problem))
        if len(items) != 2 or not isinstance(items[0], cvxpy.Problem):
            raise UserCodeError(
                "the factory must return (cvxpy.Problem, shared variables), a function "
                f"prox(y, step), (prox, cost) or (prox, cost, gradient), not {type(made).__name__}"
            )
        problem, shared = items
        shared = list(shared) if isinstance(shared, tuple | list) else [shared]
        if not shared or not all(isinstance(x, cvxpy.Expression) and x.is_affine() for x in shared):
            raise UserCodeError("the shared variables must be a CVXPY variable, or a list of them")
        _check(problem, shared)
        if maximises := isinstance(problem.objective, cvxpy.Maximize):
            problem = cvxpy.Problem(cvxpy.Minimize(-problem.objective.expr), problem.constraints)
        return cls(shared, problem, maximises)

    @property
    def shared(self) -> Any:
        """The shared variables as one vector."""
        return _stacked(self.items)

    def apart(self) -> tuple[Any, Any, list[Any]]:
        """The shared vector, cost and constraints, on variables that no other term can have.

        A factory may well use one module-level variable for the private part of every term.
        """
        fresh = {id(x): cvxpy.Variable(x.shape, **x.attributes) for x in self._named().values()}
        constraints = [item.tree_copy(fresh) for item in self.problem.constraints]
        return (
            self.shared.tree_copy(fresh),
            self.problem.objective.expr.tree_copy(fresh),
            constraints,
        )

    def at(self, values: dict[str, Any]) -> tuple[Any, list[Any]]:
        """The cost and the constraints, with the variables at these values."""
        fresh = {}
        for name, x in self._named().items():
            fresh[id(x)] = copy = cvxpy.Variable(x.shape, complex=x.is_complex())
            if x.is_complex():
                copy.value = values[f"{name}.real"] + 1j * np.array(values[f"{name}.imag"])
            else:
                copy.value = np.array(values[name])
        constraints = [item.tree_copy(fresh) for item in self.problem.constraints]
        return self.problem.objective.expr.tree_copy(fresh), constraints

    def compile(self) -> Program:
        return self.compiled().program

    def compiled(self) -> Compiled:
        shown: dict[str, Any] = {}
        for name, x in self._named().items():
            if x.is_complex():
                shown |= {f"{name}.real": cvxpy.real(x), f"{name}.imag": cvxpy.imag(x)}
            else:
                shown[name] = x
        program, matrix, offset = to_matrices(self.problem, self.shared, list(shown.values()))
        shapes = {name: tuple(x.shape) for name, x in shown.items()}
        return Compiled(program, Variables(shapes, matrix, offset))

    def labels(self) -> list[str]:
        """A name for each shared number, such as `flow[1,2]`."""
        names = {id(x): name for name, x in self._named().items()}
        if not all(id(item) in names for item in self.items):
            return [f"x[{index}]" for index in range(self.shared.size)]
        return [
            names[id(item)] + (f"[{','.join(map(str, place))}]" if place else "")
            for item in self.items
            for place in np.ndindex(item.shape)
        ]

    def _named(self) -> dict[str, Any]:
        """Every variable, the shared ones first. CVXPY's own names change from run to run."""
        shared = {id(x): x for item in self.items for x in item.variables()}
        private = {id(x): x for x in self.problem.variables() if id(x) not in shared}
        named: dict[str, Any] = {}
        for stem, group in ("x", shared), ("private", private):
            for number, x in enumerate(sorted(group.values(), key=lambda x: x.id), 1):
                name = x.name()
                if name == f"var{x.id}":
                    name = stem if len(group) == 1 else f"{stem}{number}"
                while name in named:
                    name += "'"
                named[name] = x
        return named


def to_matrices(
    problem: cvxpy.Problem, shared: Any, shown: Sequence[Any]
) -> tuple[Program, Sparse, Array]:
    """The program, and `M` and `c` such that the affine expressions `shown` are `Mz + c`."""
    point, count = _stacked([shared, *shown]), shared.size
    copy = cvxpy.Variable(point.size)
    try:
        tied = cvxpy.Problem(problem.objective, [*problem.constraints, copy == point])
        data, _, inverses = tied.get_problem_data(_Target(), ignore_dpp=True)
    except Exception as error:
        raise UserCodeError(f"CVXPY cannot compile the model: {error}") from None
    own = data["param_prob"].var_id_to_col[copy.id] + np.arange(copy.size)
    whole, sides, cones = sparse.csr_array(data["A"]), data["b"].copy(), data["dims"]
    costs = np.asarray(data["c"], dtype=float)
    hessian = sparse.csr_array(data["P"] if "P" in data else (len(costs), len(costs)))
    linear = cones.zero + cones.nonneg
    bounds = sides[cones.zero : linear]
    bounds[bounds >= INFINITE] = math.inf
    numbers = [costs, hessian.data, whole.data, np.minimum(sides, 0), sides[linear:]]
    if not np.isfinite(np.concatenate([*numbers, sides[: cones.zero]])).all():
        raise UserCodeError("the model's data holds NaN or an infinite number")
    whole.eliminate_zeros()
    ties = sparse.csc_array(whole[:, own])
    spread, merged = _merging(whole, sides, own, ties.indices[:count])
    matrix = whole @ spread
    rows = ties.indices[count:]
    readout = sparse.diags_array(-1 / ties.data[count:]) @ matrix[rows]
    kept = np.delete(np.arange(linear), np.concatenate([rows, merged]))
    program = Program(
        index=np.arange(count),
        P=spread.T @ hessian @ spread,
        q=spread.T @ costs,
        A=matrix[kept],
        low=np.where(kept < cones.zero, sides[kept], -math.inf),
        high=sides[kept],
        offset=float(inverses[-1]["offset"]),
        C=matrix[linear:],
        b=sides[linear:],
        cones=[
            *(("SecondOrderConeT", [int(size)]) for size in cones.soc),
            *(("PSDTriangleConeT", [int(size)]) for size in cones.psd),
            *(("ExponentialConeT", []) for _ in range(cones.exp)),
            *(("PowerConeT", [float(power)]) for power in cones.p3d),
        ],
    )
    return _binding_rows(program), sparse.csr_array(readout), sides[rows] / ties.data[count:]


def _merging(whole: Sparse, sides: Array, own: Any, ties: Any) -> tuple[Sparse, Any]:
    """The map from the program's variables to CVXPY's, and the rows that it makes needless.

    A variable that is only tied to a shared one becomes it, so that a change of the shared
    coordinates reaches the model's own data.
    """
    count, width = len(ties), whole.shape[1]
    place = np.full(width, -1)
    place[own] = -2
    place[own[:count]] = np.arange(count)
    merged = []
    for index, row in enumerate(ties.tolist()):
        span = slice(whole.indptr[row], whole.indptr[row + 1])
        others = whole.indices[span][whole.indices[span] != own[index]]
        if (
            len(others) == 1
            and place[others[0]] == -1
            and not (whole.data[span].sum() or sides[row])
        ):
            place[others[0]] = index
            merged.append(row)
    private = np.flatnonzero(place == -1)
    place[private] = count + np.arange(len(private))
    used = np.flatnonzero(place >= 0)
    shape = width, count + len(private)
    spread = sparse.csr_array((np.ones(len(used)), (used, place[used])), shape)
    return spread, np.array(merged, dtype=int)


def _binding_rows(program: Program) -> Program:
    """Without the rows that have no bound."""
    kept = np.flatnonzero(np.isfinite(program.high))
    return replace(program, A=program.A[kept], low=program.low[kept], high=program.high[kept])


def _stacked(items: Sequence[Any]) -> Any:
    return cvxpy.hstack([cvxpy.vec(item, order="C") for item in items])


def _check(problem: cvxpy.Problem, shared: list[Any]) -> None:
    variables = [*problem.variables(), *(x for item in shared for x in item.variables())]
    if whole := [x for x in variables if x.attributes["integer"] or x.attributes["boolean"]]:
        raise UserCodeError(
            f"the model is not convex: it has integer or boolean variables ({whole[0].name()}); "
            "relax them to real ones with bounds"
        )
    for number, item in enumerate(problem.constraints):
        if isinstance(item, cvxpy.FiniteSet):
            raise UserCodeError(
                f"the model is not convex: constraint {number} is a FiniteSet, which makes it an "
                "integer model; relax it to bounds"
            )
    if any(item.is_complex() for item in shared):
        raise UserCodeError("shared variables must be real; share their real and imaginary parts")
    parameters = [*problem.parameters(), *(p for item in shared for p in item.parameters())]
    if unset := [p.name() for p in parameters if p.value is None]:
        raise UserCodeError(f"the parameter {unset[0]} has no value")
    parts = [("its objective", problem.objective)]
    parts += [(f"constraint {number}", item) for number, item in enumerate(problem.constraints)]
    for name, part in parts:
        if not part.is_dcp():
            text = " ".join(str(part).split())[:100]
            raise UserCodeError(
                f"the model is not convex by CVXPY's rules (DCP): {name}, {text}{_hint(problem)}"
            )


def _hint(problem: cvxpy.Problem) -> str:
    if problem.is_dgp():
        return "; it is a geometric program (DGP), so write it in the logarithms of its variables"
    return "; it is quasiconvex (DQCP), but a sum of such terms is not" if problem.is_dqcp() else ""
