"""Clarabel's interior-point method on a `Program`, set up once."""

from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from swarm_agents.solvers.panics import panics_as_errors
from swarm_agents.solvers.program import Program
from swarm_agents.wire.serialization import Array

_NEVER = 1e-18
_FAR = 1e7


class Iterate(NamedTuple):
    status: str
    z: Array
    multipliers: Array
    """One for each row of `A`: positive at its upper bound, negative at its lower."""
    cone_multipliers: Array
    gap: float


class InteriorPoint:
    def __init__(self, program: Program, tolerance: float) -> None:
        self._program = program
        equal = program.low == program.high
        upper = np.flatnonzero(np.isfinite(program.high) & ~equal)
        lower = np.flatnonzero(np.isfinite(program.low) & ~equal)
        self._rows = np.concatenate([np.flatnonzero(equal), upper, lower])
        self._signs = np.concatenate([np.ones(equal.sum() + len(upper)), -np.ones(len(lower))])
        sides = np.where(self._signs > 0, program.high[self._rows], -program.low[self._rows])
        # A bound of 1e15 would set the scale of the solver's residuals, so its row is shrunk.
        shrink = np.where((sides > _FAR) & ~equal[self._rows], 1 / np.maximum(sides, 1.0), 1.0)
        self._signs, sides = self._signs * shrink, sides * shrink
        linear = sparse.diags_array(self._signs) @ program.A.tocsr()[self._rows]
        self._matrix = sparse.vstack([linear, program.C], format="csc")
        self._sides = np.concatenate([sides, program.b])
        self._cones = [
            clarabel.ZeroConeT(int(equal.sum())),
            clarabel.NonnegativeConeT(len(upper) + len(lower)),
            *(getattr(clarabel, name)(*arguments) for name, arguments in program.cones),
        ]
        self._settings = settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_threads = 1
        settings.presolve_enable = settings.chordal_decomposition_enable = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        loosest = max(1e-7, 100 * tolerance)
        settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = loosest
        settings.reduced_tol_feas = loosest
        self._solver: Any = None
        self._stiffness = 0.0

    def insist(self) -> bool:
        """Stop taking a far optimum for a sign that there is none. Returns whether that is new."""
        new, self._settings.tol_infeas_rel = self._settings.tol_infeas_rel > _NEVER, _NEVER
        self._solver = None
        return bool(new)

    @panics_as_errors("Clarabel")
    def solve(self, y: Array, stiffness: float, origin: Array) -> Iterate:
        """Add `stiffness |x - y|^2 / 2` to the cost. An `origin` near the answer sharpens it."""
        program, shared = self._program, len(y)
        q = program.q + program.P @ origin
        q[:shared] += stiffness * (origin[:shared] - y)
        sides = self._sides - self._matrix @ origin
        if self._solver is None or stiffness != self._stiffness:
            diagonal = np.where(np.arange(len(q)) < shared, stiffness, 0.0)
            hessian = sparse.triu(program.P + sparse.diags_array(diagonal), format="csc")
            self._solver = clarabel.DefaultSolver(
                hessian, q, self._matrix, sides, self._cones, self._settings
            )
            self._stiffness = stiffness
        else:
            self._solver.update(q=q, b=sides)
        result = self._solver.solve()
        status = str(result.status)
        if status != "Solved":
            self._solver = None  # its scaling was made for other data
        duals, of_cones = np.split(np.array(result.z), [len(self._rows)])
        multipliers = np.bincount(self._rows, self._signs * duals, len(program.low)).astype(float)
        gap = abs(result.obj_val - result.obj_val_dual)
        return Iterate(status, origin + np.array(result.x), multipliers, of_cones, gap)
