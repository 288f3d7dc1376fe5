"""Rows that seldom bind, such as line limits, and stay out of a solver until one is broken."""

from dataclasses import replace
from typing import Any

import numpy as np

from swarm_agents.solvers.program import Indices, Program, Sparse
from swarm_agents.wire.serialization import Array

_BROKEN = 1e-7
_NEAR = 0.1
"""When a row is broken, all within this share of a bound come in too, to save further solves."""


class LazyRows:
    """One agent's solvers share this, so that each gains from what the others have found."""

    def __init__(self, program: Program, rows: Indices) -> None:
        self._rows = rows
        self._matrix = program.A.tocsr()[rows]
        self._low, self._high = program.low[rows], program.high[rows]
        self._out = np.ones(len(rows), bool)
        self.admitted: list[int] = []

    @classmethod
    def of(cls, program: Program, rows: Any) -> "LazyRows | None":
        """The rows must have two finite bounds, and be of a size near 1."""
        return cls(program, np.asarray(rows)) if len(rows) else None

    def without(self, program: Program) -> Program:
        """`program` may be scaled, and may have further rows at its end."""
        kept = np.delete(np.arange(len(program.low)), self._rows)
        rows = program.A.tocsr()[kept]
        return replace(program, A=rows, low=program.low[kept], high=program.high[kept])

    def waiting(self) -> Indices:
        return self._rows[self._out]

    def admit(self, z: Array) -> bool:
        """Take in the rows that `z` breaks, and say whether there were any."""
        values = self._matrix @ z
        excess = np.where(self._out, np.maximum(values - self._high, self._low - values), -np.inf)
        if excess.max() <= _BROKEN:
            return False
        new = np.flatnonzero(excess > -_NEAR * (self._high - self._low) / 2)
        self._out[new] = False
        self.admitted += new.tolist()
        return True

    def since(self, count: int) -> tuple[Sparse, Array, Array]:
        """The rows admitted after the first `count`, and their bounds."""
        new = self.admitted[count:]
        return self._matrix[new], self._low[new], self._high[new]
