"""Numbers from CSV and instance files, with titles, headers, labels and blank rows set aside.

Nothing that could be data is skipped in silence: a cell that looks like a mistyped number is
refused with its line and column.
"""

import csv
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from swarm.errors import InputError
from swarm.files.numbers import Notation, is_number, notation_of, parse_number
from swarm.files.spelling import quoted
from swarm.files.text import read_text
from swarm.formatting import plural

T = TypeVar("T")

_MISSING = re.compile(r"[-+]?(nan|inf|infinity|n/?a|null|none|true|false|-+|\?|#.*[!?]|#n/a)")
_LABEL_HEADS = re.compile(
    r"((agent|platform|weapon|target|node|row|unit|task)[ _]?)?(id|no\.?|number|name|index)?"
    r"|label|#|unnamed: 0"
)
_ASIDE = re.compile(r"\s*+(#(?![,;\t]|N/A|[A-Z/0]+[!?])|sep=.\s*$|[|:+ ]*+[-=]{3}[-=|:+ ]*$)")
"""A comment, Excel's `sep=;` line, or a rule under a header."""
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
    """Without the empty cells at the end."""
    spare: int = 0
    """How many of those there were."""


def read_lines(path: Path) -> list[Line]:
    """Every line of numbers in an instance file, whose lines may differ in length."""
    lines = _content(path)
    data = [(number, text) for number, text in lines if not _is_heading(_words(text))]
    rows = _split(path, data, _delimiter(lines, singles=True))
    notation = notation_of(cell for row in rows for cell in row.cells)
    return [
        Line(row.line, _convert(path, row, range(len(row.cells)), notation, parse_number))
        for row in rows
    ]


def read_matrix(
    path: Path, parse: Callable[[str, Notation], float] = parse_number
) -> list[list[float]]:
    """The rectangle of numbers in a CSV file. `parse` takes a cell and the file's notation."""
    return _read(path, parse, vector=False)


def read_vector(path: Path, parse: Callable[[str, Notation], T]) -> list[T]:
    """The one row or one column of a CSV file. `parse` takes a cell and the file's notation."""
    rows = _read(path, parse, vector=True)
    if len(rows) > 1 and len(rows[0]) > 1:
        raise InputError(
            f"{path}: has {len(rows)} rows of {len(rows[0])} numbers, but one row or one column is "
            "needed; add a header, such as `id,value` over numbered rows, or `value` over numbers "
            "with decimal commas"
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


def _read(path: Path, parse: Callable[[str, Notation], T], vector: bool) -> list[list[T]]:
    lines = _content(path)
    delimiter = _delimiter(lines, singles=False)
    if delimiter == "," and _is_comma_column(lines, vector):
        delimiter = ";"
    header, rows = _behead(_split(path, lines, delimiter))
    if not rows:
        raise InputError(f"{path}: holds no numbers")
    if len(rows) > 1 and rows[-1].cells[0].casefold() in ("total", "totals", "sum"):
        rows.pop()
    if all(len(row.cells) < len(header) <= len(row.cells) + row.spare for row in rows):
        raise InputError(f"{path}: the column {quoted(header[-1])} is empty; fill it or remove it")
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            hint = "; with decimal commas, separate cells by ';'" if delimiter == "," else ""
            raise InputError(
                f"{path}, line {row.line}: has {plural(len(row.cells), 'cell')}, but line "
                f"{rows[0].line} has {len(rows[0].cells)}; make all rows the same length{hint}"
            )
    columns = _data_columns(header, rows)
    notation = notation_of(row.cells[column] for row in rows for column in columns)
    return [_convert(path, row, columns, notation, parse) for row in rows]


def _content(path: Path) -> list[tuple[int, str]]:
    """The numbered lines that are neither blank nor comments."""
    lines = [
        (number, text)
        for number, text in enumerate(read_text(path).split("\n"), 1)
        if text.replace("\xa0", "").strip(' \t,;|"') and not _ASIDE.match(text)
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
    if re.fullmatch(r"\S+ [-+]?\d+[.,]\d+", cell):
        return False
    letters = sum(character.isalpha() for character in cell)
    return letters >= (1 if cell[0].isalpha() else 4)


def _is_heading(cells: list[str]) -> bool:
    """Whether a row is a title or a header of words."""
    filled = [cell for cell in cells if cell]
    if len(filled) == 1 and len(words := filled[0].split()) > 2:
        return _is_text(filled[0]) and not all(map(is_number, words[1:]))
    values = (cell for cell in filled if is_number(cell) or _MISSING.fullmatch(cell.casefold()))
    # A dash may stand in a row of units.
    return all(value == "-" for value in values) and any(map(_is_text, filled))


def _delimiter(lines: list[tuple[int, str]], singles: bool) -> str:
    """The delimiter, judged by the last lines, which are data. A space is any white space.

    With `singles`, the file mixes lines of one number with longer ones.
    """
    sample = [re.sub(r'"[^"]*"', "0", text).strip(" ") for _, text in lines[-50:]]
    data = [text for text in sample if not _is_heading(_words(text))] or sample
    for delimiter in ";\t|":
        if sum(delimiter in text.strip() for text in data) > (0 if singles else len(data) / 2):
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
        if delimiter == " " and not rows and _is_heading([text.strip()]) and not _is_heading(cells):
            # A title with a number among its words.
            cells = [text.strip()]
        width = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(number, cells, width - len(cells)))
    # A sheet whose table does not start in column A.
    data = [row for row in rows if not _is_heading(row.cells)]
    margin = min((next(k for k, cell in enumerate(row.cells) if cell) for row in data), default=0)
    return [
        row if any(row.cells[:margin]) else _Row(row.line, row.cells[margin:], row.spare)
        for row in rows
    ]


def _behead(rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """The header, if any, and the rows of data."""
    start = next((k for k, row in enumerate(rows) if not _is_heading(row.cells)), len(rows))
    while 1 < start < len(rows) and _is_spoilt(rows[start - 1], rows[: start - 1], rows[start]):
        start -= 1
    header, rows = rows[start - 1].cells if start else [], rows[start:]
    if len(rows) > 1 and _LABEL_HEADS.fullmatch(rows[0].cells[0].casefold()):
        # Columns named by numbers, as in `agent,2030,2040` or in pandas' `,0,1,2`.
        corner, *names = rows[0].cells
        counted = any(names == [str(k + first) for k in range(len(names))] for first in (0, 1))
        labelled = all(_is_text(row.cells[0]) for row in rows[1:])
        if counted or labelled or corner:
            return rows[0].cells, rows[1:]
    return header, rows


def _is_spoilt(row: _Row, above: list[_Row], data: _Row) -> bool:
    """Whether a row with no number, under a header, is a labelled row that has lost its numbers."""
    width = len(data.cells)
    lost = len(row.cells) < width <= len(row.cells) + row.spare
    worded = any(is_number(word) for cell in row.cells[1:] for word in cell.split())
    headed = any(len(heading.cells) == width for heading in above)
    return headed and _is_text(row.cells[0]) and _is_text(data.cells[0]) and (lost or worded)


def _data_columns(header: list[str], rows: list[_Row]) -> list[int]:
    """All columns but those of names or notes, and those that number the rows under `id`."""
    width = len(rows[0].cells)
    columns: list[int] = []
    for column in range(width):
        cells = [row.cells[column] for row in rows]
        head = header[column].casefold() if len(header) == width else None
        numbers_rows = not columns and head is not None and _LABEL_HEADS.fullmatch(head)
        if not numbers_rows and (any(map(is_number, cells)) or not any(map(_is_text, cells))):
            columns.append(column)
    return columns or [width - 1]


def _convert(
    path: Path,
    row: _Row,
    columns: Iterable[int],
    notation: Notation,
    parse: Callable[[str, Notation], T],
) -> list[T]:
    values = []
    for column in columns:
        try:
            values.append(parse(row.cells[column], notation))
        except InputError as error:
            fault = error if row.cells[column] else "the cell is empty; give a number"
            raise InputError(f"{path}, line {row.line}, column {column + 1}: {fault}") from None
    return values
