"""A symmetric system with some unknowns exchanged for their equations, kept in factored form.

For `out = M in`, exchanging index `j` makes `in[j]` an output and `-out[j]` an input. The matrix
that results is symmetric too, and one more exchange changes it by a term of rank one. It is held as
a sparse factorisation for an earlier set of indices, and a dense vector for each exchange since.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from swarm_agents.solvers.program import Sparse
from swarm_agents.wire.serialization import Array

_MOST_UPDATES = 48


class Tableau:
    """`solved` marks the exchanged indices. Raises `RuntimeError` if their block is singular."""

    def __init__(self, matrix: Sparse, solved: NDArray[np.bool_]) -> None:
        self._matrix = sparse.csr_array(matrix)
        self.solved = solved
        self._vectors = np.empty((_MOST_UPDATES, len(solved)))
        self._pivots = np.empty(_MOST_UPDATES)
        self.factor()

    def factor(self) -> None:
        self.updates = 0
        self._diagonal = np.zeros(len(self.solved))
        self._base = np.flatnonzero(self.solved)
        self._rest = (~self.solved).astype(float)
        self._rows = self._matrix[self._base]
        block = self._rows[:, self._base].T
        self._factors: Any = splu(block, relax=1, panel_size=1) if block.shape[0] else None

    def apply(self, inputs: Array) -> Array:
        given = inputs * self._rest
        outputs = self._through_factors(given, inputs[self._base] + self._rows @ given)
        if count := self.updates:
            vectors = self._vectors[:count]
            outputs += self._diagonal * inputs - (vectors @ inputs / self._pivots[:count]) @ vectors
        return outputs

    def column(self, index: int) -> Array:
        matrix, sides = self._matrix, np.zeros(len(self.solved))
        given = np.zeros(len(self.solved))
        if self._rest[index]:
            given[index] = 1.0
            entries = slice(matrix.indptr[index], matrix.indptr[index + 1])
            sides[matrix.indices[entries]] = matrix.data[entries]
        else:
            sides[index] = 1.0
        outputs = self._through_factors(given, sides[self._base])
        if count := self.updates:
            vectors = self._vectors[:count]
            outputs -= (vectors[:, index] / self._pivots[:count]) @ vectors
            outputs[index] += self._diagonal[index]
        return outputs

    def exchange(self, index: int, column: Array) -> Array:
        """Exchange `index`, whose `column` this is, and return the vector of the update."""
        sign, pivot = 1.0 if self.solved[index] else -1.0, column[index]
        self.solved[index] = sign < 0
        column[index] -= sign
        if self.updates == _MOST_UPDATES:
            self.factor()
        else:
            self._vectors[self.updates], self._pivots[self.updates] = column, pivot
            self._diagonal[index] -= 2 * sign
            self.updates += 1
        return column

    def _through_factors(self, given: Array, sides: Array) -> Array:
        if self._factors is not None:
            given[self._base] = -self._factors.solve(sides)
        outputs: Array = self._matrix @ given
        outputs[self._base] = given[self._base]
        return outputs
