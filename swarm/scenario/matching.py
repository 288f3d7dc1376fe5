"""Lines a scenario's tables up with its agents and with each other, by their labels.

Each table's field has read it alone. Here rows and columns are put in one order for each axis of
`fields.axes`, and a last row that may be a total is settled by the other tables. Labels move with
their rows, so matching a scenario again changes nothing.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from swarm.errors import InputError
from swarm.files.labels import Axis, is_shuffled, numbers_of, places
from swarm.files.tables.reading import Labels, Reading
from swarm.scenario.fields.agents import name_fault
from swarm.scenario.fields.axes import AGENT, AXES, TERM
from swarm.scenario.fields.base import fault
from swarm.scenario.fields.stored import Labelled, StoredMatrix
from swarm.scenario.overrides import Place, join_key

_RANK = {field: rank for rank, field in enumerate(AXES)}


@dataclass
class Given:
    """One array in a scenario."""

    place: Place
    owner: BaseModel
    reading: Reading
    axes: tuple[str | None, ...] = ()

    @property
    def field(self) -> str:
        return ".".join(part for part in self.place if isinstance(part, str))

    @property
    def value(self) -> Any:
        return getattr(self.owner, str(self.place[-1]))

    @value.setter
    def value(self, value: Any) -> None:
        setattr(self.owner, str(self.place[-1]), value)

    def ways(self, dimension: int) -> tuple[Labels, ...]:
        return self.reading.columns if dimension else self.reading.rows

    def note(self, text: str) -> None:
        self.reading = replace(
            self.reading, notes=tuple(dict.fromkeys((*self.reading.notes, text)))
        )

    def doubt(self, text: str) -> None:
        self.reading = replace(self.reading, doubts=(*self.reading.doubts, text))

    def take(self, dimension: int, order: list[int]) -> None:
        """Keep these rows, or columns, in this order."""
        value = self.value
        if isinstance(value, StoredMatrix):
            self.value = StoredMatrix(value.data[:, order] if dimension else value.data[order])
        elif dimension:
            self.value = [[row[k] for k in order] for row in value]
        else:
            self.value = [value[k] for k in order]
        ways = tuple(
            way._replace(values=[way.values[k] for k in order]) for way in self.ways(dimension)
        )
        self.reading = (
            replace(self.reading, columns=ways) if dimension else replace(self.reading, rows=ways)
        )

    def transpose(self) -> None:
        value, reading = self.value, self.reading
        stored = isinstance(value, StoredMatrix)
        self.value = StoredMatrix(value.data.T) if stored else np.transpose(value).tolist()
        self.reading = replace(reading, rows=reading.columns, columns=reading.rows)
        self.note("transposed, as its labels show")


def gather(
    model: BaseModel, earlier: Mapping[Place, Reading], place: Place = ()
) -> Iterator[Given]:
    """Every array below `model`. `earlier` has the readings of those that were read before."""
    for key in type(model).model_fields:
        value, here = getattr(model, key), (*place, key)
        if isinstance(value, BaseModel):
            yield from gather(value, earlier, here)
        elif isinstance(value, list) and value and isinstance(value[0], BaseModel):
            for index, item in enumerate(value):
                yield from gather(item, earlier, (*here, index))
        elif isinstance(value, list | StoredMatrix):
            reading = getattr(value, "reading", None) or earlier.get(here) or Reading("", "")
            given = Given(here, model, reading)
            if isinstance(value, Labelled):
                given.value = list(value)
            elif isinstance(value, StoredMatrix):
                given.value = StoredMatrix(value.data)
            if not reading.nodes:
                given.reading = _fitted(reading, value)
            if given.field in AXES or reading.source or reading.nodes:
                yield given


def _fitted(reading: Reading, value: Any) -> Reading:
    """A setting may have added a row to a table that was read before."""
    width = len(value[0]) if len(value) and isinstance(value[0], list) else 0
    rows = tuple(way for way in reading.rows if len(way.values) == len(value))
    return replace(
        reading,
        rows=rows,
        columns=tuple(way for way in reading.columns if len(way.values) == width),
    )


class Matching:
    """Call `run`. `axes` holds the labels that are fixed beforehand."""

    def __init__(self, arrays: list[Given], problem: Any, axes: Mapping[str, Axis]) -> None:
        self.axes = defaultdict(Axis, {name: Axis([*axis.known]) for name, axis in axes.items()})
        self._problem = problem
        self._graphs = [given for given in arrays if given.reading.nodes]
        self._tables = sorted(
            (given for given in arrays if not given.reading.nodes),
            key=lambda given: _RANK.get(given.field, len(_RANK)),
        )
        for given in self._tables:
            given.axes = tuple(self._axis_name(given, axis) for axis in AXES.get(given.field, ()))

    def _axis_name(self, given: Given, axis: str | None) -> str | None:
        if axis == TERM and not getattr(self._problem, "agglomerate", None):
            return AGENT
        return (
            f"{axis} of {join_key(given.place[:-1])}" if axis and axis.startswith("own ") else axis
        )

    def run(self, count: int | None) -> tuple[list[str], Place] | None:
        """Returns the names that a table gives the agents, with its place, if one does."""
        for given in self._tables:
            self._settle_total(given, count)
        for given in self._tables:
            self._turn(given)
        for name in dict.fromkeys(axis for given in self._tables for axis in given.axes if axis):
            self._line_up(name)
        counts = (len(given.value) for given in self._tables if given.axes[:1] == (AGENT,))
        count = count or next(counts, None)
        for given in self._graphs:
            self._link(given, count)
        for given in self._tables + self._graphs:
            if given.reading.nodes or given.axes[:1] == (AGENT,):
                firm = [way for way in given.reading.rows if way.firm]
                for way in sorted(firm, key=lambda way: numbers_of(way) is not None):
                    if name_fault(way.values) is None and way.values[0] != "0":
                        return way.values, given.place
        return None

    def _on(self, axis: str) -> list[tuple[Given, int]]:
        return [
            (given, k)
            for given in self._tables
            for k, name in enumerate(given.axes)
            if name == axis
        ]

    def _settle_total(self, given: Given, count: int | None) -> None:
        if (total := given.reading.total) is None:
            return
        given.reading, rows = replace(given.reading, total=None), len(given.value)
        axis = given.axes[0] if given.axes else None
        lengths = {count} if axis == AGENT and count else set()
        for other, dimension in self._on(axis) if axis else ():
            if (
                other is not given
                and len(other.value)
                and (dimension or not other.reading.total)
                and not other.reading.undecided
            ):
                lengths.add(len(other.value[0]) if dimension else len(other.value))
        is_total = rows - 1 in lengths or (rows not in lengths and total.likely)
        if is_total:
            given.take(0, list(range(rows - 1)))
            given.note(f"{total.row}: a total")
            summary = given.reading.summary.replace(f"{rows:,}", f"{rows - 1:,}", 1)
            given.reading = replace(given.reading, summary=summary)
        elif rows not in lengths:
            given.reading = replace(given.reading, undecided=True)
        if not lengths & {rows, rows - 1}:
            reading = (
                "set aside, but may be data" if is_total else "read as data, but may be a total"
            )
            given.doubt(
                f"{total.row}, {total.why}; it is {reading}; say which with `totals: true` or `totals: false`"
            )

    def _turn(self, given: Given) -> None:
        """Transpose a matrix whose columns have the labels that its rows should have."""
        if len(given.axes) != 2 or None in given.axes or given.axes[0] == given.axes[1]:
            return
        own, across = (self._others(given, str(axis)) for axis in given.axes)
        rows, columns = given.reading.rows, given.reading.columns
        if own.match(rows) is None and across.match(columns) is None:
            if own.match(columns, names=True) or across.match(rows, names=True):
                given.transpose()

    def _others(self, given: Given, name: str) -> Axis:
        """The labels that vectors, and matrices of higher rank, have on an axis."""
        axis = Axis([*self.axes[name].known])
        for other, dimension in self._on(name):
            if (
                len(other.axes) == 1
                or None in other.axes
                or _RANK[other.field] < _RANK[given.field]
            ):
                axis.learn(other.ways(dimension) if other is not given else (), "")
        return axis

    def _line_up(self, name: str) -> None:
        axis, members, moved = self.axes[name], self._on(name), None
        if name.startswith("own variable"):
            self._share_variables(axis, members)
        # Tables whose labels are meant as such set the order, and a square's columns follow.
        for given, dimension in sorted(
            members, key=lambda pair: not any(way.firm for way in pair[0].ways(pair[1]))
        ):
            if not (ways := given.ways(dimension)):
                continue
            what = "columns" if dimension else "rows"
            try:
                order = axis.order(ways, what)
            except InputError as error:
                raise fault(
                    given.place, f"{given.reading.source}: {error}".removeprefix(": ")
                ) from None
            if order is None:
                self._doubt_position(given, dimension, axis)
            elif order != sorted(order):
                square = given.axes == (name, name)
                _fill_triangle(given)
                given.take(dimension, order)
                if square and not given.ways(1 - dimension):
                    given.take(1 - dimension, order)
                given.note(f"{what} put in order by their labels")
                moved = moved or given
            axis.learn(given.ways(dimension), f"those of {join_key(given.place)}")
        for given, dimension in members if moved and moved.reading.source else ():
            labelled = given.ways(dimension) or (
                given.axes == (name, name) and given.ways(1 - dimension)
            )
            if moved and given.reading.source and not labelled and not given.reading.by_position:
                given.doubt(
                    f"it has no labels, so it is read in the order that {join_key(moved.place)} was "
                    f"put in, but may be in the order of {moved.reading.source}; label it, or say "
                    "`labels: false`"
                )

    def _share_variables(self, axis: Axis, members: list[tuple[Given, int]]) -> None:
        """A part's shared variables come first, in the order that the first labelled part has."""
        shared = self._problem.shared or 0
        own = next(
            (way for given, k in members for way in given.ways(k) if numbers_of(way) is None), None
        )
        if own is None or axis.known or not shared:
            return
        common = self.axes["shared variable"]
        if not common.known:
            common.learn([Labels(own.values[:shared])], "")
        elif first := places(common.known[0][0], own._replace(firm=True)):
            order = first + sorted(set(range(len(own.values))) - set(first))
            axis.learn(
                [own._replace(values=[own.values[k] for k in order])], "the shared variables"
            )

    @staticmethod
    def _doubt_position(given: Given, dimension: int, axis: Axis) -> None:
        ways = given.ways(dimension)
        if (source := axis.stranger(ways)) is not None:
            given.doubt(
                f"its {'columns' if dimension else 'rows'} are read in order, since their labels are "
                f"not {source}; make the labels agree, or say `labels: false`"
            )
        elif not dimension and not any(way.firm for way in ways) and any(map(is_shuffled, ways)):
            given.doubt(
                "its rows are read in order, but its index may be their numbers; say which with "
                "`labels: false` or `labels: 1`, or for a data frame reset or name the index"
            )

    def _link(self, given: Given, count: int | None) -> None:
        """Put agents' names or numbers in place of a graph's nodes."""
        ways, axis = given.reading.rows, self.axes[AGENT]
        if not ways:
            return
        agents = self._agents_of(given, axis, count)
        named = any(known.firm and numbers_of(known) is None for known, _ in axis.known)
        if agents is not None:
            names = next(
                (
                    known.values
                    for known, _ in axis.known
                    if named
                    and numbers_of(known) is None
                    and known.firm
                    and name_fault(known.values) is None
                ),
                None,
            )
            agent = {
                node: names[k] if names and k < len(names) else k
                for node, k in zip(ways[0].values, agents, strict=True)
            }
            given.value = [(agent[one], agent[other]) for one, other in given.value]
            given.reading = replace(given.reading, rows=())
        elif named and numbers_of(ways[0]) is None:
            try:
                axis.order(ways, "nodes")
            except InputError as error:
                message = str(error).partition(", or read it")[0]
                raise fault(given.place, f"{given.reading.source}: {message}") from None
        elif given.reading.nodes == "implied" and not getattr(self._problem, "generate", None):
            given.doubt(
                "its agents are numbered as they first appear, which may not be the order of the "
                "problem's data; list their names in that order under `agents`"
            )

    @staticmethod
    def _agents_of(given: Given, axis: Axis, count: int | None) -> list[int] | None:
        ways = given.reading.rows
        for way in ways:
            for known, _ in axis.known:
                if (known.firm or numbers_of(known) is None) and (
                    found := places(way, known)
                ) is not None:
                    return found
        if (
            numbers_of(ways[0]) is None
            and not any(known.firm for known, _ in axis.known)
            and name_fault(ways[0].values) is None
        ):
            return None
        for numbers in filter(None, map(numbers_of, ways)):
            # The radio has to connect agent 0, so a graph without it counts from 1.
            if min(numbers) == 1 and max(numbers) == (count or max(numbers)):
                given.note("numbered from 1, so its 1 is agent 0")
                return [number - 1 for number in numbers]
            if min(numbers) == 0 or (count and max(numbers) < count) or name_fault(ways[0].values):
                return numbers
        return None


def _fill_triangle(given: Given) -> None:
    """An upper triangle stands for a symmetric `P` only in the order in which it was written."""
    matrix = np.array(given.value) if given.field == "problem.parts.P" else None
    if matrix is not None and len(matrix) == len(matrix.T) and not np.tril(matrix, -1).any():
        rows, columns = given.reading.rows, given.reading.columns
        if not rows or not columns or rows[0].values == columns[0].values:
            whole = matrix + np.triu(matrix, 1).T
            given.value = (
                StoredMatrix(whole) if isinstance(given.value, StoredMatrix) else whole.tolist()
            )
