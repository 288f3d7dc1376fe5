"""`qp`: each term is a quadratic program over the shared variables and its own private ones."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from swarm.errors import InputError
from swarm.problems.base import Answer
from swarm.problems.general.problem import GeneralProblem, GeneralSettings
from swarm.problems.tree import Layout
from swarm.scenario.fields import (
    InputFile,
    LargeMatrix,
    LowerBounds,
    Model,
    UpperBounds,
    Vector,
    fault,
)
from swarm_agents.wire.serialization import Array

if TYPE_CHECKING:
    from swarm.problems.general.file_parts import FilePart
    from swarm_agents.solvers.program import Program

_MOST_FOR_EIGENVALUES = 300


class Part(Model):
    """`min z'Pz / 2 + q'z` with `l <= Az <= u`. The first `shared` entries of `z` are shared."""

    P: LargeMatrix | None = None
    """Symmetric and positive semidefinite, or the upper triangle of such a matrix."""
    q: Vector | None = None
    A: LargeMatrix | None = None
    l: LowerBounds | None = None  # noqa: E741
    u: UpperBounds | None = None
    file: InputFile | None = None
    """An MPS or LP file, in place of the matrices."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.file is None and self.q is None:
            raise fault(["q"], "missing; give it, or an MPS or LP `file`")
        if self.file and any(v is not None for v in (self.P, self.q, self.A, self.l, self.u)):
            raise ValueError("give either `file` or matrices")
        return self

    def program(self, shared: int, place: str) -> "Program":
        from scipy import sparse

        from swarm_agents.solvers.program import Program

        assert self.q is not None
        count = len(self.q)
        if count < shared:
            raise InputError(f"{place}.q: has {count} numbers, fewer than the {shared} shared ones")
        rows = self.A.sparse() if self.A else sparse.csr_array((0, count))
        if rows.shape == (count, 1):  # a flat list
            rows = rows if count == 1 else rows.T.tocsr()
        if rows.shape[1] != count:
            raise InputError(f"{place}.A: has {rows.shape[1]} columns, but q has {count} numbers")
        low = _bounds(self.l, rows.shape[0], -math.inf, f"{place}.l")
        high = _bounds(self.u, rows.shape[0], math.inf, f"{place}.u")
        if rows.shape[0] and self.l is None and self.u is None:
            raise InputError(f"{place}.A: constrains nothing; give `l`, `u` or both")
        hessian = self._hessian(count, f"{place}.P")
        program = Program(np.arange(shared), hessian, np.array(self.q), rows, low, high)
        if (crossed := np.flatnonzero(low > high)).size:
            # Solvers refuse crossed bounds. As two rows they are simply infeasible.
            program = replace(program, high=np.where(low > high, math.inf, high))
            return program.constrained(
                rows[crossed], np.full(crossed.size, -math.inf), high[crossed]
            )
        return program

    def _hessian(self, count: int, place: str) -> Any:
        from scipy import sparse

        if not self.P:
            return None
        matrix = self.P.sparse()
        if matrix.shape != (count, count):
            rows, columns = matrix.shape
            raise InputError(f"{place}: is {rows} x {columns}; q asks for {count} x {count}")
        if not sparse.tril(matrix, -1).count_nonzero():
            matrix = matrix + sparse.triu(matrix, 1).T
        if abs(matrix - matrix.T).max() > 1e-9 * abs(matrix).max():
            raise InputError(f"{place}: is not symmetric; give all of it, or its upper triangle")
        matrix = (matrix + matrix.T) / 2
        if flaw := _concavity(matrix):
            raise InputError(
                f"{place}: has {flaw}, so this part is not convex; P must be positive semidefinite"
            )
        return matrix


def _concavity(matrix: Any) -> str | None:
    """Judged with a diagonal of 1, so that a variable in small units cannot hide it."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    sizes = np.maximum(np.abs(matrix.diagonal()), 1e-300)
    sizes[matrix.diagonal() <= 0] = max(sizes.max(), abs(matrix).max())
    even = sparse.diags_array(sizes**-0.5) @ matrix @ sparse.diags_array(sizes**-0.5)
    slack = 1e-10 * max(1.0, float(abs(even).sum(axis=1).max()))
    if len(sizes) <= _MOST_FOR_EIGENVALUES:
        if np.linalg.eigvalsh(even.toarray())[0] >= -slack:
            return None
        least = np.linalg.eigvalsh(matrix.toarray())[0]
        return f"the eigenvalue {least:.3g}" if least < 0 else "a negative eigenvalue"
    with suppress(RuntimeError):  # without pivoting, the pivots have the eigenvalues' signs
        shifted = sparse.csc_array(even + slack * sparse.eye_array(len(sizes)))
        factors = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        if (factors.U.diagonal() > 0).all() and (factors.perm_r == factors.perm_c).all():
            return None
    return "a negative eigenvalue"


def _bounds(values: list[float | None] | None, rows: int, none: float, place: str) -> Array:
    from swarm_agents.solvers.program import INFINITE

    if values is None:
        return np.full(rows, none)
    if len(values) != rows:
        raise InputError(f"{place}: has {len(values)} bounds, but A has {rows} rows")
    bounds = np.array([none if value is None else value for value in values], dtype=float)
    if (beyond := np.flatnonzero(-bounds * np.sign(none) >= INFINITE)).size:
        raise InputError(f"{place}.{beyond[0]}: no finite point meets this bound; check its sign")
    return np.where(bounds * np.sign(none) >= INFINITE, none, bounds)


class QpGenerator(Model):
    """Random parts, all feasible at one hidden point and each within a box."""

    agents: PositiveInt
    """The number of parts."""
    shared: PositiveInt | None = Field(default=None, le=1000)
    """The same as `problem.shared`; 3 by default."""
    private: NonNegativeInt = Field(default=3, le=1000)
    constraints: NonNegativeInt = Field(default=4, le=1000)
    """Inequalities in each part, beside the box."""
    linear: bool = False
    """Leave out `P`, which makes a linear program."""
    scale: PositiveFloat = 1
    """A factor on all costs."""

    def draw(self, shared: int, seed: int) -> list["Program"]:
        from swarm_agents.solvers.program import Program

        random, count = np.random.default_rng(seed), shared + self.private
        if self.agents * count * (count + self.constraints) > 50_000_000:
            raise InputError("problem.generate: too large; ask for fewer agents or variables")
        common, programs = random.uniform(-3, 3, shared), []
        for _ in range(self.agents):
            inside = np.concatenate([common, random.uniform(-3, 3, self.private)])
            root = random.normal(size=(count, count)) / math.sqrt(count)
            hessian = None if self.linear else root @ root.T + 0.1 * np.eye(count)
            rows = random.normal(size=(self.constraints, count))
            high = rows @ inside + random.uniform(0.5, 3, self.constraints)
            low, box = np.full(self.constraints, -math.inf), np.full(count, 5.0)
            program = Program(
                np.arange(shared), hessian, random.normal(0, 3, count), rows, low, high
            )
            programs.append(program.constrained(np.eye(count), -box, box).weighted(self.scale))
        return programs


class QpSettings(GeneralSettings):
    """Quadratic programs that share their first variables."""

    kind: Literal["qp"]
    shared: PositiveInt | list[str] | None = None
    """How many variables the parts share, or their names: columns of the parts that are files."""
    relax: bool = False
    """Solve the relaxation of files with integer columns."""
    parts: list[Part] | None = Field(default=None, min_length=1)
    generate: QpGenerator | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.parts is None) == (self.generate is None):
            raise ValueError("give either `parts` or `generate`")
        if self.parts is not None and not self.shared:
            raise ValueError("give `shared`, the number of variables that the parts share")
        return self

    def build(self, seed: int) -> "QpProblem":
        names = self.shared if isinstance(self.shared, list) else None
        shared = len(self.shared) if isinstance(self.shared, list) else self.shared or 3
        files: dict[int, FilePart] = {}
        if self.generate is not None:
            shared = self.generate.shared or shared
            programs = self.generate.draw(shared, seed)
        else:
            assert self.parts is not None
            if any(paths := [part.file for part in self.parts]):
                from swarm.problems.general.file_parts import read_parts

                files = read_parts(paths, names, self.relax)
            programs = [
                files[i].program if part.file else part.program(shared, f"problem.parts.{i}")
                for i, part in enumerate(self.parts)
            ]
        layout = self.layout(len(programs), shared).renamed(names)
        placed = zip(programs, self.factors(len(programs)), layout.indices, strict=True)
        programs = [replace(part.weighted(factor), index=index) for part, factor, index in placed]
        return QpProblem(programs, self.groups([part.effort for part in programs]), layout, files)


class QpProblem(GeneralProblem):
    def __init__(
        self,
        programs: list["Program"],
        groups: list[list[int]],
        layout: Layout,
        files: "dict[int, FilePart] | None" = None,
    ) -> None:
        self._given, self._files = programs, files or {}
        super().__init__(programs, groups, layout)
        self.maximises = any(part.maximises for part in self._files.values())

    def named(self, term: int, z: Array) -> dict[str, Any]:
        if term in self._files:
            return self._files[term].named(z)
        shared, private = np.split(z, [len(self._given[term].index)])
        return {"x": shared.tolist()} | ({"private": private.tolist()} if len(private) else {})

    def solve_as_given(self, terms: Sequence[int]) -> Answer:
        from swarm.problems.general.central import solve_programs

        programs = [self._given[term] for term in terms]
        (status, doubt), point, vectors = solve_programs(programs, self.size)
        if status != "optimal":
            return Answer(None, None, status=status, warning=doubt)
        objective = sum(part.cost(z) for part, z in zip(programs, vectors, strict=True))
        return Answer(point.tolist(), objective, warning=doubt)

    def evaluate(self, term: int, z: Array) -> tuple[float, float, float]:
        part, size = self._given[term], np.abs(z)
        values, reach = part.A @ z, abs(part.A) @ np.maximum(size, min(1.0, size.max()))
        broken = np.maximum(values - part.high, part.low - values) / np.maximum(reach, 1.0)
        rounding = 1e-8 * float(size @ (abs(part.P) @ size + np.abs(part.q)))
        return part.cost(z), rounding, float(broken.max(initial=0))
