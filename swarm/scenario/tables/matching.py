"""Lines a scenario's tables up with its agents and with each other, by their labels.

Each table's field has read it alone. Here rows and columns are put in one order for each axis of
`fields.axes`, and a last row that may be a total is settled by the other tables. Labels move with
their rows, so matching a scenario again changes nothing.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from swarm.errors import InputError
from swarm.files.labels import Axis, is_shuffled, numbers_of, places
from swarm.files.tables.reading import Labels
from swarm.scenario.fields.axes import AGENT, AXES, TERM
from swarm.scenario.overrides import join_key
from swarm.scenario.tables.given import COLUMNS, ROWS, Given

_RANK = {field: rank for rank, field in enumerate(AXES)}
_WHAT = ("rows", "columns")


class Matching:
    """`axes` begins with the labels that are fixed beforehand, and ends with all."""

    def __init__(self, tables: list[Given], problem: Any, axes: Mapping[str, Axis]) -> None:
        self.axes = defaultdict(Axis, {name: Axis([*axis.known]) for name, axis in axes.items()})
        self.tables = sorted(tables, key=lambda given: _RANK.get(given.field, len(_RANK)))
        self._problem = problem
        self._on: dict[str | None, list[tuple[Given, int]]] = defaultdict(list)
        for given in self.tables:
            given.axes = tuple(self._axis_name(given, axis) for axis in AXES.get(given.field, ()))
            for dimension, name in enumerate(given.axes):
                if name is not None:
                    self._on[name].append((given, dimension))

    def _axis_name(self, given: Given, axis: str | None) -> str | None:
        if axis == TERM and not getattr(self._problem, "agglomerate", None):
            return AGENT
        if axis and axis.startswith("own "):
            return f"{axis} of {join_key(given.place[:-1])}"
        return axis

    def run(self, count: int | None) -> int | None:
        """`count` is the number of agents, if it is known. Returns what the tables make it."""
        for given in self.tables:
            self._settle_total(given, count)
        for given in self.tables:
            self._transpose(given)
        for name in filter(None, list(self._on)):
            self._line_up(name)
        return count or next((given.length(k) for given, k in self._on[AGENT]), None)

    def _settle_total(self, given: Given, count: int | None) -> None:
        if (total := given.reading.total) is None:
            return
        rows, axis = given.length(ROWS), given.axes[ROWS] if given.axes else None
        lengths = {count} if axis == AGENT and count else set()
        for other, dimension in self._on[axis]:
            if dimension == COLUMNS or not (other.reading.total or other.reading.undecided):
                lengths.add(other.length(dimension))
        settled = bool(lengths & {rows, rows - 1})
        is_total = rows - 1 in lengths if settled else total.likely
        given.reading = replace(given.reading, total=None, undecided=not settled and not is_total)
        if is_total:
            given.take(ROWS, list(range(rows - 1)))
            given.note(f"{total.row}: a total")
            summary = given.reading.summary.replace(f"{rows:,}", f"{rows - 1:,}", 1)
            given.reading = replace(given.reading, summary=summary)
        if not settled:
            how = "set aside, but may be data" if is_total else "read as data, but may be a total"
            setting = "say which with `totals: false` or `totals: true`"
            given.doubt(f"{total.row}, {total.why}; it is {how}; {setting}")

    def _transpose(self, given: Given) -> None:
        """Turn a matrix whose columns have the names that its rows should have, or the reverse."""
        rows, columns = given.ways(ROWS), given.ways(COLUMNS)
        if len(set(filter(None, given.axes))) != 2 or not (rows or columns):
            return
        down, across = (self._known_to(given, str(axis)) for axis in given.axes)
        fits = down.match(rows) or across.match(columns)
        if not fits and (down.match(columns, names=True) or across.match(rows, names=True)):
            given.transpose()

    def _known_to(self, given: Given, name: str) -> Axis:
        """An axis as it is labelled by the tables that cannot be the wrong way round any more."""
        axis = Axis([*self.axes[name].known])
        for other, dimension in self._on[name]:
            one_way = len(set(filter(None, other.axes))) == 1
            if one_way or _RANK[other.field] < _RANK[given.field]:
                axis.learn(other.ways(dimension), "")
        return axis

    def _line_up(self, name: str) -> None:
        members = [(given, k) for given, k in self._on[name] if given.ways(k)]
        if members and name.startswith("own variable"):
            self._share_variables(self.axes[name], members)
        axis, fixed = self.axes[name], bool(self.axes[name].known)
        # An index that may be left over from sorting follows the other tables.
        members.sort(
            key=lambda pair: pair[1] == ROWS and not any(w.firm for w in pair[0].ways(ROWS))
        )
        orders = [
            (given, self._put_in_order(given, k, axis, square=given.axes == (name, name)))
            for given, k in members
        ]
        moved = [given for given, order in orders if order and order != sorted(order)]
        if (first := next((given for given in moved if given.reading.source), None)) is None:
            return
        # The first table is the one that the others were matched to.
        matched = [orders[0][0], *(given for given, order in orders if order)]
        for given, dimension in self._on[name]:
            if given in matched or given.reading.by_position:
                continue
            if given.reading.source:
                given.doubt(
                    f"its {_WHAT[dimension]} are read in order, but may be in the order of the "
                    f"file for {join_key(first.place)}, which was rearranged; label both alike, "
                    "or say `labels: false`"
                )
            elif first is matched[0] and not fixed and given.place[0] == first.place[0]:
                first.doubt(
                    f"it is put in the order of its ids, but {join_key(given.place)} may follow "
                    "the file's order; sort the file, or say `labels: false`"
                )

    @staticmethod
    def _put_in_order(given: Given, dimension: int, axis: Axis, square: bool) -> list[int] | None:
        """Returns the order that the labels gave, if they gave one."""
        try:
            order = axis.order(given.ways(dimension), _WHAT[dimension])
        except InputError as error:
            mend = "make the labels agree, or read it by position with `labels: false`"
            raise given.fault(f"{error}; {mend}") from None
        if order is None:
            _doubt_position(given, dimension, axis)
        elif order != sorted(order):
            _fill_triangle(given)
            given.take(dimension, order)
            if (
                square
                and not given.ways(1 - dimension)
                and given.length(1 - dimension) == len(order)
            ):
                given.take(1 - dimension, order)
            given.note(f"{_WHAT[dimension]} put in order by their labels")
        axis.learn(given.ways(dimension), f"those of {join_key(given.place)}")
        return order

    def _share_variables(self, axis: Axis, members: list[tuple[Given, int]]) -> None:
        """A part's shared variables come first, in the order that the first labelled part has."""
        ways = [way for given, k in members for way in given.ways(k) if numbers_of(way) is None]
        if not ways or axis.known or not (shared := self._problem.shared):
            return
        own, common = ways[0], self.axes["shared variable"].known
        if not common:
            common.append((Labels(own.values[:shared]), ""))
        elif first := places(common[0][0], own._replace(firm=True)):
            order = first + sorted(set(range(len(own.values))) - set(first))
            axis.learn([own.taken(order)], "the shared variables")


def _doubt_position(given: Given, dimension: int, axis: Axis) -> None:
    ways = given.ways(dimension)
    if (source := axis.stranger(ways)) is not None:
        given.doubt(
            f"its {_WHAT[dimension]} are read in order, since their labels are not {source}; "
            "make the labels agree, or say `labels: false`"
        )
    elif not any(way.firm for way in ways) and any(map(is_shuffled, ways)) and dimension == ROWS:
        given.doubt(
            "its rows are read in order, but its index may give their numbers; name or reset a "
            "data frame's index, or say which with `labels: false` or `labels: 1`"
        )


def _fill_triangle(given: Given) -> None:
    """An upper triangle stands for a symmetric `P` only in the order in which it was written."""
    if given.field != "problem.parts.P" or given.length(ROWS) != given.length(COLUMNS):
        return
    matrix, rows, columns = np.array(given.value), given.ways(ROWS), given.ways(COLUMNS)
    aligned = not rows or not columns or rows[0].values == columns[0].values
    if aligned and not np.tril(matrix, -1).any():
        given.store(matrix + np.triu(matrix, 1).T)
