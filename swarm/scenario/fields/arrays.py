"""Vectors and matrices: written out, by name, from a file, or as arrays and data frames.

Each is checked whole. Only when that fails is it gone through, to find the entry at fault.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from typing import Annotated, Any

import numpy as np
from pydantic import (
    GetPydanticSchema,
    SerializationInfo,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    WrapValidator,
)
from pydantic_core import core_schema

from swarm.errors import InputError
from swarm.files.arrays import read_array
from swarm.files.limits import MAX_MAGNITUDE, MAX_NUMBERS, MAX_SECONDS
from swarm.files.spelling import quoted
from swarm.files.tables.frames import is_frame, read_frame
from swarm.files.tables.labelled import read_numbers
from swarm.files.tables.reading import Choices, Kind, Labels, Reading, Wanted
from swarm.files.tables.table import Floats
from swarm.formatting import plural
from swarm.scenario.fields.axes import row_limit
from swarm.scenario.fields.base import fault, schema
from swarm.scenario.fields.paths import names_file, table_file
from swarm.scenario.fields.quantities import Distance, Duration, read_number, read_probability
from swarm.scenario.fields.stored import Labelled, StoredMatrix, densified

_SPARSE_KEYS = {"shape", "rows", "columns", "values"}


@dataclass(frozen=True)
class _Entries:
    """What each entry of an array may be."""

    read: Callable[[Any], float] = read_number
    """Reads one, or says what is wrong with it."""
    kind: Kind = "number"
    low: float = -MAX_MAGNITUDE
    high: float = MAX_MAGNITUDE
    absent: frozenset[str] = frozenset()

    def check(self, array: Any) -> Floats:
        """A copy of an array of real numbers."""
        numbers = np.array(array, dtype=float)
        if numbers.size and not self.low <= numbers.min() <= numbers.max() <= self.high:
            beyond = ~((numbers >= self.low) & (numbers <= self.high))
            # Only a few values can pass here, such as a bound that is infinite.
            values, firsts = np.unique(numbers[beyond], return_index=True)
            for first, value in sorted(zip(firsts.tolist(), values.tolist(), strict=True)):
                self.at(np.argwhere(beyond)[first].tolist(), value)
            if self.absent:
                numbers[beyond] = math.nan
        return numbers

    def at(self, place: list[int], value: Any) -> float:
        try:
            return self.read(value.item() if isinstance(value, np.generic) else value)
        except InputError as error:
            raise fault(place, str(error)) from None


def _with_unit(annotation: Any, example: str) -> Callable[[Any], float]:
    adapter: list[TypeAdapter[float]] = []

    def read(value: Any) -> float:
        adapter[:] = adapter or [TypeAdapter(annotation)]
        try:
            return read_number(adapter[0].validate_python(value))
        except ValidationError as error:
            cause = error.errors()[0].get("ctx", {}).get("error")
            raise InputError(str(cause or f"needs {example}, not {quoted(value)}")) from None

    return read


def _bounds(infinity: float) -> _Entries:
    """NaN stands for no bound."""
    signs = ("-", "\u2212") if infinity < 0 else ("", "+")
    words = {sign + word for sign in signs for word in ("inf", "infinity", ".inf", "\u221e")}
    absent = frozenset({"", "null", "none", *words})

    def read(value: Any) -> float:
        word = isinstance(value, str) and value.strip().casefold() in absent
        return math.nan if word or value is None or value == infinity else read_number(value)

    return _Entries(read, "coefficient", absent=absent)


def _read(
    value: Any, info: ValidationInfo, entries: _Entries, vector: bool
) -> tuple[Any, Reading | None]:
    """The checked numbers, as a NumPy array or a SciPy sparse one."""
    key = info.field_name or ""
    limit = row_limit(key, bool((info.data or {}).get("agglomerate")))
    kind = "coefficient" if key in ("q", "Z", "W", "L", "M") else entries.kind
    wanted, reading = Wanted(vector, kind, key, limit, entries.absent), None
    if isinstance(value, StoredMatrix):
        return value.data, None
    if names_file(value):
        path, choices = table_file(value, info)
        value, reading = read_array(path, wanted, choices)
        if reading.checked:
            return value, reading
    elif is_frame(value):
        return read_numbers(read_frame(value, limit), wanted, Choices())
    elif isinstance(value, Mapping) and set(value) == _SPARSE_KEYS and not vector:
        value = _from_entries(value)
    elif isinstance(value, Mapping) and value:
        if len(labels := list(dict.fromkeys(map(str, value)))) < len(value):
            raise InputError("has a label twice; keep one")
        value, reading = list(value.values()), Reading("", "", (Labels(labels),))
    shape = (len(value),) if isinstance(value, list) else getattr(value, "shape", ())
    if limit.binary and shape and shape[0] > limit.most:
        raise limit.refusal("the array")
    if hasattr(value, "tocsr"):
        return _checked_sparse(value, entries), reading
    return _checked(value, entries, vector), reading


def _from_entries(given: Mapping[str, Any]) -> Any:
    from scipy.sparse import coo_array

    try:
        shape, rows, columns = (np.array(given[key]) for key in ("shape", "rows", "columns"))
        if any(own.size and own.dtype.kind != "i" for own in (shape, rows, columns)):
            raise TypeError("indices are whole numbers")
        values = _checked(given["values"], _Entries(), vector=True)
        return coo_array((values, (rows.astype(int), columns.astype(int))), tuple(shape.tolist()))
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(
            "a sparse matrix needs its `shape`, and lists of equal length with the `rows`, "
            f"`columns` and `values` of its entries, counted from 0 ({error})"
        ) from None


def _checked_sparse(matrix: Any, entries: _Entries) -> Any:
    from scipy.sparse import csr_array

    if max(matrix.nnz, *matrix.shape) > MAX_NUMBERS:
        raise InputError(f"has more than the limit of {MAX_NUMBERS:,} entries, rows or columns")
    if matrix.dtype.kind not in "iuf":
        raise InputError(f"needs real numbers, not {matrix.dtype}")
    matrix = csr_array(
        matrix.reshape(-1, 1) if matrix.ndim == 1 else matrix, dtype=float, copy=True
    )
    matrix.sum_duplicates()
    if (
        beyond := np.flatnonzero(~((matrix.data >= entries.low) & (matrix.data <= entries.high)))
    ).size:
        row = int(np.searchsorted(matrix.indptr, beyond[0], side="right")) - 1
        entries.at([row, int(matrix.indices[beyond[0]])], matrix.data[beyond[0]])
    return matrix


def _plain(value: Any) -> Any:
    """Lists and Python numbers in place of arrays and tuples."""
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, tuple | range) else value


def _checked(value: Any, entries: _Entries, vector: bool) -> Floats:
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.ndim in (1, 2):
        if value.size > MAX_NUMBERS:
            raise InputError(f"has more than the limit of {MAX_NUMBERS:,} numbers")
        if not np.ma.is_masked(value):
            return entries.check(value)
    if not isinstance(rows := _plain(value), list):
        raise InputError(f"needs a list of numbers or a file, not {quoted(rows)}")
    if not set(map(type, rows)) <= {int, float, list}:
        rows = list(map(_plain, rows))
    nested = not vector and list in set(map(type, rows))
    for index, row in enumerate(rows if nested else ()):
        if not isinstance(row, list):
            raise fault([index], f"needs a list of numbers, not {quoted(row)}")
        if len(row) != len(rows[0]):
            lengths = f"has {plural(len(row), 'number')}, but row 0 has {len(rows[0])}"
            raise fault([index], f"{lengths}; make all rows the same length")
    if set(map(type, chain.from_iterable(rows) if nested else rows)) <= {int, float}:
        with suppress(OverflowError):
            return entries.check(rows)
    if not nested:
        return np.array([entries.at([index], one) for index, one in enumerate(rows)])
    return np.array(
        [[entries.at([i, j], one) for j, one in enumerate(row)] for i, row in enumerate(rows)]
    )


def _vector(entries: _Entries) -> WrapValidator:
    def read(value: Any, _: Any, info: ValidationInfo) -> Any:
        array, reading = _read(value, info, entries, vector=True)
        if array.ndim > 1 and min(array.shape) > 1:
            shape = " rows of ".join(map(str, array.shape))
            raise InputError(f"has {shape} numbers, but one row or one column is needed")
        numbers = (array if isinstance(array, np.ndarray) else densified(array)).ravel().tolist()
        if entries.absent:
            numbers = [number if number == number else None for number in numbers]
        return numbers if reading is None else Labelled(numbers, reading)

    return WrapValidator(read)


def _two_dimensional(array: Any) -> Any:
    return array[:, None] if array.ndim == 1 else array


def _matrix(entries: _Entries) -> WrapValidator:
    def read(value: Any, _: Any, info: ValidationInfo) -> Any:
        array, reading = _read(value, info, entries, vector=False)
        rows = _two_dimensional(
            array if isinstance(array, np.ndarray) else densified(array)
        ).tolist()
        return rows if reading is None else Labelled(rows, reading)

    return WrapValidator(read)


def _stored(value: Any, info: ValidationInfo) -> StoredMatrix:
    array, reading = _read(value, info, _Entries(kind="coefficient"), vector=False)
    return StoredMatrix(_two_dimensional(array), reading)


def _dump_stored(matrix: StoredMatrix, info: SerializationInfo) -> Any:
    return matrix if (info.context or {}).get("arrays") else matrix.plain()


_STORED = core_schema.with_info_plain_validator_function(
    _stored,
    serialization=core_schema.plain_serializer_function_ser_schema(_dump_stored, info_arg=True),
)
_ROWS = schema("array", "string", "object", items={"type": ["array", "number", "string"]})
_NUMBERS = schema("array", "string", "object", items={"type": ["number", "string"]})
_BOUNDS = schema("array", "string", "object", items={"type": ["number", "string", "null"]})

Vector = Annotated[list[float], _vector(_Entries()), _NUMBERS]
read_durations: Callable[..., list[float]] = _vector(
    _Entries(_with_unit(Duration, "a duration like 20ms"), "duration", 1e-9, MAX_SECONDS)
).func
"""A wrap validator's function, which gives seconds."""
LowerBounds = Annotated[list[float | None], _vector(_bounds(-math.inf)), _BOUNDS]
"""`None` is no bound; `-.inf` is read as `None`."""
UpperBounds = Annotated[list[float | None], _vector(_bounds(math.inf)), _BOUNDS]
Matrix = Annotated[list[list[float]], _matrix(_Entries()), _ROWS]
"""Rows of equal length. A flat list is one column."""
ProbabilityMatrix = Annotated[
    list[list[float]], _matrix(_Entries(read_probability, "probability", 0, 1)), _ROWS
]
Positions = Annotated[
    list[list[float]], _matrix(_Entries(_with_unit(Distance, "a coordinate"), "position")), _ROWS
]
"""A point for each agent. Once the scenario is read, it is in the unit of `radio.range`."""
LargeMatrix = Annotated[StoredMatrix, GetPydanticSchema(lambda *_: _STORED), _ROWS]
"""A `Matrix` that is never turned into lists, and stays sparse if it came so."""
