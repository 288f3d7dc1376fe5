"""Tables from CSV files, workbooks and data frames, with their heads and labels kept."""

from collections.abc import Sequence
from pathlib import Path

from swarm.errors import InputError
from swarm.files.limits import MAX_ROWS
from swarm.files.tables.cells import Grid, RowLimit
from swarm.files.tables.delimited import read_delimited
from swarm.files.tables.layout import lay_out
from swarm.files.tables.table import Table
from swarm.files.tables.workbooks import is_workbook, read_sheet

__all__ = ["Table", "read_grid", "read_table"]


def read_grid(
    path: Path,
    limit: RowLimit,
    sheet: str | int | None = None,
    *,
    wanted: str = "",
    vector: bool = False,
    decimal: str | None = None,
) -> Grid:
    """The cells of a workbook or a text file, whichever its content shows it to be."""
    if is_workbook(path):
        return read_sheet(path, limit, sheet, wanted)
    if sheet is not None:
        raise InputError(f"{path}: is not a workbook, so it has no sheets; remove `sheet`")
    return read_delimited(path, limit, vector=vector, decimal=decimal)


def read_table(
    path: Path,
    *,
    heads: Sequence[str] = (),
    most_rows: int = MAX_ROWS,
    sheet: str | int | None = None,
) -> Table:
    """The table in a file. Its header is the first row that holds two of `heads`, if any does."""
    limit = RowLimit(most_rows, "keep only the rows that are needed")
    return lay_out(read_grid(path, limit, sheet), heads=heads)
