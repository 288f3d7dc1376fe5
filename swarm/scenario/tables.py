"""Numbers from CSV and instance files, with titles, headers, labels and blank rows set aside.

Nothing that could be data is skipped in silence: a cell that looks like a mistyped number is
refused with its line and column.
"""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from swarm.errors import InputError
from swarm.scenario.numbers import decimal_mark, is_number, parse_number
from swarm.scenario.text import read_text
from swarm.scenario.words import quoted

T = TypeVar("T")

_MISSING = re.compile(r"[-+]?(nan|inf|infinity|n/?a|null|none|true|false|-+|\?|#.*[!?]|#n/a)")
_LABEL_HEADS = re.compile(
    r"((agent|platform|weapon|target|node|row|unit|task)s?[ _]?)?(id|no\.?|number|name|index)?"
    r"|label|#|unnamed: 0"
)
_PAIR_HEADS = {"from", "to", "source", "target", "src", "dst"}


@dataclass(frozen=True)
class Line:
    """The numbers on one line of a file. `number` counts from 1."""

    number: int
    values: list[float]


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]


def read_lines(path: Path) -> list[Line]:
    """Every line of numbers in an instance file, whose lines may differ in length."""
    lines = _content(path)
    data = [(number, text) for number, text in lines if not _is_heading(_words(text))]
    rows = _split(path, data, _delimiter(lines, singles=True))
    mark = decimal_mark(cell for row in rows for cell in row.cells)
    return [Line(row.line, _convert(path, row, 0, mark, parse_number)) for row in rows]


def read_matrix(
    path: Path, parse: Callable[[str, str | None], float] = parse_number
) -> list[list[float]]:
    """The rectangle of numbers in a CSV file. `parse` takes a cell and the decimal mark."""
    return _read(path, parse, vector=False)


def read_vector(path: Path, parse: Callable[[str, str | None], T]) -> list[T]:
    """The one row or one column of a CSV file. `parse` takes a cell and the decimal mark."""
    rows = _read(path, parse, vector=True)
    if len(rows) > 1 and len(rows[0]) > 1:
        raise InputError(
            f"{path}: has {len(rows)} rows of {len(rows[0])} numbers, but one row or one column is "
            "needed; if the first column numbers the rows, head it 'id'"
        )
    return [value for row in rows for value in row]


def read_pairs(path: Path) -> list[list[str]]:
    """The pairs of agents, by number or by name, in a CSV file of two columns."""
    lines = _content(path)
    rows = _split(path, lines, _delimiter(lines, singles=False))
    while rows and _is_heading(rows[0].cells):
        heads = {cell.casefold() for cell in rows[0].cells}
        numbered = any(is_number(cell) for row in rows[1:3] for cell in row.cells)
        if len(rows[0].cells) == 2 and not numbered and not heads <= _PAIR_HEADS:
            break
        del rows[0]
    for row in rows:
        if len(row.cells) != 2:
            raise InputError(f"{path}, line {row.line}: needs two agents, not {quoted(row.cells)}")
    return [row.cells for row in rows]


def _read(path: Path, parse: Callable[[str, str | None], T], vector: bool) -> list[list[T]]:
    lines = _content(path)
    delimiter = _delimiter(lines, singles=False)
    if delimiter == "," and _is_comma_column(lines, vector):
        delimiter = ";"
    header, rows = _behead(_split(path, lines, delimiter))
    if not rows:
        raise InputError(f"{path}: holds no numbers")
    skip = _label_columns(header, rows)
    if skip and len(rows) > 1 and rows[-1].cells[0].casefold() in ("total", "totals", "sum"):
        rows.pop()
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            hint = "; with decimal commas, separate cells by ';'" if delimiter == "," else ""
            raise InputError(
                f"{path}, line {row.line}: has {len(row.cells)} cells, but line {rows[0].line} has "
                f"{len(rows[0].cells)}; make all rows the same length{hint}"
            )
    mark = decimal_mark(cell for row in rows for cell in row.cells[skip:])
    return [_convert(path, row, skip, mark, parse) for row in rows]


def _content(path: Path) -> list[tuple[int, str]]:
    """The numbered lines that are neither blank nor comments."""
    lines = [
        (number, text)
        for number, text in enumerate(read_text(path).split("\n"), 1)
        if text.replace("\xa0", "").strip(' \t,;|"')
        and not re.match(r"\s*(#(?![,;\t]|N/A|[A-Z/0]+[!?])|sep=.\s*$)", text)
    ]
    if not lines:
        raise InputError(f"{path}: holds no numbers")
    return lines


def _words(text: str) -> list[str]:
    """The cells of a line whose delimiter is not known yet. A phrase is one cell."""
    return [cell.strip(' "') for cell in re.split(r"[;\t|,]", text)]


def _is_text(cell: str) -> bool:
    """Whether a cell is a name or a phrase, and not a number, mistyped or missing."""
    if not cell or is_number(cell) or _MISSING.fullmatch(cell.casefold()):
        return False
    letters = sum(character.isalpha() for character in cell)
    return letters >= (1 if cell[0].isalpha() else 4)


def _is_heading(cells: list[str]) -> bool:
    """Whether a row is a title or a header of words."""
    filled = [cell for cell in cells if cell]
    if len(filled) == 1 and len(words := filled[0].split()) > 2:
        return _is_text(filled[0]) and not all(map(is_number, words[1:]))
    return any(map(_is_text, filled)) and not any(map(is_number, filled))


def _delimiter(lines: list[tuple[int, str]], singles: bool) -> str:
    """The delimiter, judged by the last lines, which are data. A space is any white space.

    With `singles`, the file mixes lines of one number with longer ones.
    """
    sample = [re.sub(r'"[^"]*"', "0", text).strip(" ") for _, text in lines[-50:]]
    data = [text for text in sample if not _is_heading(_words(text))] or sample
    for delimiter in ";\t|":
        if any(delimiter in text.strip() for text in data):
            return delimiter
    if any(re.search(r"\d +[-+.\d]", text) for text in data) and not any(
        re.search(r", |[^\d\s],|,\S*,", text) for text in data
    ):
        return " "
    if any("," in text for text in data):
        return ","
    return " " if singles or all(len(text.split()) > 1 for text in sample[-2:]) else ";"


def _is_comma_column(lines: list[tuple[int, str]], vector: bool) -> bool:
    """Whether lines such as `1,5` are one column with decimal commas, and not two columns."""
    texts = [text.strip() for _, text in lines]
    start = next((k for k, text in enumerate(texts) if not _is_heading(_words(text))), 0)
    data = texts[start:]
    if not all(re.fullmatch(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)? ?%?", text) for text in data):
        return False
    if any(re.search(r",0\d", text) for text in data):
        return True
    if not vector or len(data) == 1 or (start and "," in texts[start - 1]):
        return False
    firsts = [int(re.split(r"[, %]", text)[0]) for text in data]
    counts = firsts in (list(range(len(data))), list(range(1, len(data) + 1)))
    return bool(start) or not counts or not all("," in text for text in data)


def _split(path: Path, lines: list[tuple[int, str]], delimiter: str) -> list[_Row]:
    rows: list[_Row] = []
    for number, text in lines:
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: not valid CSV ({error})") from None
        cells = [cell.strip() for cell in cells]
        if delimiter == " " and _is_heading([text.strip()]) and not rows:
            cells = [text.strip()]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(number, cells))
    # A sheet whose table does not start in column A.
    data = [row for row in rows if not _is_heading(row.cells)]
    margin = min((next(k for k, cell in enumerate(row.cells) if cell) for row in data), default=0)
    return [row if any(row.cells[:margin]) else _Row(row.line, row.cells[margin:]) for row in rows]


def _behead(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """The header, if any, and the rows of data."""
    start = next((k for k, row in enumerate(rows) if not _is_heading(row.cells)), len(rows))
    header, rows = rows[start - 1].cells if start else [], rows[start:]
    if len(rows) > 1 and _LABEL_HEADS.fullmatch(rows[0].cells[0].casefold()):
        # Numbered columns, as pandas writes them: `,0,1,2`.
        names = rows[0].cells[1:]
        if any(names == [str(k + first) for k in range(len(names))] for first in (0, 1)):
            return rows[0].cells, rows[1:]
    return header, rows


def _label_columns(header: list[str], rows: list[_Row]) -> int:
    """How many columns at the left name or number the rows."""
    width = len(rows[0].cells)
    skip = 0
    while skip < width - 1:
        column = [row.cells[skip] for row in rows if skip < len(row.cells)]
        headed = len(header) == width and _LABEL_HEADS.fullmatch(header[skip].casefold())
        # `units` may head counts of units, so a plural marks no labels unless they are text.
        numbered = headed and not header[skip].casefold().endswith("s")
        if not numbered and (any(map(is_number, column)) or not any(map(_is_text, column))):
            break
        skip += 1
    return skip


def _convert(
    path: Path, row: _Row, skip: int, mark: str | None, parse: Callable[[str, str | None], T]
) -> list[T]:
    values = []
    for column, cell in enumerate(row.cells[skip:], skip + 1):
        try:
            values.append(parse(cell, mark))
        except InputError as error:
            fault = error if cell else f"the cell is empty in {quoted(row.cells)}; give a number"
            raise InputError(f"{path}, line {row.line}, column {column}: {fault}") from None
    return values
