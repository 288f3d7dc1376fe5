"""The numbers of a table, with the labels of their rows and columns."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np

from swarm.errors import InputError
from swarm.files.coordinates import Axes, find_axes, read_geographic
from swarm.files.limits import MAX_MAGNITUDE
from swarm.files.spelling import quoted, suggest
from swarm.files.tables import heads as named
from swarm.files.tables import totals
from swarm.files.tables.cells import Exact, is_text
from swarm.files.tables.columns import Columns, shown, sort_columns
from swarm.files.tables.layout import describe
from swarm.files.tables.reading import Choices, Labels, Reading, Wanted
from swarm.files.tables.table import Floats, Table
from swarm.files.units import METRES, SECONDS, SHARE, Units, scale_of, split_unit
from swarm.formatting import plural

_UNITS: dict[str, Units] = {"duration": SECONDS, "position": METRES, "probability": SHARE}
_DEGREES = ("deg", "degrees", "\u00b0")
_THOUSANDS = re.compile(r"(?<![\d.])([1-9]\d{0,2}\.\d{3})(?![\d.eE])")


def read_numbers(table: Table, wanted: Wanted, choices: Choices) -> tuple[Floats, Reading]:
    """A matrix, or with `wanted.vector` a vector."""
    _check_unit(table, wanted, choices)
    table = _without_summaries(table, wanted, choices)
    columns = sort_columns(table, wanted, choices)
    values, reading = _values(table, columns.data, wanted, choices.unit)
    across = wanted.vector and len(columns.data) > 1
    if across and len(values) > 1:
        raise InputError(
            f"{table.source}: has {len(values)} rows of {len(columns.data)} numbers, but one row "
            "or one column is needed; pick one with {file: ..., columns: "
            f"[{shown(table, columns.data[-1:])}]}}, or add a header, such as `id,value` over "
            "numbered rows, or `value` over numbers with decimal commas"
        )
    total = None
    if choices.totals is None and wanted.kind != "coefficient":
        total = totals.suspect(table, values, _names(table, columns))
    if total and wanted.kind == "probability" and values[-1].max() > 1:
        table.aside.append(describe(table.rows[-1], "a total"))
        table, values, total = table.only(list(range(len(values) - 1))), values[:-1], None
    count = len(columns.data) if across else len(values)
    if wanted.limit.binary and count > wanted.limit.most + bool(total):
        raise wanted.limit.refusal(table.source)
    _check_range(table, columns.data, values, wanted)
    _doubt_header(table, columns, choices)
    _doubt_thousands(table, columns.data, wanted)
    rows = () if choices.labels is False else _row_labels(table, columns)
    heads = () if choices.labels is False else _column_labels(table, columns.data)
    summary = plural(count, "number") if wanted.vector else f"{count:,} x {len(columns.data):,}"
    if table.heads or len(columns.data) < table.width:
        summary += f" from column{'s' * (len(columns.data) > 1)} {shown(table, columns.data)}"
    return values.ravel() if wanted.vector else values, replace(
        reading,
        summary=summary + reading.summary,
        rows=heads if across else rows,
        columns=() if wanted.vector else heads,
        notes=(*table.aside, *_unused(table, columns)),
        doubts=tuple(dict.fromkeys(table.doubts)),
        by_position=choices.labels is False,
        checked=True,
        total=total,
    )


def _check_unit(table: Table, wanted: Wanted, choices: Choices) -> None:
    units = _UNITS.get(wanted.kind)
    if choices.unit is None or (choices.unit == "1" and units is SHARE):
        return
    if choices.unit in _DEGREES and units is METRES:
        return
    if units is None:
        raise InputError(f"{table.source}: these numbers are taken as they are; remove `unit`")
    if scale_of(choices.unit, units) is None:
        raise InputError(
            f"unknown unit {quoted(choices.unit)}; {suggest(choices.unit, filter(None, units))}"
        )


def _without_summaries(table: Table, wanted: Wanted, choices: Choices) -> Table:
    count = len(table.rows)
    found = {} if choices.totals is False else totals.candidates(table)
    aside = [count - 1] if choices.totals and count > 1 else []
    if found := {row: label for row, label in found.items() if row not in aside}:
        rest = table.only([row for row in range(count) if row not in found and row not in aside])
        rest.doubts = []
        # A fault in the other rows is reported when the table is read in earnest.
        with suppress(InputError):
            data = sort_columns(rest, wanted, choices).data if len(rest.rows) else []
            if data:
                others = np.column_stack([rest.quantities(column) for column in data])
                own = np.array([[_loosely(table, row, k) for k in data] for row in sorted(found)])
                aside += totals.summaries(table, found, others, own)
    table.aside += [describe(table.rows[row], "a summary") for row in sorted(aside)]
    return table.only(sorted(set(range(count)) - set(aside))) if aside else table


def _loosely(table: Table, row: int, column: int) -> float:
    cell = table.rows[row].cell(column)
    return table.number_or_nan((split_unit(cell) or (cell,))[0])


def _names(table: Table, columns: Columns) -> list[str]:
    names = (table.texts(column) for column, firm in columns.labels.items() if firm)
    return next((cells for cells in names if not cells[-1].isdecimal()), [])


def _values(
    table: Table, data: list[int], wanted: Wanted, unit: str | None
) -> tuple[Floats, Reading]:
    """The numbers in the field's unit, and a reading that so far tells only of that."""
    reading, units = Reading(table.source, ""), _UNITS.get(wanted.kind)
    axes = find_axes(table) if wanted.kind == "position" else None
    if unit in _DEGREES:
        if len(data) not in (2, 3):
            raise InputError(f"{table.source}: needs a latitude, a longitude and at most a height")
        axes = axes or Axes(data, geographic=True, downward=False)
        if not axes.geographic:
            axes = Axes([axes.columns[1], axes.columns[0], *axes.columns[2:]], True, axes.downward)
    if axes and axes.geographic and set(axes.columns[:2]) <= set(data):
        axes = axes._replace(columns=[column for column in axes.columns if column in data])
        values = read_geographic(table, axes)
        reading = replace(reading, downward=axes.downward)
        if axes.columns[0] < axes.columns[1]:
            return values, replace(reading, degrees="latitude")
        return values[:, [1, 0, 2][: values.shape[1]]], replace(reading, degrees="longitude")
    values = table.numbers[:, data]
    unread = np.isnan(values).sum(axis=0) > 0
    for column in (k for k, gaps in zip(data, unread, strict=True) if gaps and table.head(k)):
        if not any(table.texts(column)):
            raise InputError(
                f"{table.source}: the column {quoted(table.head(column))} is empty; "
                "fill it or remove it"
            )
    stated = {column: unit or (table.unit(column, units) if units else None) for column in data}
    if units is SHARE:
        stated = _percentages(table, stated, unit)
    if units is METRES:
        # Coordinates share a unit, which may be stated only once, or only in the cells.
        cells = (split_unit(table.rows[0].cell(column)) for column in data)
        written = [*stated.values(), *(split[1] for split in cells if split)]
        first = next(filter(None, written), None)
        stated = {column: own or first for column, own in stated.items()}
        reading = replace(reading, metres=scale_of(first or "", METRES) or 1.0, bare=first is None)
        if reading.metres != 1:
            units = {name: scale / reading.metres for name, scale in METRES.items()} | {"": 1.0}
    for index, column in enumerate(data):
        if unread[index] or stated[column] or units in (SECONDS, METRES):
            values[:, index] = table.quantities(
                column, units, blank=wanted.absent, unit=stated[column]
            )
    if used := list(dict.fromkeys(filter(None, stated.values()))):
        reading = replace(reading, summary=f", in {' and '.join(used)}" * (used != ["1"]))
    return values, reading


def _percentages(
    table: Table, stated: dict[int, str | None], unit: str | None
) -> dict[int, str | None]:
    """Spreadsheets keep 0.5 under a head that says `%`."""
    headed = [column for column, own in stated.items() if own]
    bare = [k for k in headed if not any(cell.endswith("%") for cell in table.texts(k))]
    if unit is not None or not bare or np.any(table.numbers[:, bare] > 1):
        return stated
    table.doubts.append(
        "its numbers are at most 1 and are read as shares, but it says that they are percentages; "
        "say which with `unit: 1` or `unit: '%'`"
    )
    return dict.fromkeys(stated, "1")


def _check_range(table: Table, data: list[int], values: Floats, wanted: Wanted) -> None:
    low = 0 if wanted.kind in ("probability", "duration") else -MAX_MAGNITUDE
    high = 1 if wanted.kind == "probability" else MAX_MAGNITUDE
    if not (beyond := (values < low) | (values > high)).any():
        return
    row, index = divmod(int(beyond.argmax()), len(data))
    value = values[row, index]
    fault = f"needs a number from {low:g} to {high:g}, not {value:.12g}"
    if wanted.kind == "probability":
        hint = f"; for a percentage write {value:g}%, or say `unit: '%'`" * bool(1 < value <= 100)
        fault = f"{value:.12g} is not a probability from 0 to 1{hint}"
    if not row and not table.heads and not beyond[1:].any() and beyond[0].all():
        fault += "; if this row is a header, say `header: true`"
    raise InputError(f"{table.where(row, data[index])}: {fault}")


def _doubt_header(table: Table, columns: Columns, choices: Choices) -> None:
    """pandas heads columns 0, 1, 2, and people head them with numbers too."""
    if table.heads or choices.header is not None or len(table.rows) < 2:
        return
    first = table.rows[0]
    cells = [first.cell(column) for column in columns.data]
    counted = [[str(k + start) for k in range(len(cells))] for start in (0, 1)]
    if len(first.cells) > len(cells) and is_text(first.cells[0]):
        corner = named.is_thing(first.cells[0]) or named.is_id(first.cells[0])
        doubtful = corner or (len(cells) > 2 and cells in counted)
    elif len(cells) == 1:
        doubtful = cells == ["0"] and all("." in cell for cell in table.texts(columns.data[0])[1:])
    else:
        doubtful = first.cells == list(map(str, range(table.width)))
    if doubtful:
        table.doubts.append(
            f"line {first.line}, {quoted(first.text)}, is read as data, which makes "
            f"{len(table.rows):,} rows, but may be a header, which leaves {len(table.rows) - 1:,}; "
            "say which with `header: false` or `header: true`"
        )


def _doubt_thousands(table: Table, data: list[int], wanted: Wanted) -> None:
    """Where the decimal mark is a comma, `1.200` is 1200."""
    if table.notation.mark is not None or wanted.kind == "probability" or table.is_frame:
        return
    for column in data:
        cells = [cell for cell in table.texts(column) if type(cell) is not Exact]
        dotted = [match[1] for cell in cells if "." in cell and (match := _THOUSANDS.search(cell))]
        # Whatever writes 1.200 for 1.2 would write 600.000 for 600.
        uneven = len(dotted) < len(cells) and any(cell.endswith("0") for cell in dotted)
        if dotted and (uneven or table.delimiter != ","):
            table.doubts.append(
                f"{quoted(dotted[0])} is read as {float(dotted[0]):g}, but may mean "
                f"{dotted[0].replace('.', '')}; say which with `decimal: '.'` or `decimal: ','`"
            )
            return


def _row_labels(table: Table, columns: Columns) -> tuple[Labels, ...]:
    found, flawed = [], []
    for column, firm in columns.labels.items():
        cells, head = table.texts(column), table.head(column)
        if named.is_note(head) and not firm:
            continue
        if not firm and any(cells == list(map(str, range(k, k + len(cells)))) for k in (0, 1)):
            continue
        if all(cells) and len(set(cells)) == len(cells):
            found.append(Labels(cells, firm))
        elif firm and (named.is_id(head) or 3 * len(set(cells)) > 2 * len(cells)):
            flawed.append(column)
    for column in flawed[:1] if not any(labels.firm for labels in found) else ():
        cells = table.texts(column)
        [(cell, _)] = Counter(cells).most_common(1)
        fault = f"has {quoted(cell)} twice" if all(cells) else "has an empty cell"
        table.doubts.append(
            f"column {shown(table, [column])} {fault}, so the rows are read in order and not by "
            "their labels; give each row its own, or say `labels: false`"
        )
        # They are refused if they are nearly the labels of something else.
        found.append(Labels(cells, firm=False))
    return tuple(sorted(found, key=lambda labels: not labels.firm))


def _column_labels(table: Table, data: list[int]) -> tuple[Labels, ...]:
    """Heads such as `x`, `y` or `cost1`, `cost2` may only say what the columns are."""
    heads = [table.head(column) for column in data]
    bare = [re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", head) for head in heads]
    usable = [own for own in (bare, heads) if all(own) and len(set(own)) == len(data)]
    if not usable:
        return ()
    series = len(set(map(named.stem, bare))) == 1 and all(head[-1:].isdigit() for head in bare)
    firm = len(data) > 1 and not series and not all(map(named.is_coordinate, bare))
    return Labels(usable[0], firm), *(Labels(own, False) for own in usable[1:] if own != bare)


def _unused(table: Table, columns: Columns) -> list[str]:
    labels = [column for column, firm in columns.labels.items() if firm]
    unused = sorted(set(range(table.width)) - {*columns.data, *labels})
    kinds = (("labels", labels), ("not read", unused))
    return [
        f"column{'s' * (len(own) > 1)} {shown(table, own)}: {what}" for what, own in kinds if own
    ]
