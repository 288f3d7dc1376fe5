"""Exact proxes of a quadratic program from a guess of which constraints bind.

Near the optimum the same constraints bind round after round, and a prox is one solve with a stored
factorisation. Every answer is checked against the optimality conditions.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from swarm_agents.solvers.program import Program
from swarm_agents.wire.serialization import Array

PRECISION = 1e-12
_DAMPING = 1e-9
"""Keeps the system regular when binding rows repeat or private variables have many optima."""
_REFINEMENTS = 6


class ActiveSet:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._count = count = len(program.q)
        rows = len(program.low)
        system = sparse.block_array([[program.P, program.A.T], [program.A, None]], format="csc")
        system.resize((count + rows, count + rows))
        # Store the whole diagonal, so that one pattern serves every step and active set.
        self._system = sparse.csc_array(system + sparse.eye_array(count + rows))
        self._columns = np.repeat(np.arange(count + rows), np.diff(self._system.indptr))
        self._diagonal = np.flatnonzero(self._system.indices == self._columns)
        self._system.data[self._diagonal] = self._base = system.diagonal()
        self._sizes = abs(self._system)
        self._equal = program.low == program.high
        self._stiffness = 0.0
        self._factors: Any = None
        self._unknowns = np.zeros(count + rows)
        self._bind(np.zeros(rows))

    def guess(self, z: Array, multipliers: Array) -> None:
        """Start from another solver's answer."""
        values = self._program.A @ z
        weight = (np.abs(z).max() + 1e-9) / (np.abs(multipliers).max(initial=0) + 1e-9)
        upper = weight * multipliers > self._program.high - values
        lower = -weight * multipliers > values - self._program.low
        self._unknowns = np.concatenate([z, multipliers])
        self._bind(upper.astype(float) - (lower & ~upper))

    def solve(self, y: Array, stiffness: float, changes: int) -> Array | None:
        """Minimise with `stiffness |x - y|^2 / 2` added, changing the set at most so often."""
        program, count = self._program, self._count
        if stiffness != self._stiffness:
            self._stiffness, self._factors = stiffness, None
            shared = self._diagonal[: len(y)]
            self._system.data[shared] = self._base[: len(y)] + stiffness
            self._sizes.data[shared] = self._system.data[shared]
        for remaining in range(changes, -1, -1):
            self._target[: len(y)] = stiffness * y - program.q[: len(y)]
            refined = self._refine()
            if refined is None:
                return None
            unknowns, values, slack = refined
            over = values - program.high > slack[count:]
            under = program.low - values > slack[count:]
            pulling = self._sides * unknowns[count:] < -slack[:count].min()
            if not (over | under | pulling).any():
                self._unknowns = unknowns
                return unknowns[:count]
            if remaining:
                self._bind(np.where(pulling, 0.0, self._sides) + over - under)
        return None

    def _bind(self, sides: Array) -> None:
        """`sides` is 1 for a row at its upper bound, -1 at its lower and 0 for a free one."""
        program = self._program
        self._sides = np.where(self._equal, 0.0, sides)
        binding = self._equal | (sides != 0)
        bounds = np.where(binding, np.where(sides > 0, program.high, program.low), 0.0)
        self._target = np.concatenate([-program.q, bounds])
        self._live = np.concatenate([np.ones(self._count), binding])
        self._factors = None

    def _factor(self) -> Any:
        system, live = self._system.copy(), self._live
        system.data *= live[system.indices] * live[self._columns]
        damping = np.where(live > 0, -_DAMPING / max(1.0, self._stiffness), 1.0)
        damping[: self._count] = _DAMPING * min(1.0, self._stiffness)
        system.data[self._diagonal] += damping
        system.eliminate_zeros()
        return splu(system)

    def _refine(self) -> tuple[Array, Array, Array] | None:
        """Solve on the active set: the unknowns, the rows' values, and the error allowed."""
        if self._factors is None:
            try:
                self._factors = self._factor()
            except RuntimeError:  # singular despite the damping
                return None
        count, unknowns = self._count, self._unknowns * self._live
        residual = (self._target - self._system @ unknowns) * self._live
        for _ in range(_REFINEMENTS):
            unknowns += self._factors.solve(residual)
            product = self._system @ unknowns
            residual = (self._target - product) * self._live
            sizes = np.abs(unknowns)
            slack = self._sizes @ sizes + np.abs(self._target)
            slack[:count] += 1e-3 * slack[:count].max()
            slack[count:] += 1e-3 * max(sizes[:count].max(), 1e-6)
            slack *= PRECISION
            if (np.abs(residual) <= slack).all():
                return unknowns, product[count:], slack
        return None
