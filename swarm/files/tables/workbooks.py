"""Sheets of Excel and OpenDocument workbooks, read by python-calamine."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import time, timedelta
from pathlib import Path
from typing import Any

from swarm.errors import InputError
from swarm.files.limits import MAX_CELLS, MAX_FILE_BYTES
from swarm.files.spelling import quoted, respell, suggest
from swarm.files.tables.cells import SPARE_ROWS, Exact, Grid, Row, RowLimit, is_value
from swarm.files.text import check_size, opened

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FAR_CELL = re.compile(rb'<c r="(?=[A-Z]{2}|[A-Z]\d{5})([A-Z]{1,3})(\d{1,9})"[^>]*+(?<!/)>')
"""A filled cell of an xlsx sheet that lies beyond column Z or row 9,999."""


def is_workbook(path: Path) -> bool:
    with opened(path) as file:
        return file.read(4) in _SIGNATURES


def read_sheet(path: Path, limit: RowLimit, sheet: str | int | None, wanted: str = "") -> Grid:
    """The cells of one sheet, by its name or its number from 1.

    Without one, it is the sheet named `wanted`, or else the first that holds a table.
    """
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    check_size(path, path.stat().st_size)
    try:
        _check_extent(path, limit)
        with opened(path) as file:
            book = CalamineWorkbook.from_filelike(file)
        names, doubts = book.sheet_names, []
        if sheet is not None:
            name = _named(path, sheet, names)
        elif (name := respell(wanted, names)) not in names:
            shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
            filled = (name for name in shown if _holds_a_table(book.get_sheet_by_name(name)))
            name, other = next(filled, (shown or names)[0]), next(filled, None)
            if other is not None:
                doubts.append(
                    f"this sheet is read, but {quoted(other)} holds data too; "
                    f"say which with `sheet: {name}` or `sheet: {other}`"
                )
        found, source = book.get_sheet_by_name(name), f"{path}, sheet {quoted(name)}"
        if found.height > limit.most + SPARE_ROWS:
            raise limit.refusal(source)
        top = found.start[0] if found.start else 0
        rows = [
            Row.trimmed(k, list(map(_cell, row)))
            for k, row in enumerate(found.to_python(), top + 1)
        ]
    except (CalamineError, zipfile.BadZipFile, zlib.error, IndexError, RuntimeError) as error:
        raise InputError(
            f"{path}: not a workbook that can be read ({error}); save the sheet as CSV"
        ) from None
    return Grid(source, [row for row in rows if row.cells], doubts=doubts)


def _holds_a_table(sheet: Any) -> bool:
    """Whether it is more than a cover or a page of notes."""
    rows = [[_cell(value) for value in row if value != ""] for row in sheet.to_python(nrows=50)]
    return (
        any(is_value(cell) for row in rows for cell in row) or sum(len(row) > 1 for row in rows) > 1
    )


def _named(path: Path, sheet: str | int, names: list[str]) -> str:
    if (name := respell(str(sheet), names)) in names:
        return name
    if isinstance(sheet, int) and 1 <= sheet <= len(names):
        return names[sheet - 1]
    hint = (
        f"sheets count from 1 to {len(names)}" if isinstance(sheet, int) else suggest(sheet, names)
    )
    raise InputError(f"{path}: has no sheet {quoted(sheet)}; {hint}")


def _check_extent(path: Path, limit: RowLimit) -> None:
    """A sheet is loaded whole, as the rectangle around its cells, so measure it beforehand."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        parts = [part for part in archive.infolist() if part.filename.endswith((".xml", ".bin"))]
        if max((part.file_size for part in parts), default=0) > MAX_FILE_BYTES:
            raise InputError(
                f"{path}: unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MB; "
                "save the rows that are needed in a workbook of their own"
            )
        sheets = [part for part in parts if "worksheets/" in part.filename]
        for part in sheets:
            width = height = 1
            with archive.open(part) as file:
                for letters, number in _far_cells(file):
                    column = sum((c - 64) * 26**k for k, c in enumerate(reversed(letters)))
                    width, height = max(width, column), max(height, int(number))
                    if width * height > MAX_CELLS:
                        raise InputError(
                            f"{path}: a sheet that reaches {letters.decode()}{int(number)} spans "
                            f"more than the limit of {MAX_CELLS:,} cells; clear any stray cells"
                        )
                    if len(sheets) == 1 and height > limit.most + SPARE_ROWS:
                        raise limit.refusal(path)


def _far_cells(file: Any) -> Iterator[tuple[bytes, bytes]]:
    """The rightmost column and the lowest row of each piece of a sheet."""
    tail = b""
    while chunk := file.read(2**20):
        if found := _FAR_CELL.findall(tail + chunk):
            yield max({letters for letters, _ in found}, key=lambda c: (len(c), c)), found[-1][1]
        tail = chunk[-200:]


def _cell(value: object) -> str:
    if isinstance(value, time):
        value = timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
    if isinstance(value, timedelta):
        return Exact(f"{value.total_seconds()!r} s")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact.of(value)
    return " ".join(str(value).split())
