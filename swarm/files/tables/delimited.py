"""Text with commas, semicolons, tabs, bars or spaces between its cells."""

import csv
import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from swarm.errors import InputError
from swarm.files.limits import MAX_CELLS, MAX_ROWS
from swarm.files.spelling import quoted
from swarm.files.tables.cells import (
    EMPTY_CELL,
    SPARE_ROWS,
    Grid,
    Row,
    RowLimit,
    is_heading,
    is_value,
)
from swarm.files.text import check_size, opened, read_text
from swarm.files.units import is_unit

_COMMENT = re.compile(r"\s*+#(?![,;\t]|N/A|[A-Z/0]+[!?])")
_RULE = re.compile(r"\s*+(sep=.\s*$|[|:+ ]*+[-=]{3}[-=|:+ ]*$)")
"""Excel's `sep=;` line, or a rule under a header."""
_FILLED = re.compile(r'^[ \t,;|"\xa0]*+[^\n]+', re.MULTILINE)
_FILLED_BYTES = re.compile(rb"[0-9A-Za-z][^\r\n]*")
_FIGURES = re.compile(r"[-\d.,;\s]+")
_EMPTY_CELL = re.compile(r'^""$(?=\n[-+.\d]|\n?\Z)', re.MULTILINE)
"""How a writer of CSV marks an empty cell in a table of one column."""
_CHUNK = 2**20
_LONGEST_CELL = 20
"""Lines."""

Lines = list[tuple[int, str]]


def read_delimited(
    path: Path,
    limit: RowLimit,
    *,
    vector: bool = False,
    uneven: bool = False,
    decimal: str | None = None,
) -> Grid:
    """The cells of a text file.

    With `vector`, one column is expected. With `uneven`, lines of one number lie among longer
    ones. `decimal` is the decimal mark, if the user gave it.
    """
    _check_limits(path, limit, vector)
    return split_text(read_text(path), path, vector=vector, uneven=uneven, decimal=decimal)


def split_text(
    text: str, path: Path, *, vector: bool = False, uneven: bool = False, decimal: str | None = None
) -> Grid:
    """`read_delimited` for text that came from `path`."""
    lines, comments = _content(text, path)
    delimiter, doubts = _delimiter(lines, uneven), []
    if delimiter == "," and not uneven and decimal != "." and (data := _comma_numbers(lines)):
        above = lines[-len(data) - 1][1].strip() if len(data) < len(lines) else None
        if decimal == "," or _is_one_column(data, above, vector):
            delimiter = ";"
        elif not vector and above is not None and re.fullmatch(r"[^\s,]+( [(\[][^,]*)?", above):
            doubts.append(
                f"{quoted(data[0])} is read as two columns, but under the one head {quoted(above)} "
                "it may be one number; say which with `decimal: '.'` or `decimal: ','`"
            )
    if uneven:
        lines = [
            line for line in lines if _FIGURES.fullmatch(line[1]) or not is_heading(words(line[1]))
        ]
    rows = _split(path, lines, delimiter)
    if rows and len(rows[-1].cells) == 1 and (empty := _EMPTY_CELL.search(text)):
        line = text.count("\n", 0, empty.start()) + 1
        doubts.append(f"line {line} {EMPTY_CELL}")
    return Grid(str(path), rows, delimiter, _split(path, comments, delimiter), doubts)


def _check_limits(path: Path, limit: RowLimit, vector: bool) -> None:
    """Count rows and cells roughly, a piece of the file at a time."""
    rows = cells = ends = 0
    with opened(path) as file:
        check_size(path, size := os.fstat(file.fileno()).st_size)
        while size > limit.most and (chunk := file.read(_CHUNK)):
            rows += len(_FILLED_BYTES.findall(chunk))
            ends += max(chunk.count(b"\n"), chunk.count(b"\r"))
            cells += max(map(chunk.count, (b",", b";", b"\t", b"|"))) or len(chunk.split())
            width = cells // (ends + 1)
            # Cells may have a decimal comma and grouped thousands in them.
            if max(rows, width // 3 if vector else 0) > limit.most + SPARE_ROWS:
                raise limit.refusal(path)
            if cells > MAX_CELLS or width > MAX_ROWS:
                what = f"{MAX_CELLS:,} cells" if cells > MAX_CELLS else f"{MAX_ROWS:,} columns"
                raise InputError(
                    f"{path}: has more than the limit of {what}; save it with numpy.save"
                )


def _filled_lines(text: str) -> Iterator[tuple[int, str]]:
    number, counted = 1, 0
    for match in _FILLED.finditer(text):
        number, counted = number + text.count("\n", counted, match.start()), match.start()
        yield number, match[0]


def _content(whole: str, path: Path) -> tuple[Lines, Lines]:
    """The numbered lines that hold cells, and the comments."""
    lines: Lines = []
    comments: Lines = []
    unclosed: int | None = None
    for number, text in _filled_lines(whole):
        if _COMMENT.match(text):
            comments.append((number, text.replace('"', "")))
        elif not _RULE.match(text):
            lines.append((number, text))
            if '"' not in text or not text.count('"') % 2:
                continue
            if unclosed is not None and len(lines) - unclosed <= _LONGEST_CELL:
                # A spreadsheet's cell with line breaks in it.
                lines[unclosed:] = [(lines[unclosed][0], " ".join(t for _, t in lines[unclosed:]))]
                unclosed = None
            elif re.search(r'(^|[,;\t])"[^"]*$', text):
                unclosed = len(lines) - 1
    if not lines:
        raise InputError(f"{path}: holds no numbers")
    return lines, comments


def words(text: str) -> list[str]:
    """The cells of a line whose delimiter is not known yet. A phrase is one cell."""
    return [cell.strip(' "') for cell in re.split(r"[;\t|,]", text, maxsplit=100)[:100]]


def _delimiter(lines: Lines, uneven: bool) -> str:
    """The delimiter, judged by the last lines, which are data. A space is any white space."""
    sample = [re.sub(r'"[^"]*"|\{.*\}$', "0", text[:5000]).strip(" ") for _, text in lines[-50:]]
    data = [text for text in sample if not is_heading(words(text))] or sample
    for delimiter in ";\t|":
        if sum(delimiter in text.strip() for text in data) > (0 if uneven else len(data) / 2):
            return delimiter
    if any(re.search(r"\d +[-+.\d]", text) for text in data) and not any(
        re.search(r", |[^\d\s],|,[^\s,]*,", text) for text in data
    ):
        return " "
    if any("," in text for text in data):
        return ","
    several = all(len(text.split()) > 1 and not is_value(text) for text in sample[-2:])
    return " " if uneven or several else ";"


def _comma_numbers(lines: Lines) -> list[str]:
    """The lines of data, if each could be one number with a decimal comma."""
    start = next((k for k, (_, text) in enumerate(lines) if not is_heading(words(text))), 0)
    data = []
    for _, text in islice(lines, start, None):
        match = re.fullmatch(r"\s*[-+]?\d+(?:,\d+(?:[eE][-+]?\d+)?)? ?([^\d\s,]*)\s*", text)
        if not match or (match[1] and not is_unit(match[1])):
            return []
        data.append(text.strip())
    return data


def _is_one_column(data: list[str], above: str | None, vector: bool) -> bool:
    """Whether lines such as `1,5` are one column with decimal commas, and not two columns."""
    if any(re.search(r",0\d", text) for text in data):
        return True
    if not vector or len(data) == 1 or (above and "," in above):
        return False
    firsts = [int(re.split(r"(?<=\d)\D", text)[0][:20]) for text in data]
    counts = firsts in (list(range(len(data))), list(range(1, len(data) + 1)))
    return above is not None or not counts or not all("," in text for text in data)


def _split(path: Path, lines: Lines, delimiter: str) -> list[Row]:
    rows: list[Row] = []
    titles = True
    for number, text in lines:
        if delimiter == " ":
            text = text.replace("\t", " ")
        try:
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: not valid CSV ({error})") from None
        cells = list(map(str.strip, cells))
        if delimiter == " ":
            if not rows and is_heading([text.strip()]) and not is_heading(cells):
                # A title with a number among its words.
                cells = [text.strip()]
            elif (titles := titles and is_heading(cells)) or not text[-1].isdigit():
                cells = _with_units_joined(cells, titles)
        if (row := Row.trimmed(number, cells)).cells:
            rows.append(row)
    return rows


def _with_units_joined(cells: list[str], heads: bool) -> list[str]:
    """Between spaces, `x (km)` is one head and `5 km` is one cell."""
    joined = cells[:1]
    for cell in cells[1:]:
        whole = f"{joined[-1]} {cell}"
        if (cell[:1] in "([" and is_unit(cell)) if heads else (is_unit(cell) and is_value(whole)):
            joined[-1] = whole
        else:
            joined.append(cell)
    return joined
