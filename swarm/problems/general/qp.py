"""`qp`: each term is a quadratic program over the shared variables and its own private ones."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from swarm.errors import InputError
from swarm.problems.base import Answer
from swarm.problems.general.problem import GeneralProblem, GeneralSettings, solve_centrally
from swarm.problems.tree import Layout
from swarm.scenario.fields import InputFile, LowerBounds, Matrix, Model, UpperBounds, Vector, fault
from swarm_agents.wire.serialization import Array

if TYPE_CHECKING:
    from swarm.problems.general.file_parts import FilePart
    from swarm_agents.solvers.program import Program

_INFINITE = 1e20
"""Bounds beyond this mean none, as they do to OSQP's users."""


class Part(Model):
    """`min z'Pz / 2 + q'z` with `l <= Az <= u`. The first `shared` entries of `z` are shared."""

    P: Matrix | None = None
    """Symmetric and positive semidefinite, or the upper triangle of such a matrix."""
    q: Vector | None = None
    A: Matrix | None = None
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
        from swarm_agents.solvers.program import Program

        assert self.q is not None
        count = len(self.q)
        if count < shared:
            raise InputError(f"{place}.q: has {count} numbers, fewer than the {shared} shared ones")
        rows = np.array(self.A or np.zeros((0, count)), dtype=float)
        if rows.shape == (count, 1):  # a flat list
            rows = rows if count == 1 else rows.T
        if rows.shape[1] != count:
            raise InputError(f"{place}.A: has {rows.shape[1]} columns, but q has {count} numbers")
        low = _bounds(self.l, len(rows), -math.inf, f"{place}.l")
        high = _bounds(self.u, len(rows), math.inf, f"{place}.u")
        if len(rows) and self.l is None and self.u is None:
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

    def _hessian(self, count: int, place: str) -> Array | None:
        if not self.P:
            return None
        matrix = np.array(self.P, dtype=float)
        if matrix.shape != (count, count):
            rows, columns = matrix.shape
            raise InputError(f"{place}: is {rows} x {columns}; q asks for {count} x {count}")
        if not np.tril(matrix, -1).any():
            matrix = matrix + np.triu(matrix, 1).T
        size = np.abs(matrix).max()
        if np.abs(matrix - matrix.T).max() > 1e-9 * size:
            raise InputError(f"{place}: is not symmetric; give all of it, or its upper triangle")
        if (least := np.linalg.eigvalsh(matrix)[0]) < -1e-10 * size:
            raise InputError(
                f"{place}: has the eigenvalue {least:.3g}, so this part is not convex; "
                "P must be positive semidefinite"
            )
        symmetric: Array = (matrix + matrix.T) / 2
        return symmetric


def _bounds(values: list[float | None] | None, rows: int, none: float, place: str) -> Array:
    if values is None:
        return np.full(rows, none)
    if len(values) != rows:
        raise InputError(f"{place}: has {len(values)} bounds, but A has {rows} rows")
    bounds = np.array([none if value is None else value for value in values], dtype=float)
    if (beyond := np.flatnonzero(-bounds * np.sign(none) >= _INFINITE)).size:
        raise InputError(f"{place}.{beyond[0]}: no finite point meets this bound; check its sign")
    return np.where(bounds * np.sign(none) >= _INFINITE, none, bounds)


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

    def reference(self, alive: Sequence[int] | None = None) -> Answer:
        import cvxpy

        terms = self.terms(alive)
        point, costs, constraints = cvxpy.Variable(self.size), [], []
        for part in (self._given[term] for term in terms):
            z = cvxpy.Variable(len(part.q))
            costs.append(part.q @ z + part.offset)
            if part.P.nnz:
                costs.append(cvxpy.quad_form(z, part.P, assume_PSD=True) / 2)
            constraints.append(z[: len(part.index)] == point[part.index])
            for sign, bounds in (1, part.high), (-1, part.low):
                if (rows := np.flatnonzero(np.isfinite(bounds))).size:
                    constraints.append(sign * (part.A.tocsr()[rows] @ z - bounds[rows]) <= 0)
        unique = self.is_unique(terms)
        return self.signed(solve_centrally(point, cvxpy.sum(costs), constraints, unique))
