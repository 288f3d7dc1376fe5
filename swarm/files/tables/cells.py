"""Rows of cells as a file holds them, and how to tell a word from a number, right or mistyped."""

import re
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, overload

from swarm.errors import InputError
from swarm.files.numbers import PLAIN, is_number
from swarm.files.units import split_unit

MISSING = re.compile(r"[-+]?(nan|inf|infinity|n/?a|null|none|true|false|-+|\?|#.*[!?]|#n/a)")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})([ T][\d:.+Z-]+)?|\d\d?:\d\d(:\d\d)?")
EMPTY_CELL = "is empty and is skipped, but may be a number that is missing; fill it or remove it"
_ANGLE = re.compile(r"[NSEW] ?\d+[.,\u00b0][\d\W]+|-?\d+[.,\u00b0 ][\d\W]+[NSEW]?")
SPARE_ROWS = 1000
"""Titles, comments and totals, for which a limit on the rows of data leaves room."""


class Exact(str):
    """A cell that was stored as a number, so that no decimal mark or grouping is in doubt."""

    __slots__ = ()

    @classmethod
    def of(cls, value: float) -> "Exact":
        return cls(repr(value).removesuffix(".0"))


class Row(NamedTuple):
    line: int
    """Counted from 1."""
    cells: list[str]
    """Without the empty cells at the end."""
    spare: int = 0
    """How many of those there were."""

    @classmethod
    def trimmed(cls, line: int, cells: list[str]) -> "Row":
        width = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        return cls(line, cells, width - len(cells))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def text(self) -> str:
        return ", ".join(cell for cell in self.cells[:20] if cell)


class ColumnRows(Sequence[Row]):
    """Rows that are kept as columns. One is spelt out when asked for, which for most is never."""

    def __init__(self, columns: list[Any]) -> None:
        self.columns = columns

    def __len__(self) -> int:
        return len(self.columns[0])

    @abstractmethod
    def row(self, index: int) -> Row: ...

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        if isinstance(index, slice):
            return [self.row(row) for row in range(len(self))[index]]
        return self.row(index)


@dataclass
class Grid:
    """The rows that hold anything, before any is taken for a title, a header or data."""

    source: str
    rows: list[Row]
    delimiter: str | None = None
    """`None` for a workbook."""
    comments: list[Row] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


class RowLimit(NamedTuple):
    most: int
    reason: str = "save a larger array with numpy.save"
    binary: bool = False
    """Whether it holds for arrays and data frames too, and not just for text and workbooks."""

    def refusal(self, source: object) -> InputError:
        return InputError(f"{source}: has more than the limit of {self.most:,} rows; {self.reason}")


def is_value(cell: str) -> bool:
    """Whether a cell is a number, with or without a unit."""
    return is_number(cell) or ((split := split_unit(cell)) is not None and is_number(split[0]))


def _stands_for_a_number(cell: str) -> bool:
    angle = _ANGLE.fullmatch(cell) and re.search("[NSEW\u00b0]", cell)
    return is_value(cell) or bool(MISSING.fullmatch(cell.casefold()) or angle)


def is_text(cell: str) -> bool:
    """Whether a cell is a name, a phrase or a date, and not a number, mistyped or missing."""
    if not cell or _stands_for_a_number(cell):
        return False
    if re.fullmatch(r"\S+ [-+]?\d+[.,]\d+", cell):
        return False
    letters = sum(character.isalpha() for character in cell)
    return letters >= (1 if cell[0].isalpha() else 4) or bool(_DATE.fullmatch(cell))


def is_dashes(cells: list[str]) -> bool:
    """Whether a row holds only dashes, as a row of units does where there are none."""
    return len(cells) > 1 and all(cell in ("", "-") for cell in cells)


def is_heading(cells: list[str]) -> bool:
    """Whether a row is a title or a header of words."""
    if cells and PLAIN.fullmatch(cells[0]):
        return False
    filled = [cell for cell in cells if cell]
    if len(filled) == 1 and len(words := filled[0].split()) > 2:
        return is_text(filled[0]) and not all(map(is_value, words[1:]))
    values = (cell for cell in filled if _stands_for_a_number(cell))
    # A dash may stand in a row of units.
    return all(value == "-" for value in values) and any(map(is_text, filled))
