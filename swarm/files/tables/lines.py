"""Instance files, whose lines of numbers differ in length."""

from pathlib import Path
from typing import NamedTuple

from swarm.files.tables.cells import RowLimit, is_heading
from swarm.files.tables.delimited import read_delimited
from swarm.files.tables.layout import unindented
from swarm.files.tables.table import Table
from swarm.files.tables.workbooks import is_workbook, read_sheet

_LIMIT = RowLimit(2_000_000, "give `probabilities` in a file saved by numpy.save")


class Line(NamedTuple):
    number: int
    """Counted from 1."""
    values: list[float]


def read_lines(path: Path) -> list[Line]:
    """Every line of numbers."""
    if is_workbook(path):
        grid = read_sheet(path, _LIMIT, None)
    else:
        grid = read_delimited(path, _LIMIT, uneven=True)
    rows, margin = unindented([row for row in grid.rows if not is_heading(row.cells)])
    table = Table(grid.source, [], rows, 0, delimiter=grid.delimiter, margin=margin)
    return [
        Line(row.line, [table.quantity(index, column, {}) for column in range(len(row.cells))])
        for index, row in enumerate(rows)
    ]
