"""The columns that traces and tracks have in common: times, and the labels of agents."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from swarm.errors import InputError
from swarm.files.limits import MAX_SECONDS
from swarm.files.spelling import quoted
from swarm.files.tables import Table
from swarm.files.tables.table import Floats
from swarm.files.units import SECONDS

Ints: TypeAlias = NDArray[np.int64]

TIME = ("time", "t", "timestamp", "datetime", "date time", "elapsed", "seconds", "date")
_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_DATE = re.compile(r"\d{4}([-/])\d\d\1\d\d")
_UNIX_TIMES = 1e8
"""A recording that starts after so many seconds, three years, counts from 1970."""


def required(table: Table, names: Sequence[str], header: str) -> int:
    """The column with one of `names`. `header` is an example for the message."""
    if (column := table.find(*names)) is None:
        raise InputError(f"{table.source}: has no column {names[0]!r}; give it the header {header}")
    return column


def check_rows(
    table: Table, column: int, good: NDArray[np.bool_], fault: Callable[[str], str]
) -> None:
    """Refuse the first row that is not `good`. `fault` words it, given the quoted cell."""
    if not good.all():
        row = int(good.argmin())
        raise InputError(
            f"{table.where(row, column)}: {fault(quoted(table.rows[row].cell(column)))}"
        )


def check_width(table: Table) -> None:
    """Cells beyond the header are often a decimal comma, or two rows run together."""
    last = max(column for column, head in enumerate(table.heads) if head)
    for column in range(last + 1, table.width):
        empty = np.array([not cell for cell in table.texts(column)])
        check_rows(
            table, column, empty, lambda cell: f"{cell} has no head; is a cell split in two?"
        )


def unit_doubts(table: Table) -> Iterator[str]:
    """The heads, of the columns read so far, that may state a unit which was not understood."""
    for doubt in table.doubts:
        if "may be its unit" in doubt:
            yield f"{table.source}: {doubt.partition(';')[0]}; write a known unit in brackets"


def moment(text: str) -> float:
    """Seconds since 1970 of an ISO date and time, which is in UTC unless it says otherwise."""
    when = datetime.fromisoformat(text.replace("/", "-").removesuffix(" UTC"))
    return (when if when.tzinfo else when.replace(tzinfo=UTC)).timestamp()


def _clock(text: str) -> float:
    if (match := _CLOCK.fullmatch(text)) is None:
        raise ValueError(text)
    return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3].replace(",", "."))


class Times:
    """Reads a column of durations, of dates, or of times of day, as its first cell shows."""

    def __init__(self) -> None:
        self._read: Callable[[str], float] | None = None
        self._parts: list[Floats] = []

    def add(self, table: Table, column: int) -> None:
        if not self._parts:
            first = table.rows[0].cell(column)
            self._read = moment if _DATE.match(first) else _clock if ":" in first else None
        times = (
            table.quantities(column, SECONDS) if self._read is None else self._dated(table, column)
        )
        check_rows(table, column, np.abs(times) <= MAX_SECONDS, lambda cell: f"{cell} is too large")
        self._parts.append(times)

    def _dated(self, table: Table, column: int) -> Floats:
        assert self._read is not None
        cells, seconds = table.texts(column), {}
        for cell in dict.fromkeys(cells):
            try:
                seconds[cell] = self._read(cell)
            except (ValueError, OverflowError):
                raise InputError(
                    f"{table.where(cells.index(cell), column)}: {quoted(cell)} is not a time; "
                    "write all as seconds, all like 2024-03-01T14:30:00, or all like 14:30:00"
                ) from None
        return np.array([seconds[cell] for cell in cells])

    def seconds(self, origin: float | None = None) -> Floats:
        """Dates and times of day count from `origin`, or else from the earliest."""
        times = np.concatenate(self._parts)
        if self._read is None and times.min() < _UNIX_TIMES:
            return times
        return (times - float(times.min() if origin is None else origin)).round(6)


class Labels:
    """Numbers the labels that a file gives its agents, as they come."""

    def __init__(self) -> None:
        self.places: dict[str, str] = {}
        """Where each first stands, for messages."""
        self._numbers: dict[str, int] = {}

    def number(self, label: str, place: Callable[[], str]) -> int:
        label = unicodedata.normalize("NFC", label)
        if re.fullmatch(r"\d{1,9}([.,]0*)?", label):
            label = str(int(re.split("[.,]", label)[0]))
        if label not in self._numbers:
            self._numbers[label], self.places[label] = len(self._numbers), place()
        return self._numbers[label]

    def read(self, table: Table, column: int, blank: bool = False) -> Ints:
        """With `blank`, an empty cell is -1."""
        cells, numbers = table.texts(column), {"": -1}
        for cell in filter(None, dict.fromkeys(cells)):
            numbers[cell] = self.number(cell, lambda: table.where(cells.index(cell), column))  # noqa: B023
        found = np.array([numbers[cell] for cell in cells])
        check_rows(
            table, column, blank | (found >= 0), lambda _: "the cell is empty; name an agent"
        )
        return found
