"""Instance files, whose lines of numbers differ in length."""

from pathlib import Path
from typing import NamedTuple

from swarm.errors import InputError
from swarm.files.tables.cells import Grid, RowLimit, is_heading
from swarm.files.tables.delimited import read_delimited, split_text
from swarm.files.tables.layout import unindented
from swarm.files.tables.table import Table
from swarm.files.tables.workbooks import is_workbook, read_sheet
from swarm.files.text import decode_text, opened

_LIMIT = RowLimit(3_000_000, "give `probabilities` in a file saved by numpy.save")
_START = 2**16


class Line(NamedTuple):
    number: int
    """Counted from 1."""
    values: list[float]


def first_line(path: Path) -> Line | None:
    """The first line of numbers, if the start of a large file is enough to read it."""
    with opened(path) as file:
        start = file.read(_START)
    if len(start) < _START or is_workbook(path):
        return None
    try:
        text = decode_text(start, path).rpartition("\n")[0]
        return next(iter(_numbers(split_text(text, path, uneven=True))), None)
    except InputError:
        return None


def read_lines(path: Path, limit: RowLimit = _LIMIT) -> list[Line]:
    """Every line of numbers."""
    if is_workbook(path):
        return _numbers(read_sheet(path, limit, None))
    return _numbers(read_delimited(path, limit, uneven=True))


def _numbers(grid: Grid) -> list[Line]:
    rows, margin = unindented([row for row in grid.rows if not is_heading(row.cells)])
    table = Table(grid.source, [], rows, 0, delimiter=grid.delimiter, margin=margin)
    return [
        Line(row.line, [table.quantity(index, column, {}) for column in range(len(row.cells))])
        for index, row in enumerate(rows)
    ]
