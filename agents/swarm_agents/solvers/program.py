"""A convex program in matrix form: what `qp`, CVXPY models and unit commitment all become."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from swarm_agents.wire.serialization import Array

Sparse: TypeAlias = Any
Indices: TypeAlias = NDArray[np.intp]

INFINITE = 1e20
"""Bounds beyond this mean none, as they do to OSQP's users."""
_MOST_DENSE = 400


@dataclass(frozen=True)
class Program:
    """`min z'Pz / 2 + q'z + offset` with `low <= Az <= high` and `b - Cz` in `cones`.

    The first variables of `z` are the entries `index` of the swarm's vector. The rest are private.
    """

    index: Indices
    P: Sparse
    q: Array
    A: Sparse
    low: Array
    high: Array
    integer: Any = None
    """Which variables are whole numbers in the integer version. Proxes ignore it."""
    offset: float = 0.0
    C: Sparse = None
    b: Array = field(default_factory=lambda: np.zeros(0))
    cones: list[tuple[str, list[Any]]] = field(default_factory=list)
    """Names of Clarabel's cone classes, with their arguments."""

    def __post_init__(self) -> None:
        for name in "PAC":
            matrix = getattr(self, name)
            empty = (len(self.q) if name == "P" else 0, len(self.q))
            matrix = sparse.csc_array(empty if matrix is None else matrix, dtype=float)
            object.__setattr__(self, name, matrix)

    def to_wire(self) -> dict[str, Any]:
        data = {item.name: getattr(self, item.name) for item in fields(self)}
        for name in "PAC":
            matrix = data[name]
            data[name] = [matrix.data, matrix.indices, matrix.indptr, list(matrix.shape)]
        return data

    @classmethod
    def from_wire(cls, data: dict[str, Any]) -> "Program":
        matrices = {n: sparse.csc_array(tuple(data[n][:3]), shape=data[n][3]) for n in "PAC"}
        return cls(**data | matrices)

    @property
    def effort(self) -> float:
        """About how long a prox takes, in no particular unit."""
        return float(200 + len(self.q) + self.P.nnz + self.A.nnz + self.C.nnz)

    def cost(self, z: Array) -> float:
        linear = float(self.q @ z) + self.offset
        return linear + float(z @ (self.P @ z)) / 2 if self.P.nnz else linear

    def weighted(self, weight: float) -> "Program":
        return replace(self, P=weight * self.P, q=weight * self.q, offset=weight * self.offset)

    def in_units(self, units: Array) -> "Program":
        """The program in the variables `z / units`."""
        scale = sparse.diags_array(units)
        P, A, C = scale @ self.P @ scale, self.A @ scale, self.C @ scale
        return replace(self, P=P, q=units * self.q, A=A, C=C)

    def constrained(self, rows: Sparse, low: Array, high: Array) -> "Program":
        """With `low <= rows z <= high` too."""
        return replace(
            self,
            A=sparse.vstack([self.A, rows]),
            low=np.concatenate([self.low, low]),
            high=np.concatenate([self.high, high]),
        )

    def held_at(self, x: Array) -> "Program":
        """With the shared variables fixed."""
        return self.constrained(sparse.eye_array(len(x), len(self.q)), x, x)

    def recession(self) -> "Program":
        """The program over directions that can be followed for ever at a linear cost."""
        rays = replace(
            self,
            P=None,
            offset=0.0,
            low=np.where(np.isfinite(self.low), 0.0, -math.inf),
            high=np.where(np.isfinite(self.high), 0.0, math.inf),
            b=np.zeros_like(self.b),
        )
        curved = self.P.tocsr()[np.flatnonzero(self.P.diagonal())]
        return rays.constrained(curved, *np.zeros((2, curved.shape[0])))

    def slopes(self) -> tuple[float, float]:
        costs = np.abs(np.concatenate([self.q, self.P.diagonal()]))
        steepest = float(costs.max())
        return max(float(costs[costs > 0].min(initial=math.inf)), 1e-6 * steepest), steepest

    def squared_rows(self) -> tuple[Indices, Array]:
        """Equalities that define a private variable whose square is a cost, as CVXPY writes least
        squares; and for each the factor that makes the row that cost's root."""
        alone = (np.diff(self.A.indptr) == 1) & (np.diff(self.C.indptr) == 0)
        alone &= (np.diff(self.P.indptr) == 1) & (self.P.diagonal() > 0)
        alone[: len(self.index)] = False
        entries = self.A.indptr[:-1][alone]
        rows, sizes = self.A.indices[entries], np.abs(self.A.data[entries])
        kept = (self.low[rows] == self.high[rows]) & (sizes > 0)
        return rows[kept], np.sqrt(self.P.diagonal()[alone][kept]) / sizes[kept]

    def plain_hessian(self) -> Sparse:
        """The part of `hessian` that is a sum of squares in the shared variables alone."""
        shared, (rows, factors) = len(self.index), self.squared_rows()
        matrix = self.A.tocsr()[rows]
        root = sparse.diags_array(factors * (np.diff(matrix[:, shared:].indptr) == 1)) @ matrix
        own = self.P[:shared, :shared] * (self.P[:shared, shared:].count_nonzero() == 0)
        return own + root[:, :shared].T @ root[:, :shared]

    def hessian(self) -> Array:
        """The curvature in the shared variables that survives any choice of the private ones.

        Inequalities only add curvature, so they are left out. Of a large program only plain
        squares count.
        """
        shared, count = len(self.index), len(self.q)
        if not self.P.nnz:
            return np.zeros((shared, shared))
        if count > _MOST_DENSE:
            plain: Array = self.plain_hessian().toarray()
            return plain
        values, vectors = np.linalg.eigh(self.P.toarray())
        root = (vectors * np.sqrt(np.where(values > 1e-14 * values[-1], values, 0.0))).T
        # Equalities enter as a steep penalty, which can only understate the curvature.
        rows = self.A.tocsr()[np.flatnonzero(self.low == self.high)].toarray()
        rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True, initial=0), 1e-300)
        root = np.vstack([root, 1e3 * math.sqrt(values[-1]) * rows])
        own, private = root[:, :shared], root[:, shared:]
        left = own - private @ np.linalg.lstsq(private, own, rcond=None)[0]
        hessian: Array = left.T @ left
        return np.where(np.abs(hessian) > 1e-18 * values[-1], hessian, 0.0)


def join(programs: Sequence[Program]) -> Program:
    """The sum of several programs: common shared variables, and each one's own private ones."""
    if len(programs) == 1:
        return programs[0]
    index = np.unique(np.concatenate([program.index for program in programs]))
    privates = [len(program.q) - len(program.index) for program in programs]
    starts = len(index) + np.cumsum([0, *privates])
    columns = np.concatenate(
        [
            np.concatenate([np.searchsorted(index, program.index), start + np.arange(private)])
            for program, start, private in zip(programs, starts, privates, strict=False)
        ]
    )
    spread = sparse.csc_array(
        (np.ones(len(columns)), (np.arange(len(columns)), columns)),
        shape=(len(columns), starts[-1]),
    )

    def blocks(name: str) -> Sparse:
        return sparse.block_diag([getattr(program, name) for program in programs]) @ spread

    def stacked(name: str) -> Array:
        return np.concatenate([getattr(program, name) for program in programs])

    return Program(
        index=index,
        P=spread.T @ blocks("P"),
        q=spread.T @ stacked("q"),
        A=blocks("A"),
        low=stacked("low"),
        high=stacked("high"),
        integer=None if programs[0].integer is None else spread.T @ stacked("integer") > 0,
        offset=sum(program.offset for program in programs),
        C=blocks("C"),
        b=stacked("b"),
        cones=[cone for program in programs for cone in program.cones],
    )


def as_bounds(program: Program) -> tuple[Program, Array, Array]:
    """Take out the rows that hold one variable, and give them as lower and upper bounds."""
    rows = program.A.tocsr()
    rows.eliminate_zeros()
    single = np.diff(rows.indptr) == 1
    columns, factors = (part[rows.indptr[:-1][single]] for part in (rows.indices, rows.data))
    ends = program.low[single] / factors, program.high[single] / factors
    low, high = np.full(len(program.q), -math.inf), np.full(len(program.q), math.inf)
    np.maximum.at(low, columns, np.where(factors > 0, *ends))
    np.minimum.at(high, columns, np.where(factors > 0, *ends[::-1]))
    rest = replace(program, A=rows[~single], low=program.low[~single], high=program.high[~single])
    return rest, low, high
