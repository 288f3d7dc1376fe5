"""The prox of a large, bounded linear program, most of whose variables never move.

Two steps alternate. The simplex method, warm-started, minimises the prox's tangent plane, which
shows how far from optimal the point is and which variables should move. An interior-point method
then solves the prox in those variables alone. The error left is a share of the step just taken, so
it vanishes as the swarm converges.
"""

import math

import numpy as np
from scipy import sparse

from swarm_agents.solvers.conic import ProgramTerm
from swarm_agents.solvers.highs import Highs
from swarm_agents.solvers.interior import InteriorPoint
from swarm_agents.solvers.linear_lazy import LazyRows
from swarm_agents.solvers.program import Indices, Program, as_bounds
from swarm_agents.solvers.term import NoMinimum
from swarm_agents.wire.serialization import Array

LARGE = 4000
"""The number of variables from which sifting beats solving the whole prox."""
_PASSES = 2
_SLACK = 20.0
"""One pass is enough if the gap before it was within this factor of what the step explains."""
_MEMORY = 4
"""A variable stays free for this many proxes after it last had to move."""


def linear_term(program: Program, lazy: LazyRows | None = None) -> ProgramTerm:
    """The faster term for a linear program whose variables are all bounded."""
    size = len(program.index)
    return SiftedTerm(program, size, lazy) if len(program.q) > LARGE else ProgramTerm(program, size)


class SiftedTerm(ProgramTerm):
    def __init__(self, program: Program, size: int, lazy: LazyRows | None = None) -> None:
        super().__init__(program, size)
        self._lazy = lazy
        self._highs: Highs | None = None
        self._idle = np.full(len(program.q), _MEMORY)

    def _minimise(self, y: Array, stiffness: float) -> tuple[Array, float]:
        program, shared = self._scaled, len(y)
        highs = self._highs or self._begin()
        z = start = self._z
        self._idle += 1
        for _ in range(_PASSES):
            gradient = program.q.copy()
            gradient[:shared] += stiffness * (z[:shared] - y)
            highs.price(gradient[:shared])
            vertex = highs.solve().z
            gap = float(gradient @ (z - vertex))
            precision = max(1e-8, gap / (abs(program.cost(z)) or 1.0))
            if precision <= 1e-8:
                break
            self._idle[np.abs(z - vertex) > 1e-6] = 0
            free = np.flatnonzero(self._idle < _MEMORY)
            z = self._restricted(y, stiffness, vertex, free)
            while self._lazy is not None and self._lazy.admit(z):
                z = self._restricted(y, stiffness, vertex, free)
            if gap <= _SLACK * stiffness * float(np.sum((z - start)[:shared] ** 2)):
                break
        return z, precision

    def _begin(self) -> Highs:
        highs = Highs(self._scaled, lazy=self._lazy)
        first = highs.solve()
        if first.value == math.inf:
            raise NoMinimum("infeasible")
        self._highs, self._z = highs, first.z
        return highs

    def _restricted(self, y: Array, stiffness: float, vertex: Array, free: Indices) -> Array:
        """The prox among the points that differ from `vertex` only in the `free` variables."""
        program = self._scaled
        columns = program.A[:, free]
        rows = np.unique(columns.indices)
        if self._lazy is not None:
            rows = np.setdiff1d(rows, self._lazy.waiting())
        values = (program.A @ vertex)[rows]
        own = free[free < len(y)]
        down = np.minimum(0, program.low[rows] - values)
        up = np.maximum(0, program.high[rows] - values)
        moves = Program(own, None, program.q[free], columns.tocsr()[rows], down, up)
        moves, low, high = as_bounds(moves)  # many rows are now the same bound
        solver = InteriorPoint(moves.constrained(sparse.eye_array(len(free)), low, high), 1e-9)
        status, move, *_ = solver.solve(y[own] - vertex[own], stiffness, np.zeros(len(free)))
        z = vertex.copy()
        if status in ("Solved", "AlmostSolved"):
            z[free] += move
        return z
