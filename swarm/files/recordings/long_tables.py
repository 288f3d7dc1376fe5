"""Files of millions of rows, plain or gzipped, read as a series of tables.

The general reader lays out the top of the file. The rest is split by that layout a stretch at a
time, and its columns are converted at once. Any cell that is not a plain number still goes to the
general reader, so long and short files mean the same.
"""

import csv
import gzip
import io
import zlib
from collections.abc import Container, Iterator, Sequence
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from swarm.errors import InputError
from swarm.files.limits import MAX_ROWS
from swarm.files.numbers import notation_of, scaled
from swarm.files.tables import Table, read_table
from swarm.files.tables.cells import SPARE_ROWS, ColumnRows, Row, RowLimit
from swarm.files.tables.delimited import split_text
from swarm.files.tables.layout import lay_out
from swarm.files.tables.table import Floats
from swarm.files.tables.workbooks import is_workbook
from swarm.files.text import decode_text, opened
from swarm.files.units import Units, scale_of

LIMIT = RowLimit(2_000_000, "keep only the time and the agents that are needed")
MAX_BYTES = 256 * 2**20
"""Once unpacked."""
_TOP_LINES = 2_000
_STRETCH_LINES = 50_000


def read_long_text(path: Path) -> str:
    """The text of a file, unpacked if it is gzipped. Too long a one is refused part way through."""
    chunks, size, lines = [], 0, 0
    with opened(path) as file:
        packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        stream: io.BufferedIOBase | Any = gzip.GzipFile(fileobj=file) if packed else file
        try:
            while chunk := stream.read(2**22):
                chunks.append(chunk)
                size, lines = size + len(chunk), lines + (chunk.count(b"\n") or chunk.count(b"\r"))
                if lines > LIMIT.most + SPARE_ROWS:
                    raise LIMIT.refusal(path)
                if size > MAX_BYTES:
                    raise InputError(
                        f"{path}: larger than the limit of {MAX_BYTES >> 20} MB; {LIMIT.reason}"
                    )
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"{path}: cannot be unpacked ({error}); copy it again") from None
    return decode_text(b"".join(chunks), path)


def read_source(path: Path) -> str | None:
    """`read_long_text`, or `None` for a workbook."""
    return None if is_workbook(path) else read_long_text(path)


def read_tables(path: Path, text: str | None, heads: Sequence[str]) -> Iterator[Table]:
    """The rows of a file in order, under one header, which `heads` help to find."""
    if text is None:
        yield read_table(path, heads=heads, most_rows=MAX_ROWS)
        return
    lines = text.split("\n")
    if len(lines) <= 2 * _TOP_LINES:
        yield lay_out(split_text(text, path), heads=heads)
        return
    top = lay_out(split_text("\n".join(lines[:_TOP_LINES]), path), heads=heads)
    yield top
    for start in range(_TOP_LINES, len(lines), _STRETCH_LINES):
        stretch = _Stretch(top, lines[start : start + _STRETCH_LINES], start + 1)
        if stretch.rows:
            yield stretch


class _Rows(ColumnRows):
    def __init__(self, lines: Sequence[int], columns: list[Sequence[str]]) -> None:
        super().__init__(columns)
        self.lines = lines

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, index: int) -> Row:
        return Row.trimmed(self.lines[index], [column[index].strip() for column in self.columns])


class _Stretch(Table):
    """Lines further down a file, laid out like its `top`."""

    def __init__(self, top: Table, lines: list[str], first: int) -> None:
        delimiter = top.delimiter or ","
        numbers, columns = _split(top, lines, first)
        self._columns = columns[top.margin :]
        self._columns += [[""] * len(numbers)] * (top.width - len(self._columns))
        rows = _Rows(numbers, self._columns)
        super().__init__(top.source, top.heads, rows, len(self._columns), top.titles, delimiter)
        self.heads = top.heads + [""] * (self.width - top.width)
        self.margin, self.notation = top.margin, top.notation
        if self.notation.mark is None:
            self.notation = notation_of(cell for column in self._columns for cell in column[::50])

    def texts(self, column: int) -> list[str]:
        return list(map(str.strip, self._columns[column]))

    @cached_property
    def numbers(self) -> Floats:
        columns = (self._plain(column) for column in range(self.width))
        return np.column_stack(
            [self._mixed(k) if plain is None else plain for k, plain in enumerate(columns)]
        )

    def quantities(
        self,
        column: int,
        units: Units | None = None,
        *,
        blank: bool | Container[str] = False,
        unit: str | None = None,
    ) -> Floats:
        if units is not None and (plain := self._plain(column)) is not None:
            return scaled(plain, scale_of(unit or self.unit(column, units) or "", units) or 1.0)
        cells = self._columns[column]
        firsts = dict(zip(reversed(cells), reversed(range(len(cells))), strict=True))
        rows = sorted(firsts.values())
        distinct = Table(self.source, self.heads, [self.rows[row] for row in rows], self.width)
        distinct.titles, distinct.delimiter = self.titles, self.delimiter
        distinct.margin, distinct.notation = self.margin, self.notation
        distinct.numbers = np.full((len(rows), self.width), np.nan)
        distinct.numbers[:, column] = [self.number_or_nan(cells[row].strip()) for row in rows]
        values = distinct.quantities(column, units, blank=blank, unit=unit)
        return values[np.searchsorted(rows, [firsts[cell] for cell in cells])]

    def _plain(self, column: int) -> Floats | None:
        """A column that holds finite numbers and nothing else."""
        cells = self._columns[column]
        joined = "\0".join(cells)
        if "_" in joined or (self.notation.mark == "," and "." in joined):
            return None
        if self.notation.mark == ",":
            cells = joined.replace(",", ".").split("\0")
        try:
            values = np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            return None
        return values if np.isfinite(values).all() else None

    def _mixed(self, column: int) -> Floats:
        cells = self._columns[column]
        # Dates are many, and never numbers.
        values = {c: np.nan if ":" in c else self.number_or_nan(c.strip()) for c in set(cells)}
        return np.array([values[cell] for cell in cells])


def _split(top: Table, lines: list[str], first: int) -> tuple[Sequence[int], list[Sequence[str]]]:
    """The numbers of the lines that hold data, and their cells, column by column."""
    delimiter = top.delimiter or ","
    text, count = "\n".join(lines), lines[0].count(delimiter)
    # The header may stand again where files were joined.
    head = next(filter(None, top.heads), "#")
    plain = delimiter != " " and not any(
        mark in text for mark in ('"', "#", f"\n{delimiter}", head)
    )
    if plain and count and all(line.count(delimiter) == count for line in lines):
        cells = text.replace("\n", delimiter).split(delimiter)
        return range(first, first + len(lines)), [cells[k :: count + 1] for k in range(count + 1)]
    numbers, rows = [], []
    for number, line in enumerate(lines, first):
        if '"' in line:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"{top.source}, line {number}: not valid CSV ({error})") from None
        else:
            cells = line.split(None if delimiter == " " else delimiter)
        lead = next(filter(None, map(str.strip, cells)), "#")
        if not lead.startswith("#") and lead != head:
            numbers.append(number)
            rows.append(cells)
    return numbers, list(zip_longest(*rows, fillvalue=""))
