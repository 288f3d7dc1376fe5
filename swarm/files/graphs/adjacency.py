"""Adjacency matrices: every entry other than 0 is a link."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from swarm.errors import InputError
from swarm.files.graphs.edge_lists import ends_by_head
from swarm.files.graphs.edges import Graph, simple_graph
from swarm.files.limits import MAX_AGENTS, MAX_RADIO_LINKS
from swarm.files.spelling import quoted
from swarm.files.tables.cells import SPARE_ROWS, Grid, is_text
from swarm.files.tables.columns import counts
from swarm.files.tables.layout import describe, lay_out
from swarm.files.tables.reading import Choices, Labels, Reading
from swarm.files.tables.table import Table
from swarm.files.tables.totals import is_summary


def find(grid: Grid, choices: Choices) -> Graph | None:
    """The graph in `grid`, if that holds an adjacency matrix. Its heads may be numbers."""
    if len(grid.rows) > max((len(row.cells) for row in grid.rows), default=0) + SPARE_ROWS:
        return None
    for header in (None, True) if choices.header is None else (choices.header,):
        try:
            table = lay_out(replace(grid, doubts=[*grid.doubts]), header, decimal=choices.decimal)
        except InputError:
            continue
        # Only a first row that numbers the nodes is passed over as a header.
        heads = [head for head in table.heads if head.isdecimal()]
        numbered = len(set(heads)) == len(heads) >= table.width - 1
        if (header is None or header == choices.header or numbered) and (
            graph := read(table, choices)
        ):
            return graph
    return None


class _Square(NamedTuple):
    rows: list[int]
    columns: list[int]
    """For each row, the column of the same node."""
    nodes: list[str]


def _by_heads(table: Table) -> _Square | None:
    """A column whose cells are heads of other columns labels the rows."""
    place = {head.casefold(): column for column, head in enumerate(table.heads) if head}
    for column in {0, table.width - 1} if place else ():
        labels = {row: cell for row, cell in enumerate(table.texts(column)) if not is_summary(cell)}
        columns = [place.get(cell.casefold(), column) for cell in labels.values()]
        if len(set(columns) - {column}) == len(labels) > 1:
            if extra := [
                k
                for k in set(place.values()) - {column, *columns}
                if not np.isnan(table.numbers[:, k]).all() and not is_summary(table.heads[k])
            ]:
                raise InputError(
                    f"{table.source}: has no row for the column {quoted(table.heads[min(extra)])}"
                )
            return _Square(list(labels), columns, list(labels.values()))
        strangers = [cell for cell in labels.values() if cell.casefold() not in place]
        if 0 < 2 * len(strangers) < len(labels) == len(set(labels.values())) and is_text(
            strangers[0]
        ):
            raise InputError(f"{table.source}: has no column for the row {quoted(strangers[0])}")
    return None


def _by_shape(table: Table) -> _Square | None:
    """The numbers must not look like an edge list that happens to be square."""
    count = len(table.rows)
    if table.width not in (count, count + 1) or count < 2:
        return None
    nodes = table.heads if len(set(filter(None, table.heads))) == count else []
    if table.width > count:
        firsts, nodes = table.numbers[:, 0], table.texts(0)
        if not np.isnan(firsts).all() and not (count > 2 and counts(firsts)):
            return None
    values = table.numbers[:, -count:]
    hollow, symmetric = not values.diagonal().any(), np.array_equal(values, values.T)
    if count == 2:
        looks = hollow and symmetric
    else:
        looks = bool(np.isin(values, (0, 1)).all() or hollow or (symmetric and count > 3))
    if not looks or np.isnan(values).any() or len(set(nodes)) not in (0, count):
        return None
    return _Square(list(range(count)), list(range(table.width - count, table.width)), nodes)


def read(table: Table, choices: Choices) -> Graph | None:
    """`None` unless the table is an adjacency matrix."""
    if (
        choices.columns is not None
        or ends_by_head(table.heads)
        or table.width < len(table.rows) - 1
    ):
        return None
    if (square := _by_heads(table) or _by_shape(table)) is None:
        return None
    count, others = len(square.rows), sorted(set(range(len(table.rows))) - set(square.rows))
    table.aside += [describe(table.rows[row], "a summary") for row in others]
    table = table.only(square.rows)
    matrix = np.column_stack([table.quantities(k, blank=("", "-")) for k in square.columns])
    matrix, doubts = np.nan_to_num(matrix), list(table.doubts)
    between = matrix[~np.eye(count, dtype=bool)]
    if between.all() and len(np.unique(between)) > 1:
        doubts.append(
            "every pair has an entry, so all are read as linked, but these may be distances; "
            "put 0 where there is no link, or say `radio: complete`"
        )
    reading = Reading(table.source, "", notes=tuple(table.aside), doubts=tuple(doubts))
    return _graph(matrix, [] if choices.labels is False else square.nodes, reading)


def from_sparse(matrix: Any, source: str) -> Graph:
    if matrix.ndim != 2 or not matrix.shape[0] == matrix.shape[1] <= MAX_AGENTS:
        raise InputError(f"{source}: needs a square matrix of at most {MAX_AGENTS:,} rows")
    return _graph(matrix, [], Reading(source, ""))


def _graph(matrix: Any, nodes: list[str], reading: Reading) -> Graph:
    rows, columns = matrix.nonzero()
    if len(rows) > 2 * MAX_RADIO_LINKS + matrix.shape[0]:
        raise InputError(f"{reading.source}: has more than the limit of {MAX_RADIO_LINKS:,} links")
    nodes = nodes or [str(node) for node in range(matrix.shape[0])]
    edges = [(nodes[i], nodes[j]) for i, j in zip(rows.tolist(), columns.tolist(), strict=True)]
    reading = replace(reading, summary="an adjacency matrix", rows=(Labels(nodes),), nodes="listed")
    return simple_graph(edges, reading, directed=True)
