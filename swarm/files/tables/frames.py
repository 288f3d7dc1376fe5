"""Data frames and series of any library that narwhals knows, as tables."""

import math
from datetime import timedelta
from typing import Any

import numpy as np

from swarm.errors import InputError
from swarm.files.limits import MAX_NUMBERS
from swarm.files.numbers import Notation
from swarm.files.tables.cells import ColumnRows, Exact, Row, RowLimit
from swarm.files.tables.table import Table

SOURCE = "the data frame"


class _Rows(ColumnRows):
    def row(self, index: int) -> Row:
        return Row(index % len(self) + 1, [_cell(column[index]) for column in self.columns])


class _Frame(Table):
    rows: _Rows
    is_frame = True

    def _rows(self, rows: list[int]) -> _Rows:
        return _Rows([column[rows] for column in self.rows.columns])

    def texts(self, column: int) -> list[str]:
        return list(map(_cell, self.rows.columns[column]))


def is_frame(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.names is not None
    if not hasattr(value, "to_numpy") and not hasattr(value, "column_names"):
        return False
    import narwhals as nw

    native: Any = value
    found = nw.from_native(native, eager_only=True, allow_series=True, pass_through=True)
    return isinstance(found, nw.DataFrame | nw.Series)


def read_frame(frame: Any, limit: RowLimit) -> Table:
    """The index, unless it only counts the rows, becomes the first column."""
    if len(frame) > limit.most + 1 and limit.binary:
        raise limit.refusal(SOURCE)
    heads, columns = _columns(frame)
    if not columns or not len(frame):
        raise InputError(f"{SOURCE}: holds no numbers")
    if len(frame) * len(columns) > MAX_NUMBERS:
        raise InputError(f"{SOURCE}: has more than the limit of {MAX_NUMBERS:,} numbers")
    table = _Frame(SOURCE, heads, _Rows(columns), len(columns))
    table.notation = Notation()
    table.numbers = np.empty((len(frame), len(columns)))
    for index, column in enumerate(columns):
        if column.dtype.kind in "iufb":
            table.numbers[:, index] = np.where(np.isfinite(column), column, math.nan)
        else:
            table.numbers[:, index] = list(map(table.number_or_nan, table.texts(index)))
    return table


def _columns(frame: Any) -> tuple[list[str], list[Any]]:
    if isinstance(frame, np.ndarray):
        if frame.dtype.names is None:
            return [], list(frame.reshape(len(frame), -1).T)
        return list(frame.dtype.names), [frame[name] for name in frame.dtype.names]
    import narwhals as nw

    found = nw.from_native(frame, eager_only=True, allow_series=True)
    series = [found] if isinstance(found, nw.Series) else list(found.iter_columns())
    heads = ["value" if one.name in (None, "") else _head(one.name) for one in series]
    columns = [one.to_numpy() for one in series]
    index = nw.maybe_get_index(found)
    if index is not None and (index.name is not None or list(index) != list(range(len(index)))):
        heads.insert(0, "" if index.name is None else f"{index.name} id")
        columns.insert(0, index.to_numpy())
    return heads, columns


def _head(name: object) -> str:
    return " ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _cell(value: Any) -> str:
    if isinstance(value, np.timedelta64):
        value = value.astype("timedelta64[us]").item()
    if isinstance(value, timedelta):
        return Exact(f"{value.total_seconds()!r} s")
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return Exact.of(value) if type(value) in (int, float) else _head(value).strip()
