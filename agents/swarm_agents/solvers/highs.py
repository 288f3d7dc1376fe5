"""HiGHS on the linear part of a `Program`. Between solves it keeps its basis."""

import math
from typing import Any, NamedTuple

import highspy
import numpy as np

from swarm_agents.solvers.linear_lazy import LazyRows
from swarm_agents.solvers.program import Program, as_bounds
from swarm_agents.wire.serialization import Array

_STATUS = highspy.HighsModelStatus
_BASIC = highspy.HighsBasisStatus.kBasic


class Vertex(NamedTuple):
    value: float
    """The cost of `z`; `inf` if no feasible point was found."""
    z: Array
    bound: float
    """Proven; `inf` if there is no feasible point."""


class Basis(NamedTuple):
    """Each has the variables first, then the rows that `as_bounds` leaves."""

    basic: Any
    values: Array
    multipliers: Array


def cost_unit(costs: Array) -> float:
    """A power of 2 to divide small costs by: HiGHS takes any below 1e-7 for none."""
    if not (sizes := np.abs(costs[costs != 0])).size:
        return 1.0
    return min(1.0, 2.0 ** math.floor(math.log2(max(np.median(sizes), 1e-4 * sizes.max()))))


class Highs:
    """`whole` makes the integer variables so. `options` are HiGHS's own."""

    def __init__(
        self, program: Program, whole: bool = False, lazy: LazyRows | None = None, **options: Any
    ) -> None:
        self._lazy, self._taken = lazy, 0
        program = program if lazy is None else lazy.without(program)
        program, self._low, self._high = as_bounds(program)
        self._whole, self._unit = whole, cost_unit(program.q)
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = program.A.shape
        model.col_cost_, model.offset_ = program.q / self._unit, program.offset / self._unit
        model.col_lower_, model.col_upper_ = self._low, self._high
        model.row_lower_, model.row_upper_ = program.low, program.high
        matrix = model.a_matrix_
        matrix.start_, matrix.index_ = program.A.indptr, program.A.indices
        matrix.value_ = program.A.data
        if whole:
            model.integrality_ = [highspy.HighsVarType(int(flag)) for flag in program.integer]
        self._highs = highspy.Highs()
        for name, value in ({"output_flag": False} | options).items():
            self._highs.setOptionValue(name, value)
        if self._highs.passModel(model) == highspy.HighsStatus.kError:
            raise RuntimeError("the model has numbers too large for HiGHS; rescale it")

    def bounds(self, count: int) -> tuple[Array, Array]:
        """The program's own bounds on its first variables, which must lie between 0 and 1."""
        return np.maximum(self._low[:count], 0.0), np.minimum(self._high[:count], 1.0)

    def price(self, costs: Array) -> None:
        """Set the costs of the first variables."""
        places = np.arange(len(costs), dtype=np.int32)
        self._highs.changeColsCost(len(costs), places, costs / self._unit)

    def confine(self, low: Array, high: Array) -> None:
        """Keep the first variables within these limits, as well as their own bounds."""
        count = len(low)
        low, high = np.maximum(low, self._low[:count]), np.minimum(high, self._high[:count])
        self._highs.changeColsBounds(count, np.arange(count, dtype=np.int32), low, high)

    def basis(self) -> Basis | None:
        """An optimal basis; `None` if there is no optimum."""
        self._highs.run()
        if self._highs.getModelStatus() != _STATUS.kOptimal:
            return None
        basis, solution = self._highs.getBasis(), self._highs.getSolution()
        if not basis.valid:
            return None
        basic = np.array([status == _BASIC for status in (*basis.col_status, *basis.row_status)])
        values = np.array([*solution.col_value, *solution.row_value])
        return Basis(basic, values, self._unit * np.array([*solution.col_dual, *solution.row_dual]))

    def solve(self) -> Vertex:
        """The cost must be bounded below, even without the lazy rows."""
        while True:
            if self._lazy is not None and self._taken < len(self._lazy.admitted):
                rows, low, high = self._lazy.since(self._taken)
                self._highs.addRows(
                    len(low), low, high, rows.nnz, rows.indptr, rows.indices, rows.data
                )
                self._taken += len(low)
            vertex = self._run()
            if self._lazy is None or vertex.value == math.inf or not self._lazy.admit(vertex.z):
                return vertex

    def _run(self) -> Vertex:
        self._highs.run()
        status, info = self._highs.getModelStatus(), self._highs.getInfo()
        if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            return Vertex(math.inf, np.zeros(0), math.inf)
        if status not in (_STATUS.kOptimal, _STATUS.kSolutionLimit):
            raise RuntimeError(f"HiGHS ended with {self._highs.modelStatusToString(status)}")
        found = info.primal_solution_status == 2 or status == _STATUS.kOptimal
        value = self._unit * info.objective_function_value if found else math.inf
        z = np.array(self._highs.getSolution().col_value)
        return Vertex(value, z, self._unit * info.mip_dual_bound if self._whole else value)
