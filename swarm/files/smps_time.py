"""The time file of an SMPS problem: the period of each column and each row of the core."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from swarm.errors import InputError
from swarm.files.mps import MpsFile, look_up
from swarm.files.mps_records import Record, read_records
from swarm.files.spelling import quoted

_SECTIONS = ("TIME", "NAME", "PERIODS", "ROWS", "COLUMNS")


@dataclass(frozen=True)
class Periods:
    names: dict[str, int]
    columns: list[int]
    rows: list[int]
    """Of the constraints."""


def read_time(path: Path, core: MpsFile) -> Periods:
    return read_records(path, _SECTIONS, lambda records: _parse(path, core, records))


def _parse(path: Path, core: MpsFile, records: Iterator[Record]) -> Periods:
    sections: dict[str, list[Record]] = {"PERIODS": [], "ROWS": [], "COLUMNS": []}
    for record in records:
        if not record.heading:
            if record.section not in sections:
                raise record.fault("a record before any section; start the periods with PERIODS")
            sections[record.section].append(record)
    if not sections["PERIODS"]:
        raise InputError(f"{path}: lists no periods; a time file needs the section PERIODS")
    explicit = bool(sections["COLUMNS"] or sections["ROWS"])
    names: dict[str, int] = {}
    for record in sections["PERIODS"]:
        record.expect([1] if explicit else [3], "PERIOD" if explicit else "COLUMN ROW PERIOD")
        if record.words[-1] in names:
            raise record.fault(f"a second period named {quoted(record.words[-1])}; rename one")
        names[record.words[-1]] = len(names)
    if explicit:
        columns = _listed(path, sections["COLUMNS"], core.columns, names, "column")
        return Periods(names, columns, _listed(path, sections["ROWS"], core.rows, names, "row"))
    return Periods(names, *_implied(sections["PERIODS"], core))


def _listed(
    path: Path, records: list[Record], known: dict[str, int], periods: dict[str, int], what: str
) -> list[int]:
    found: dict[str, int] = {}
    for record in records:
        record.expect([2], f"{what.upper()} PERIOD")
        name = record.words[0]
        look_up(record, known, name, what)
        period = look_up(record, periods, record.words[1], "period")
        if found.setdefault(name, period) != period:
            raise record.fault(f"{quoted(name)} is in two periods; keep one")
    needed = [name for name, number in known.items() if number >= 0]
    if missing := [name for name in needed if name not in found]:
        raise InputError(
            f"{path}, section {what.upper()}S: the {what} {quoted(missing[0])} has no period; "
            f"list every {what} of the core"
        )
    return [found[name] for name in needed]


def _implied(records: list[Record], core: MpsFile) -> tuple[list[int], list[int]]:
    """Each record names the first column and the first row of its period."""
    places = {name: place for place, name in enumerate(core.rows)}
    numbers = list(core.rows.values())
    columns, rows = [0] * len(core.columns), [0] * len(core.kinds)
    before = -1, -1
    for period, record in enumerate(records):
        column = look_up(record, core.columns, record.words[0], "column")
        place = look_up(record, places, record.words[1], "row")
        # The objective may be listed anywhere, and often stands for the first period's rows.
        row = sum(number >= 0 for number in numbers[:place]) if period else 0
        if column <= before[0] or row < before[1]:
            raise record.fault(
                "this period does not start after the one above it in the core; "
                "sort the core by period, or write an explicit time file"
            )
        if not period and column:
            first = quoted(next(iter(core.columns)))
            raise record.fault(f"the first period must start at the core's first column, {first}")
        columns[column:] = [period] * (len(columns) - column)
        rows[row:] = [period] * (len(rows) - row)
        before = column, row
    return columns, rows
