"""A table: heads over rows of cells, which can be read as text or as quantities."""

import copy
import math
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from swarm.errors import InputError
from swarm.files.numbers import PLAIN, Notation, notation_of, parse_number, parse_quantity, scaled
from swarm.files.spelling import quoted
from swarm.files.tables.cells import Exact, Row
from swarm.files.units import (
    SECONDS,
    SHARE,
    Units,
    family_of,
    scale_of,
    split_unit,
    stated_unit,
    unclear_unit,
    without_unit,
)
from swarm.formatting import plural

Floats: TypeAlias = NDArray[np.float64]

_PLAIN_ROW = re.compile(rf"{PLAIN.pattern}(?:\0{PLAIN.pattern})*+", re.ASCII)


@dataclass
class Table:
    source: str
    """The file, and its sheet, for messages."""
    heads: list[str]
    """One for each column; empty if there is no header."""
    rows: Sequence[Row]
    width: int
    titles: list[str] = field(default_factory=list)
    delimiter: str | None = None
    decimal: str | None = None
    """The decimal mark, if the user gave it."""
    margin: int = 0
    """Empty columns on the left."""
    aside: list[str] = field(default_factory=list)
    """What is not read as data, each with its line."""
    doubts: list[str] = field(default_factory=list)
    """What could be read in another way, each with the setting that decides."""

    is_frame: ClassVar[bool] = False

    def head(self, column: int) -> str:
        return self.heads[column] if self.heads else ""

    def find(self, *names: str) -> int | None:
        """The column that has the first of `names` for its head, whatever its case and unit."""
        for fold in (str.casefold, without_unit):
            heads = [fold(head) for head in self.heads]
            if found := [heads.index(fold(name)) for name in names if fold(name) in heads]:
                return found[0]
        return None

    def where(self, row: int, column: int | None = None) -> str:
        """The place of a row or a cell, for messages."""
        place = f"{self.source}, {'line' if self.delimiter else 'row'} {self.rows[row].line}"
        return place if column is None else f"{place}, column {self.margin + column + 1}"

    def texts(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]

    def only(self, rows: list[int]) -> Self:
        """The same table with just these rows."""
        part = copy.copy(self)
        part.notation, part.numbers, part.rows = self.notation, self.numbers[rows], self._rows(rows)
        return part

    def _rows(self, rows: list[int]) -> Sequence[Row]:
        return [self.rows[row] for row in rows]

    @cached_property
    def notation(self) -> Notation:
        if self.decimal is not None:
            return Notation(self.decimal, grouped=True)
        marked = (
            (split_unit(cell) or (cell,))[0]
            for row in self.rows
            for cell in row.cells
            if ("," in cell or "." in cell) and type(cell) is not Exact
        )
        if any("," in "".join(row.cells) for row in self.rows):
            return notation_of(marked)
        # With points alone, the first number that can be read in only one way tells all.
        return next((own for cell in marked if (own := notation_of([cell])).mark), Notation())

    @cached_property
    def numbers(self) -> Floats:
        """Each cell that is a number with no unit, and NaN for the others."""
        numbers = np.full((len(self.rows), self.width), math.nan)
        plain = self.notation.mark != ","
        for index, (_, cells, _) in enumerate(self.rows):
            if plain and _PLAIN_ROW.fullmatch("\0".join(cells)):
                numbers[index, : len(cells)] = list(map(float, cells))
            else:
                numbers[index, : len(cells)] = list(map(self.number_or_nan, cells))
        return numbers

    def _number(self, cell: str, exact: bool = False) -> float:
        return float(cell) if exact else parse_number(cell, self.notation)

    def number_or_nan(self, cell: str) -> float:
        try:
            return math.nan if cell[:1].isalpha() else self._number(cell, type(cell) is Exact)
        except ValueError:
            return math.nan

    def unit(self, column: int, units: Units) -> str | None:
        """The one of `units` that the column's head states, or else a title does."""
        if (unit := stated_unit(self.head(column), units)) is not None:
            return unit
        marked = re.findall(r"[(\[][^()\[\]]+[)\]]|\bin \S+", " ".join(self.titles))
        return next(filter(None, (stated_unit(mark, units) for mark in marked)), None)

    def quantities(
        self,
        column: int,
        units: Units | None = None,
        *,
        blank: bool | Container[str] = False,
        unit: str | None = None,
    ) -> Floats:
        """The numbers of a column, in the base of `units`.

        A cell's own unit comes first, then `unit`, then the head's. Without `units`, numbers stay
        in the unit of the head or of the first cell. With `blank`, an empty cell is NaN; `blank`
        may also list the words, in lower case, that stand for no number.
        """
        values = self.numbers[:, column].copy()
        unread = np.flatnonzero(np.isnan(values)).tolist()
        cells = {row: self.rows[row].cell(column) for row in unread}
        if units is None:
            units, unit = self._own_units(column, list(cells.values())), ""
        elif (unit := unit or self.unit(column, units)) is None and len(unread) < len(values):
            self._doubt_unit(column, units)
        if (scale := scale_of(unit or "", units) or 1.0) != 1:
            bare = [not cell.endswith("%") for cell in self.texts(column)]
            values[bare] = scaled(values[bare], scale)
        for row, cell in cells.items():
            if not (blank and not cell if isinstance(blank, bool) else cell.casefold() in blank):
                values[row] = self.quantity(row, column, units)
        return values

    def _own_units(self, column: int, cells: list[str]) -> Units:
        """The units that the cells of a column use, sized by the head's or the first of them."""
        written = list(dict.fromkeys(split[1] for split in map(split_unit, cells) if split))
        if not written:
            return {"": 1.0}
        family = family_of(*written) or family_of(written[0]) or {}
        base = scale_of(self.unit(column, family) or written[0], family) or 1.0
        return {name: scale / base for name, scale in family.items()} | {"": 1.0}

    def _doubt_unit(self, column: int, units: Units) -> None:
        if units is not SHARE and (unclear := unclear_unit(self.head(column), units)):
            base = next(name for name, scale in units.items() if name and scale == 1)
            self.doubts.append(
                f"the column {quoted(self.head(column))} is read in {base}, but {quoted(unclear)} "
                f"may be its unit; say which with `unit: {base}`, or another unit"
            )

    def quantity(self, row: int, column: int, units: Units) -> float:
        """One cell, whatever its head says."""
        _, cells, spare = self.rows[row]
        if len(cells) + spare <= column:
            full = next((other for other in self.rows if len(other.cells) > column), None)
            if full is not None:
                hint = "; with decimal commas, separate cells by ';'" * (self.delimiter == ",")
                raise InputError(
                    f"{self.where(row)}: has {plural(len(cells), 'cell')}, but line {full.line} "
                    f"has {len(full.cells)}; make all rows the same length{hint}"
                )
        try:
            if not (cell := self.rows[row].cell(column)):
                raise InputError("the cell is empty; give a number")
            if cell[-1].isdigit() and cell[0].isdigit():
                return self._number(cell, type(cell) is Exact)
            if cell[-1] == "%" or (split := split_unit(cell)) is None:
                summed = units is SECONDS and re.fullmatch(r"(\d+ ?[a-z]+ ?){2,4}", cell)
                return parse_quantity(cell, units, "1min 30s") if summed else self._number(cell)
            if (scale := scale_of(split[1], units)) is None:
                raise InputError(f"the unit of {quoted(cell)} does not suit this column")
            return scaled(self._number(split[0], type(cell) is Exact), scale)
        except InputError as error:
            mend = ", or give the file's `decimal` mark" * ("could mean" in str(error))
            raise InputError(f"{self.where(row, column)}: {error}{mend}") from None
