"""Which columns of a table hold data, and which hold its rows' ids, names or notes."""

from dataclasses import dataclass, field

import numpy as np

from swarm.errors import InputError
from swarm.files.coordinates import find_axes
from swarm.files.spelling import quoted, respell, suggest
from swarm.files.tables import heads as named
from swarm.files.tables.cells import is_text, is_value
from swarm.files.tables.reading import Choices, Wanted
from swarm.files.tables.table import Floats, Table
from swarm.files.tables.totals import is_summary
from swarm.files.units import METRES, SECONDS, stated_unit, without_unit

_FEWEST_COUNTED = 3
"""Rows from which 1, 2, 3 looks like counting."""


@dataclass
class Columns:
    data: list[int] = field(default_factory=list)
    labels: dict[int, bool] = field(default_factory=dict)
    """Each column that may label the rows, and whether it is meant to."""


def column_number(table: Table, name: str | int) -> int:
    """The column with this head, or else with this number, counted from 1 as messages do."""
    heads = table.heads
    if heads.count(written := respell(str(name), heads)) > 1:
        raise InputError(f"{table.source}: has two columns {quoted(name)}; give a column's number")
    if written and written in heads:
        return heads.index(written)
    if isinstance(name, str) and name and (found := table.find(name)) is not None:
        return found
    if isinstance(name, int) and table.margin < name <= table.margin + table.width:
        return name - table.margin - 1
    hint = f"they count from {table.margin + 1} to {table.margin + table.width}"
    if isinstance(name, str):
        hint = suggest(name, filter(None, heads)) if any(heads) else f"it has no header, so {hint}"
    raise InputError(f"{table.source}: has no column {quoted(name)}; {hint}")


def shown(table: Table, columns: list[int]) -> str:
    """Columns as the setting `columns` would list them."""
    names = [table.head(column) or str(table.margin + column + 1) for column in columns]
    names = [name if name.replace("_", "").isalnum() else quoted(name) for name in names]
    return ", ".join(names if len(names) <= 8 else [*names[:4], "...", names[-1]])


def counts(values: Floats) -> bool:
    """Whether these are 0 to n - 1 or 1 to n, in any order."""
    return values.min() in (0, 1) and np.array_equal(
        np.sort(values) - values.min(), range(len(values))
    )


def sort_columns(table: Table, wanted: Wanted, choices: Choices) -> Columns:
    chosen = [column_number(table, name) for name in choices.columns or ()]
    found = Columns()
    if choices.labels is not None and choices.labels is not False:
        found.labels[column_number(table, choices.labels)] = True
    unread = np.isnan(table.numbers).sum(axis=0) == len(table.rows)
    for column in range(table.width):
        head, leading = table.head(column), not found.data
        if column in chosen:
            found.data.append(column)
        elif column in found.labels:
            continue
        elif unread[column] and _is_words(table, column, wanted):
            meant = named.is_id(head) or named.is_thing(head) or not any(found.labels.values())
            found.labels[column] = (
                meant
                and (leading or named.is_id(head) or named.is_thing(head))
                and not named.is_note(head)
            )
        elif (firm := _is_ids(table, column, leading, wanted, bool(chosen))) is not None:
            found.labels[column] = firm
        elif not (named.is_note(head) and np.isnan(table.numbers[:, column]).any()):
            found.data.append(column)
    if table.width == 1 and not chosen and _only_ids(table):
        table.doubts.append(
            f"its one column, {shown(table, [0])}, is read as data, but may hold only ids; add the "
            f"data, or say `columns: [{shown(table, [0])}]`"
        )
    if choices.labels:
        found.labels = {column_number(table, choices.labels): True}
    found.data = chosen or _narrowed(table, found.data or [table.width - 1], wanted)
    found.labels = {k: firm for k, firm in found.labels.items() if k not in found.data}
    return found


def _only_ids(table: Table) -> bool:
    head = table.head(0)
    return (named.is_id(head) or named.is_thing(head)) and counts(table.numbers[:, 0])


def _is_words(table: Table, column: int, wanted: Wanted) -> bool:
    cells = table.texts(column)
    if not any(cells) and (not table.head(column) or named.is_note(table.head(column))):
        return bool(table.heads)
    return any(map(is_text, cells)) and not any(map(is_value, cells))


def _is_ids(table: Table, column: int, leading: bool, wanted: Wanted, spare: bool) -> bool | None:
    """`None` for data; else whether the ids are firm. `spare` means that it cannot be data."""
    head, values = table.head(column), table.numbers[:, column]
    if not leading and not named.is_id(head):
        return True if named.is_thing(head) and len(values) > 1 and counts(values) else None
    whole = not np.any(values % 1 > 0)
    if table.heads and leading and named.numbers_rows(head) and table.width > 1:
        if not whole and not spare:
            table.doubts.append(
                f"column {shown(table, [column])} is set aside as the rows' labels, but has "
                f"fractions and may be data; say which with `labels: {shown(table, [column])}`, or "
                "name it in `columns`"
            )
        return whole and head.casefold() not in ("", "unnamed: 0", "index", "row", "#")
    if not whole or table.width == 1:
        return None
    if len(set(table.texts(column))) < len(values) and not (leading and named.is_id(head)):
        return None
    if named.is_id(head) or named.is_thing(head):
        return True
    if np.isnan(values).any() or (len(values) == 1):
        return None
    others = [k for k in range(column + 1, table.width) if is_value(table.rows[0].cell(k))]
    if not others:
        return None
    if not table.heads:
        return _counts_without_header(table, column, others, wanted, spare)
    return _counts_under_a_head(table, column, others, wanted, spare)


def _counts_under_a_head(
    table: Table, column: int, others: list[int], wanted: Wanted, spare: bool
) -> bool | None:
    """Different whole numbers in front, under a head that is not known."""
    head, values = table.head(column), table.numbers[:, column]
    rest = [table.head(other) for other in others]
    if named.is_measure(head) or named.stem(head) in map(named.stem, rest):
        return None
    cannot_be_data = spare or wanted.vector or (wanted.kind == "probability" and values.max() > 1)
    series = len(rest) > 1 and len(set(map(named.stem, rest))) == 1
    stands_apart = series or all(map(named.is_coordinate, rest[:2]))
    in_turn = len(values) >= _FEWEST_COUNTED and bool(np.all(np.diff(values) == 1))
    counted = in_turn or counts(values)
    if cannot_be_data and (stands_apart or counted or len(rest) == 1 or not wanted.vector):
        # Beside chosen columns, any whole numbers may be just another quantity.
        return counted or not spare
    if stands_apart and (counted or wanted.kind != "number"):
        return True
    if wanted.kind == "coefficient" or wanted.vector:
        return None
    if (in_turn and counts(values)) or (stands_apart and not series and len(rest) > 1):
        _doubt_ids(table, column, others, "is set aside as the rows' ids, but may be data")
        return True
    if stands_apart or (counted and len(values) >= _FEWEST_COUNTED):
        _doubt_ids(table, column, others, "is read as data, but may hold the rows' ids")
    return None


def _counts_without_header(
    table: Table, column: int, others: list[int], wanted: Wanted, spare: bool
) -> bool | None:
    values = table.numbers[:, column]
    if column or not counts(values):
        return None
    if spare or (wanted.kind == "probability" and values.max() > 1):
        return True
    if wanted.vector:
        # Between commas, they may be the whole parts of numbers with decimal commas.
        sure = table.delimiter != "," or np.any(table.numbers[:, others] % 1 != 0)
        return True if len(others) == 1 and sure else None
    if len(values) >= _FEWEST_COUNTED and wanted.kind != "coefficient":
        _doubt_ids(table, column, others, "is read as data, but may hold the rows' ids")
    return None


def _doubt_ids(table: Table, column: int, others: list[int], reading: str) -> None:
    table.doubts.append(
        f"column {shown(table, [column])} {reading}; say which with "
        f"`columns: [{shown(table, [column, *others])}]` or `columns: [{shown(table, others)}]`"
    )


def _narrowed(table: Table, data: list[int], wanted: Wanted) -> list[int]:
    """The columns that the field can use, where their heads tell."""
    if len(data) > 2 and is_summary(table.head(data[-1])):
        rest, last = table.numbers[:, data[:-1]], table.numbers[:, data[-1]]
        if any(np.allclose(f(rest, axis=1), last, rtol=1e-2) for f in (np.sum, np.mean)):
            data = data[:-1]
        elif not wanted.vector:
            table.doubts.append(
                f"column {shown(table, data[-1:])} is read as data, since it does not add up, but "
                f"may be a total; say which with `columns: [{shown(table, data)}]` or "
                f"`columns: [{shown(table, data[:-1])}]`"
            )
    if wanted.vector:
        fitting = [column for column in data if _is_named(table.head(column), wanted)]
        return fitting if len(fitting) == 1 and len(table.rows) > 1 else data
    axes = find_axes(table) if wanted.kind in ("number", "position") else None
    if axes is None or not set(axes.columns[:2]) <= set(data):
        return data
    axes = axes._replace(columns=[column for column in axes.columns if column in data])
    extra = [column for column in data if column not in axes.columns]
    if wanted.kind == "position":
        if (
            axes.geographic
            or len(data) != 3
            or not extra
            or not _may_be_height(table.head(extra[0]))
        ):
            return sorted(axes.columns)
    else:
        extra = [column for column in extra if len(table.head(column)) > 1]
    if extra:
        others = shown(table, extra)
        settings = (f"`columns: [{shown(table, own)}]`" for own in (data, sorted(axes.columns)))
        table.doubts.append(
            f"{others} is read as one more coordinate, but may be something else; "
            f"say which with {' or '.join(settings)}"
        )
    elif not axes.geographic and axes.columns != sorted(axes.columns):
        settings = (f"`columns: [{shown(table, own)}]`" for own in (data, axes.columns))
        table.doubts.append(
            f"the coordinates are read in the order {shown(table, data)}, but may be meant in "
            f"their usual one; say which with {' or '.join(settings)}"
        )
    return data


def _may_be_height(head: str) -> bool:
    return len(head) == 1 or stated_unit(head, METRES) is not None or not named.is_measure(head)


def _is_named(head: str, wanted: Wanted) -> bool:
    words = {word.removesuffix("s") for word in without_unit(head).split()}
    if wanted.kind == "duration" and (
        words & {"time", "duration"} or stated_unit(head, SECONDS) not in (None, "m")
    ):
        return True
    return bool(words) and {word.removesuffix("s") for word in wanted.name.split("_")} <= words
