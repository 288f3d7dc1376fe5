"""Summary rows, such as totals and means, known by their numbers as well as their labels."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from swarm.files.spelling import quoted
from swarm.files.tables.heads import stem
from swarm.files.tables.reading import Total
from swarm.files.tables.table import Floats, Table

_WORD = (
    r"(sub-? ?)?totale?s?|sums?|summe|zwischensumme|\w*gesamt\w*|somme|suma|soma|somma|summa|"
    r"totaal|totalt|razem|celkem|итого|всего|合計|合计|总计|"
    r"mean|averages?|avg|median|mittelwert|durchschnitt|moyenne|promedio|overall|\u03c3|\u2211"
)
_SUMMARY = re.compile(rf"(grand |column )?({_WORD})( général| general)?[.:]?")
_EXTREME = re.compile(r"(min|max|minimum|maximum|count|std|stdev|sd)[.:]?")
_MENTIONS = re.compile(rf"\b({_WORD})\b|^all\b|^{_EXTREME.pattern}$")
_ALWAYS = ("total", "totals", "sum")
"""A last row with one of these labels is a total, even if it does not add up."""
_STATISTICS: tuple[Callable[..., Any], ...] = (
    np.sum,
    np.mean,
    np.median,
    np.min,
    np.max,
    np.std,
    lambda values, axis: np.std(values, axis=axis, ddof=min(1, len(values) - 1)),
    lambda values, axis: np.full(values.shape[1], len(values)),
)


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(label.casefold()))


def candidates(table: Table) -> dict[int, str]:
    """The rows whose labels hint at a summary, or break a column of ids, with those labels."""
    unread = np.isnan(table.numbers)
    found: dict[int, str] = {}
    for column in np.flatnonzero(unread.any(axis=0))[:2].tolist():
        for row, cell in enumerate(table.texts(column)):
            is_label = column == 0 or not np.any(~unread[row, :column][1:])
            if unread[row, column] and _MENTIONS.search(cell.casefold()) and is_label:
                found.setdefault(row, cell)
    last = len(unread) - 1
    if last >= 2 and table.width > 1:
        firsts = table.texts(0)
        if unread[last, 0] and (
            not unread[:last, 0].any() or (not firsts[last] and all(firsts[:last]))
        ):
            found.setdefault(last, firsts[last])
    return found if len(found) < len(unread) else {}


def summaries(table: Table, found: dict[int, str], data: Floats, own: Floats) -> list[int]:
    """Those of the rows `found` that sum up `data`, the other rows. `own` has their numbers."""
    rows, last = sorted(found), len(table.rows) - 1
    aside: list[int] = []
    # An agent called Max may well have the largest number, so such rows need company.
    for index in sorted(range(len(rows)), key=lambda k: not is_summary(found[rows[k]])):
        row, label = rows[index], found[rows[index]].casefold()
        block = data[rows[index - 1] - index + 1 if index else 0 : row - index]
        if is_summary(label) or (aside and _EXTREME.fullmatch(label)):
            adds_up = any(
                _agrees(own[index], part, _STATISTICS, rounded=True)
                for part in (data, block)
                if len(part)
            )
        else:
            worded = re.search(rf"\b({_WORD})\b", label) is not None
            # One number may agree by chance, and is left to `suspect`.
            telling = worded or not label or data.shape[1] > 1
            adds_up = telling and any(
                _agrees(own[index], part, (statistic,), rounded=worded)
                for part in (data, block)
                if len(part) > 1
                for statistic in (np.sum, np.mean)
            )
        where = f"line {table.rows[row].line}, {quoted(table.rows[row].text)},"
        if adds_up:
            aside.append(row)
        elif row == last and label in _ALWAYS:
            aside.append(row)
            table.doubts.append(
                f"{where} is set aside as a total, but does not add up and may be data; say which "
                "with `totals: true` or `totals: false`"
            )
        elif is_summary(label) and row < last:
            table.doubts.append(
                f"{where} is read as data, since it does not add up, but may be a total; remove "
                "it, or say `totals: false`"
            )
    return aside


def _agrees(
    values: Floats, data: Floats, statistics: tuple[Callable[..., Any], ...], rounded: bool
) -> bool:
    """Whether each of `values` that is given is some statistic of its column, as it was shown."""
    slack = 1e-9 * np.abs(data).sum(axis=0)
    if rounded:
        shown = np.array([_half_digit(column) for column in data.T])
        slack = slack + np.array([_half_digit(value) for value in values[:, None]])
        slack = slack + np.where(shown < 0.5, shown * math.sqrt(len(data)), 0)
    near = [np.abs(statistic(data, axis=0) - values) <= slack for statistic in statistics]
    return bool(np.all(np.any(near, axis=0) | np.isnan(values)) and not np.isnan(values).all())


def _half_digit(values: Floats) -> float:
    """How far rounding to the decimals shown may have moved a number."""
    digits = next((k for k in range(12) if np.array_equal(values.round(k), values)), 12)
    return 0.5 * 10.0**-digits


def suspect(table: Table, values: Floats, names: list[str]) -> Total | None:
    """Whether the last row may be a total, although its name, if it has one, does not settle it."""
    row = f"line {table.rows[-1].line}, {quoted(table.rows[-1].text)}"
    above, last = values[:-1], values[-1]
    if names and is_summary(names[-1]) and len(above):
        return Total(False, row, "is labelled like a total")
    if names and _EXTREME.fullmatch(names[-1].casefold()) and len(above) > 1:
        sums_up = any(_agrees(last, above, (one,), rounded=True) for one in _STATISTICS[3:])
        return Total(False, row, "sums up the rows above") if sums_up else None
    telling = int(((above != 0).sum(axis=0) >= 2).sum())
    if not telling or not last.any():
        return None
    # Small whole numbers add up by chance, and a row that is named like the others is one of them.
    evidence = telling * (len(above) - 1) * (2 if np.any(last % 1) or last.max() > 100 else 1)
    strong = bool(names) and telling > 1 and evidence > 4 and not _is_of_a_series(names)
    if _agrees(last, above, (np.sum,), rounded=False) and (names or evidence > 1):
        return Total(strong, row, "is the sum of the rows above")
    if strong and _agrees(last, above, (np.mean,), rounded=False):
        return Total(False, row, "is the mean of the rows above")
    return None


def _is_of_a_series(names: list[str]) -> bool:
    """As `d` is after `a`, `b` and `c`, and `uav4` after `uav3`."""
    return len({stem(name) if name[1:] else "" for name in names}) == 1
