"""Linear and quadratic models in MPS files.

HiGHS has a reader, but it names no lines, passes over unknown rows, and forgets the row types and
set names that an SMPS stoch file refers to.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from swarm.errors import InputError
from swarm.files.mps_records import Record, read_records
from swarm.files.spelling import quoted, suggest
from swarm_agents.solvers.program import Indices, Program
from swarm_agents.wire.serialization import Array

_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION")
_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_SENSES = {"MIN": False, "MINIMIZE": False, "MAX": True, "MAXIMIZE": True}
_VALUED = ("UP", "LO", "FX", "UI", "LI")
_UNVALUED = ("FR", "MI", "PL", "BV")
OBJECTIVE, FREE = -1, -2
"""The numbers of the objective's row, and of any other row of type N."""


@dataclass(frozen=True)
class LinearModel:
    """Optimise `z'Hz / 2 + costs'z + offset` with `low <= matrix z <= high` and bounds on `z`."""

    columns: list[str]
    maximise: bool
    costs: Array
    offset: float
    hessian: Any
    matrix: Any
    low: Array
    high: Array
    lower: Array
    upper: Array
    integer: Any

    def program(self, shared: Indices, index: Indices) -> tuple[Program, Indices]:
        """A minimisation with the `shared` columns first, and the column of each of its variables.

        Solvers refuse crossed bounds, so those become two rows, which are simply infeasible.
        """
        count, sign = len(self.columns), -1.0 if self.maximise else 1.0
        order = np.concatenate([shared, np.delete(np.arange(count), shared)])
        rows = sparse.vstack([self.matrix, sparse.eye_array(count)], format="csr")[:, order]
        low, high = np.append(self.low, self.lower), np.append(self.high, self.upper)
        kept = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
        crossed = np.flatnonzero(low > high)
        rows = rows[np.append(kept, crossed)]
        rows.eliminate_zeros()
        program = Program(
            index=index,
            P=sign * self.hessian.tocsr()[order][:, order] if self.hessian.nnz else None,
            q=sign * self.costs[order],
            A=rows,
            low=np.append(low[kept], np.full(len(crossed), -math.inf)),
            high=np.append(np.where(low > high, math.inf, high)[kept], high[crossed]),
            integer=self.integer[order],
            offset=sign * self.offset,
        )
        return program, order

    def check_convex(self, path: Path) -> None:
        if not self._is_convex():
            needed = "concave, to be maximised" if self.maximise else "convex"
            raise InputError(f"{path}: the quadratic objective must be {needed}; check its signs")

    def _is_convex(self) -> bool:
        """Whether the objective curves the right way: a factorisation has only positive pivots."""
        if not self.hessian.count_nonzero():
            return True
        from scipy.sparse.linalg import splu

        scaled = self.hessian / (abs(self.hessian).max() * (-1 if self.maximise else 1))
        shifted = sparse.csc_array(scaled + 1e-10 * sparse.eye_array(len(self.columns)))
        try:
            factors = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        except RuntimeError:
            return False
        return bool((factors.perm_r == factors.perm_c).all() and factors.U.diagonal().min() > 0)


def row_bounds(kind: str, side: float, span: float | None) -> tuple[float, float]:
    """From a row's type, its right-hand side and its entry in RANGES."""
    if span is None:
        return -math.inf if kind == "L" else side, math.inf if kind == "G" else side
    if kind == "G" or (kind == "E" and span >= 0):
        return side, side + abs(span)
    return side - abs(span), side


def look_up(record: Record, names: Mapping[str, int], name: str, what: str) -> int:
    if name not in names:
        raise record.fault(f"no {what} {quoted(name)}; {suggest(name, list(names)[:5000])}")
    return names[name]


@dataclass
class MpsFile:
    """What the file says, in its own terms."""

    path: Path
    maximise: bool = False
    objective: str | None = None
    rows: dict[str, int] = field(default_factory=dict)
    """Each row's number among the constraints, or `OBJECTIVE`, or `FREE`; in the file's order."""
    kinds: list[str] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    entries: dict[tuple[int, int], float] = field(default_factory=dict)
    sides: dict[int, float] = field(default_factory=dict)
    ranges: dict[int, float] = field(default_factory=dict)
    lower: dict[int, float] = field(default_factory=dict)
    upper: dict[int, float] = field(default_factory=dict)
    integer: dict[int, Record] = field(default_factory=dict)
    """For each integer column, the line that makes it so."""
    curvature: dict[tuple[int, int], float] = field(default_factory=dict)
    sets: dict[str, str] = field(default_factory=dict)
    """The name of the set in RHS, in RANGES and in BOUNDS."""

    def model(self) -> LinearModel:
        count, height = len(self.columns), len(self.kinds)
        whole = _sparse({(i + 1, j): v for (i, j), v in self.entries.items()}, (height + 1, count))
        ends = [
            row_bounds(kind, self.sides.get(row, 0.0), self.ranges.get(row))
            for row, kind in enumerate(self.kinds)
        ]
        low, high = np.array(ends).reshape(-1, 2).T
        lower, upper, integer = np.zeros(count), np.full(count, math.inf), np.zeros(count, bool)
        integer[list(self.integer)] = True
        # By convention an integer with no bounds is binary, and a negative UP alone frees LO.
        upper[[column for column in self.integer if column not in self.lower]] = 1.0
        upper[list(self.upper)] = list(self.upper.values())
        lower[upper < 0] = -math.inf
        lower[list(self.lower)] = list(self.lower.values())
        return LinearModel(
            columns=list(self.columns),
            maximise=self.maximise,
            costs=whole[[0]].toarray().ravel(),
            offset=-self.sides.get(OBJECTIVE, 0.0),
            hessian=_sparse(self.curvature, (count, count)),
            matrix=whole[1:],
            low=low,
            high=high,
            lower=lower,
            upper=upper,
            integer=integer,
        )


def _sparse(entries: Mapping[tuple[int, int], float], shape: tuple[int, int]) -> Any:
    places = np.array(list(entries), dtype=np.int32).reshape(-1, 2).T
    return sparse.csr_array((np.array(list(entries.values())), tuple(places)), shape=shape)


def read_mps(path: Path) -> MpsFile:
    file = read_records(path, _SECTIONS + _QUADRATIC, lambda records: _Reader(path).read(records))
    if not file.columns:
        raise InputError(f"{path}: has no columns; an MPS file needs ROWS and COLUMNS")
    return file


class _Reader:
    def __init__(self, path: Path) -> None:
        self._file = MpsFile(path)
        self._marker: Record | None = None
        self._column = ""

    def read(self, records: Iterator[Record]) -> MpsFile:
        handlers = dict.fromkeys(_QUADRATIC, self._quadratic) | {
            "OBJSENSE": self._sense,
            "OBJNAME": self._objective,
            "ROWS": self._row,
            "COLUMNS": self._entries,
            "RHS": self._sides,
            "RANGES": self._sides,
            "BOUNDS": self._bound,
        }
        for record in records:
            if not record.heading:
                if record.section not in handlers:
                    raise record.fault("a record before any section; start the rows with ROWS")
                handlers[record.section](record)
            elif record.words and record.section in ("OBJSENSE", "OBJNAME"):
                handlers[record.section](record)
            elif record.section == "QSECTION" and record.words not in ([], [self._file.objective]):
                raise record.fault("QSECTION is supported for the objective only, not for a row")
        return self._file

    def _sense(self, record: Record) -> None:
        if (sense := " ".join(record.words).upper().replace("ISE", "IZE")) not in _SENSES:
            raise record.fault(f"unknown sense {quoted(sense)}; write MIN or MAX")
        self._file.maximise = _SENSES[sense]

    def _objective(self, record: Record) -> None:
        if self._file.rows:
            raise record.fault("OBJNAME comes too late; move it above ROWS")
        self._file.objective = " ".join(record.words)

    def _row(self, record: Record) -> None:
        file = self._file
        _uncomment(record, (2,), {})
        record.expect([2], "TYPE ROW")
        kind, name = record.words[0].upper(), record.words[1]
        if kind not in ("N", "L", "G", "E"):
            raise record.fault(f"unknown row type {quoted(record.words[0])}; write N, L, G or E")
        if name in file.rows:
            raise record.fault(f"a second row named {quoted(name)}; rename one")
        if kind == "N":
            file.objective = file.objective or name
            file.rows[name] = OBJECTIVE if name == file.objective else FREE
        else:
            file.rows[name] = len(file.kinds)
            file.kinds.append(kind)

    def _entries(self, record: Record) -> None:
        file, words = self._file, record.words
        if file.objective is not None and file.rows.get(file.objective) != OBJECTIVE:
            raise record.fault(f"OBJNAME is {quoted(file.objective)}, which is no row of type N")
        if len(words) > 1 and words[-2].strip("'\"").upper() == "MARKER" and _is_word(words[-1]):
            kind = words[-1].strip("'\"").upper()
            if kind not in ("INTORG", "INTEND"):
                raise record.fault(f"the marker {quoted(kind)} is not supported; only INTORG is")
            self._marker = record if kind == "INTORG" else None
            return
        if record.continued and self._column:
            words.insert(0, self._column)
        _uncomment(record, (3, 5), file.rows)
        record.expect([3, 5], "COLUMN ROW VALUE [ROW VALUE]")
        self._column = words[0]
        column = file.columns.setdefault(words[0], len(file.columns))
        if self._marker is not None:
            file.integer.setdefault(column, self._marker)
        for name, word in zip(words[1::2], words[2::2], strict=True):
            row, value = look_up(record, file.rows, name, "row"), record.number(word)
            if (row, column) in file.entries:
                raise record.fault(f"{quoted(words[0])} is in row {quoted(name)} twice; keep one")
            if row != FREE:
                file.entries[row, column] = value

    def _sides(self, record: Record) -> None:
        file, words = self._file, record.words
        _uncomment(record, (2, 3, 4, 5), file.rows)
        record.expect([2, 3, 4, 5], "SET ROW VALUE [ROW VALUE]")
        named = len(words) % 2
        values = file.sides if record.section == "RHS" else file.ranges
        for name, word in zip(words[named::2], words[named + 1 :: 2], strict=True):
            row = look_up(record, file.rows, name, "row")
            if named:
                self._one_set(record, words[0])
            if row in values and row != FREE:
                raise record.fault(f"a second value for row {quoted(name)}; keep one")
            values[row] = record.number(word, bound=row != OBJECTIVE)
            if row >= 0:
                ends = row_bounds(file.kinds[row], file.sides.get(row, 0.0), file.ranges.get(row))
                check_finite(record, *ends)

    def _one_set(self, record: Record, name: str) -> None:
        if (first := self._file.sets.setdefault(record.section, name)) != name:
            raise record.fault(f"a second set, {quoted(name)}; keep only {quoted(first)}")

    def _bound(self, record: Record) -> None:
        file, words = self._file, record.words
        if (kind := words[0].upper()) not in _VALUED + _UNVALUED:
            known = ", ".join(_VALUED + _UNVALUED)
            raise record.fault(f"the bound type {quoted(words[0])} is not supported; use {known}")
        _uncomment(record, (3, 4), file.columns)
        record.expect([3, 4] if kind in _VALUED else [2, 3, 4], f"{kind} SET COLUMN VALUE")
        valued = kind in _VALUED or len(words) == 4
        valued |= len(words) == 3 and words[1] in file.columns and words[2] not in file.columns
        *named, name = words[1 : len(words) - valued]
        value = record.number(words[-1], bound=True) if valued else 0.0
        column = look_up(record, file.columns, name, "column")
        if named:
            self._one_set(record, named[0])
        lower = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf, "BV": 0.0}
        upper = {"UP": value, "UI": value, "FX": value, "FR": math.inf, "PL": math.inf, "BV": 1.0}
        check_finite(record, lower.get(kind, 0.0), upper.get(kind, 0.0))
        for bounds, given in (file.lower, lower), (file.upper, upper):
            if kind in given:
                bounds[column] = given[kind]
        if kind in ("BV", "LI", "UI"):
            file.integer.setdefault(column, record)

    def _quadratic(self, record: Record) -> None:
        """QMATRIX lists the whole Hessian, and the others one triangle."""
        file = self._file
        record.expect([3], "COLUMN COLUMN VALUE")
        i, j = (look_up(record, file.columns, name, "column") for name in record.words[:2])
        value = record.number(record.words[2])
        if file.curvature.setdefault((i, j), value) != value:
            raise record.fault("this pair of columns has another value above; give one value")
        file.curvature[j, i] = value


def check_finite(record: Record, low: float, high: float) -> None:
    if not (low < math.inf and high > -math.inf):
        raise record.fault("no finite point meets this bound; check its sign")


def _is_word(word: str) -> bool:
    return word.strip("'\"").isalpha()


def _uncomment(record: Record, places: tuple[int, ...], names: Mapping[str, int]) -> None:
    """Cut off a comment, which starts with `$` where a name may stand."""
    words = record.words
    for place in places:
        if place < len(words) and words[place].startswith("$") and words[place] not in names:
            del words[place:]
