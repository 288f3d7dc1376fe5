"""The prox of a `Program`, by the cheapest solver that gives a full-precision answer.

A linear program goes to `LinearProx`, and where that fails is treated as a quadratic one.

A quadratic program first tries the constraints that bound last time. If they have changed too much,
OSQP finds the new ones, and failing that Clarabel. Large programs and those with cones go straight
to Clarabel: OSQP needs too many iterations there. Once the point has nearly come to rest, an answer
on cones is polished.

A program with cones is solved in the units that its data suggest. If a solver struggles, other
units are tried, and the best are kept.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from swarm_agents.solvers.active_set import PRECISION, ActiveSet
from swarm_agents.solvers.extent import extent
from swarm_agents.solvers.interior import InteriorPoint
from swarm_agents.solvers.polish import Polisher
from swarm_agents.solvers.program import Program
from swarm_agents.solvers.scaling import Scaling, rescale
from swarm_agents.solvers.smooth import ThroughProx
from swarm_agents.solvers.term import NoMinimum, Solution
from swarm_agents.wire.serialization import Array

if TYPE_CHECKING:
    from swarm_agents.solvers.linear_prox import LinearProx

_MOST_FOR_OSQP = 5000
"""Variables and rows."""
_ROUGH = 1e-8
"""The precision of an interior point."""
_AT_REST = 1e-3
"""A relative move below which an interior point's own error starts to matter."""
_ALIKE = 6
"""Octaves within which a program is left in its own units."""
_MOST_FOR_EIGENVALUES = 1000


class _View(NamedTuple):
    """A solver for the program in the variables `z / units`."""

    term: "ProgramTerm"
    units: Array | None


class _Attempt(NamedTuple):
    z: Array
    precision: float
    struggled: bool
    error: Exception | None = None


class ProgramTerm:
    """A `Term` on a vector of `size` entries, of which the program may use only some."""

    def __init__(self, program: Program, size: int) -> None:
        self.size = size
        self._program = program
        self._unit = program.slopes()[1] or 1.0
        self._osqp: Any = None
        self._osqp_stiffness = 0.0
        self._osqp_rest = 0
        """Proxes for which OSQP is passed over, after it has failed."""
        self._z = np.zeros(len(program.q))
        self._struggled = False
        """Whether the latest answer fell short of what its solver should give."""
        self._view: _View | None = None
        self._retries = self._pause = 0

    def solve(self, y: Array, step: float) -> Solution:
        index = self._program.index
        z, precision = self._in_best_units(y[index], step)
        x = y.copy()
        x[index] = z[: len(index)]
        return Solution(x, self._program.cost(z), precision, z)

    def domain(self) -> "ProgramTerm":
        return ProgramTerm(replace(self._program.weighted(0.0), P=None), self.size)

    def recession(self) -> "ProgramTerm":
        return ProgramTerm(self._program.recession(), self.size)

    def slopes(self) -> tuple[float, float]:
        return self._program.slopes()

    def hessian(self) -> Array:
        hessian, index = np.zeros((self.size, self.size)), self._program.index
        hessian[np.ix_(index, index)] = self._program.hessian()
        return hessian

    def curvatures(self) -> tuple[float, float]:
        hessian = self._program.plain_hessian()
        if hessian.shape[0] < self.size or not hessian.diagonal().all():
            return 0.0, 0.0
        sums = abs(hessian).sum(axis=1)
        least = (2 * hessian.diagonal() - sums).min()  # by Gershgorin's circles
        if self.size <= _MOST_FOR_EIGENVALUES:
            least = np.linalg.eigvalsh(hessian.toarray())[0] - 1e-13 * sums.max()
        return max(0.0, float(least)), float(sums.max())

    def extent(self) -> tuple[Array, Array]:
        low, high = np.full(self.size, -math.inf), np.full(self.size, math.inf)
        low[self._program.index], high[self._program.index] = extent(self._program)
        return low, high

    def _in_best_units(self, y: Array, step: float) -> tuple[Array, float]:
        if self._view is None:
            fitted = rescale(self._program) if self._program.cones else None
            self._view = self._viewed(fitted if fitted and fitted.octaves > _ALIKE else None)
        best = self._attempt(self._view, y, step)
        if best.error is not None or (best.struggled and self._pause <= 0):
            first = best
            for view in self._other_views(y if best.error else best.z[: len(y)]):
                other = self._attempt(view, y, step)
                if other.error is None and other.precision < best.precision / 10:
                    best, self._view = other, view
                    if not best.struggled:
                        break
            self._retries += 1
            self._pause = 2**self._retries if best is first else self._retries
        elif best.struggled:
            self._pause -= 1
        if best.error is not None:
            raise best.error
        return best.z, best.precision

    def _viewed(self, scaling: Scaling | None) -> "_View":
        if scaling is None:
            return _View(self, None)
        return _View(ProgramTerm(scaling.program, self.size), scaling.units)

    def _other_views(self, x: Array) -> Iterator["_View"]:
        """The given units, the data's, and those that suit the size of the shared variables."""
        assert self._view is not None
        if self._view.units is not None:
            yield self._viewed(None)
        yield self._viewed(rescale(self._program))
        if 0 < (size := float(np.abs(x).max())) < 1e100:
            yield self._viewed(rescale(self._program, size))

    def _attempt(self, view: "_View", y: Array, step: float) -> "_Attempt":
        term, unit = view.term, 1.0 if view.units is None else float(view.units[0])
        term._struggled = False
        try:
            term._z, precision = term._minimise(y / unit, unit**2 / (step * term._unit))
        except (NoMinimum, RuntimeError) as error:
            return _Attempt(term._z, math.inf, True, error)
        if view.units is None:
            return _Attempt(term._z, precision, term._struggled)
        # Units that are far too large would hide a broken constraint.
        z, program = view.units * term._z, self._program
        sizes = np.abs(z) + np.minimum(view.units, max(1.0, float(np.abs(z).max())))
        values = program.A @ z
        broken = np.maximum(values - program.high, program.low - values)
        miss = float((broken / (abs(program.A) @ sizes + 1e-300)).max(initial=0))
        return _Attempt(z, min(1.0, max(precision, miss)), term._struggled or miss > _ROUGH)

    @cached_property
    def _scaled(self) -> Program:
        return _unit_rows(self._program.weighted(1 / self._unit))

    @cached_property
    def _linear(self) -> "LinearProx | None":
        if self._program.cones or self._program.P.nnz:
            return None
        from swarm_agents.solvers.linear_prox import LinearProx

        return LinearProx(self._scaled) if LinearProx.suits(self._program) else None

    @cached_property
    def _active(self) -> ActiveSet | None:
        small = not self._program.cones and sum(self._program.A.shape) <= _MOST_FOR_OSQP
        return ActiveSet(self._scaled) if small else None

    @cached_property
    def _interior(self) -> InteriorPoint:
        return InteriorPoint(self._scaled, 1e-11)

    @cached_property
    def _polisher(self) -> Polisher | None:
        return Polisher(self._scaled) if Polisher.suits(self._program) else None

    def _is_at_rest(self, x: Array) -> bool:
        return bool(np.abs(x - self._z[: len(x)]).max() <= _AT_REST * max(1.0, np.abs(x).max()))

    def _minimise(self, y: Array, stiffness: float) -> tuple[Array, float]:
        if self._linear and (exact := self._linear.solve(y, stiffness)) is not None:
            return exact, PRECISION
        active = self._active
        if active is not None:
            exact = active.solve(y, stiffness, changes=2)
            if exact is None and self._osqp_rest == 0:
                active.guess(*self._first_order(y, stiffness))
                exact = active.solve(y, stiffness, changes=2)
                self._osqp_rest = 10 if exact is None else 0
            if exact is not None:
                return exact, PRECISION
            self._osqp_rest -= 1
        for origin in (self._z, np.zeros_like(self._z)):
            status, z, multipliers, _, gap = rough = self._interior.solve(y, stiffness, origin)
            polisher = self._polisher if self._is_at_rest(z[: len(y)]) else None
            if polisher and (exact := polisher.solve(y, stiffness, rough)) is not None:
                return exact, PRECISION
            if active is not None and np.isfinite(z).all() and "Infeasible" not in status:
                active.guess(z, multipliers)
                if (exact := active.solve(y, stiffness, changes=4)) is not None:
                    return exact, PRECISION
            self._struggled = status != "Solved" or polisher is not None or active is not None
            if status in ("Solved", "AlmostSolved"):
                # The solver's gap is small beside the steepest cost, which may dwarf the optimum.
                doubt = gap * self._unit / max(1.0, abs(self._program.cost(z)))
                return z, min(1.0, max(_ROUGH, doubt / 100))
        diagnose(self._scaled)
        if "Infeasible" in status and self._interior.insist():
            return self._minimise(y, stiffness)
        if "Infeasible" in status or not np.isfinite(z).all():
            raise RuntimeError(f"Clarabel ended with {status}; try rescaling the model")
        return z, 1.0  # good enough to go on from, but no ground for a verdict

    def _first_order(self, y: Array, stiffness: float) -> tuple[Array, Array]:
        import osqp

        program = self._scaled
        q = program.q.copy()
        q[: len(y)] -= stiffness * y
        if self._osqp is None or stiffness != self._osqp_stiffness:
            diagonal = np.where(np.arange(len(q)) < len(y), stiffness, 0.0)
            hessian = sparse.triu(program.P + sparse.diags_array(diagonal))
            self._osqp, self._osqp_stiffness = osqp.OSQP(algebra="builtin"), stiffness
            self._osqp.setup(
                _narrow(hessian),
                q,
                _narrow(program.A),
                program.low,
                program.high,
                verbose=False,
                eps_abs=1e-7,
                eps_rel=1e-7,
                max_iter=2000,
                adaptive_rho_interval=50,
            )
        self._osqp.update(q=q)
        result = self._osqp.solve(raise_error=False)
        if "infeasible" in result.info.status or not np.isfinite(result.x).all():
            self._osqp = None
            return self._z, np.zeros(len(program.low))
        return result.x, result.y


def gradient_of(program: Program, size: int, lipschitz: float) -> Callable[[Array], Array]:
    """For a program that is smooth in its shared variables."""
    if len(program.q) > len(program.index):
        return ThroughProx(ProgramTerm(program, size), lipschitz or 1.0).gradient

    def gradient(x: Array) -> Array:
        whole = np.zeros(size)
        whole[program.index] = program.P @ x[program.index] + program.q
        return whole

    return gradient


def diagnose(program: Program) -> None:
    """Raise `NoMinimum` if that is why a prox has failed. A second solver must confirm it."""
    if _least(program.weighted(0.0)) == math.inf:
        raise NoMinimum("infeasible")
    count = len(program.q)
    reach = (np.arange(count) >= len(program.index)).astype(float)
    rays = program.recession().constrained(sparse.eye_array(count), -reach, reach)
    if _least(rays) < -1e-6 * np.abs(program.q).max():
        raise NoMinimum("unbounded")


def _least(program: Program) -> float:
    """The optimum of a linear cost that is bounded below; NaN if the solver cannot tell."""
    if not program.cones:
        from swarm_agents.solvers.highs import Highs

        return Highs(program).solve().value
    status, z, *_ = InteriorPoint(program, 1e-9).solve(np.zeros(0), 0.0, np.zeros(len(program.q)))
    return {"Solved": program.cost(z), "PrimalInfeasible": math.inf}.get(status, math.nan)


def _unit_rows(program: Program) -> Program:
    if not len(program.low):
        return program
    sizes = abs(program.A).max(axis=1).toarray().ravel()
    factors = 1 / np.where(sizes > 0, sizes, 1.0)
    rows = sparse.diags_array(factors) @ program.A
    return replace(program, A=rows, low=factors * program.low, high=factors * program.high)


def _narrow(matrix: Any) -> Any:
    """The form that OSQP takes without a warning."""
    matrix = sparse.csc_matrix(matrix)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return matrix
