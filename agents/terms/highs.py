"""HiGHS on the linear part of a `Program`. Between solves it keeps its basis."""

import math
from typing import NamedTuple

import highspy
import numpy as np

from agents.codec import Array
from agents.terms.program import Program


class Vertex(NamedTuple):
    value: float
    """`inf` if the program is infeasible."""
    z: Array


class Simplex:
    """The program must be bounded below."""

    def __init__(self, program: Program) -> None:
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = program.A.shape
        model.col_cost_, model.offset_ = program.q, program.offset
        model.col_lower_ = np.full(len(program.q), -math.inf)
        model.col_upper_ = np.full(len(program.q), math.inf)
        model.row_lower_, model.row_upper_ = program.low, program.high
        matrix = model.a_matrix_
        matrix.start_, matrix.index_ = program.A.indptr, program.A.indices
        matrix.value_ = program.A.data
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.passModel(model)

    def solve(self) -> Vertex:
        self._highs.run()
        status, statuses = self._highs.getModelStatus(), highspy.HighsModelStatus
        if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
            return Vertex(math.inf, np.zeros(0))
        if status != statuses.kOptimal:
            raise RuntimeError(f"HiGHS ended with {self._highs.modelStatusToString(status)}")
        return Vertex(
            self._highs.getObjectiveValue(), np.array(self._highs.getSolution().col_value)
        )
