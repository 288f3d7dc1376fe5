"""Adjacency matrices: every entry other than 0 is a link."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from swarm.errors import InputError
from swarm.files.graphs.edge_lists import ends_by_head
from swarm.files.graphs.edges import Graph, simple_graph
from swarm.files.limits import MAX_AGENTS, MAX_RADIO_LINKS
from swarm.files.spelling import quoted
from swarm.files.tables.cells import SPARE_ROWS, Grid
from swarm.files.tables.columns import counts
from swarm.files.tables.labelled import read_numbers
from swarm.files.tables.layout import lay_out
from swarm.files.tables.reading import Choices, Labels, Reading, Wanted
from swarm.files.tables.table import Table

_WANTED = Wanted(kind="coefficient", absent=frozenset({"", "-"}))


def find(grid: Grid, choices: Choices) -> Table | None:
    """The table in `grid`, if it is an adjacency matrix. Its heads may be numbers."""
    if len(grid.rows) > max((len(row.cells) for row in grid.rows), default=0) + SPARE_ROWS:
        return None
    for header in (None, True) if choices.header is None else (choices.header,):
        with suppress(InputError):
            table = lay_out(replace(grid, doubts=[*grid.doubts]), header, decimal=choices.decimal)
            if is_one(table):
                return table
    return None


def is_one(table: Table) -> bool:
    """Whether a table is an adjacency matrix, and not an edge list that happens to be square."""
    count = len(table.rows)
    if table.width not in (count, count + 1) or count < 2 or ends_by_head(table.heads):
        return False
    if table.width > count:
        if sorted(table.texts(0)) == sorted(table.heads[1:]):
            return True
        firsts = table.numbers[:, 0]
        if not np.isnan(firsts).all() and not (count > 2 and counts(firsts)):
            return False
    values = table.numbers[:, -count:]
    if np.isnan(values).any():
        return False
    hollow, symmetric = not values.diagonal().any(), np.array_equal(values, values.T)
    if count == 2:
        return hollow and symmetric
    return bool(np.isin(values, (0, 1)).all() or hollow or (symmetric and count > 3))


def from_table(table: Table, choices: Choices) -> Graph:
    count = len(table.rows)
    labels = table.margin + 1 if table.width > count and choices.labels is None else choices.labels
    columns: list[str | int] = list(
        range(table.margin + table.width - count + 1, table.margin + table.width + 1)
    )
    heads, table.heads = table.heads[-count:], []
    matrix, found = read_numbers(
        table, _WANTED, replace(choices, columns=columns, labels=labels, header=False, totals=False)
    )
    rows = next((way.values for way in found.rows), None)
    if choices.labels is False or not all(heads) or len(set(heads)) < count:
        heads = []
    if rows and heads and set(rows) != set(heads) and set(rows) & set(heads):
        strangers = ", ".join(map(quoted, sorted(set(rows) ^ set(heads))[:8]))
        raise InputError(f"{table.source}: its rows and its columns differ in {strangers}")
    if rows and set(rows) == set(heads):
        place = {head: column for column, head in enumerate(heads)}
        matrix = matrix[:, [place[row] for row in rows]]
    matrix, doubts = np.nan_to_num(matrix), list(found.doubts)
    between = matrix[~np.eye(count, dtype=bool)]
    if between.all() and len(np.unique(between)) > 1:
        doubts.append(
            "every pair has an entry, so all are read as linked, but these may be distances; "
            "put 0 where there is no link, or say `radio: complete`"
        )
    reading = Reading(table.source, "", notes=tuple(table.aside), doubts=tuple(doubts))
    return _graph(matrix, rows or heads, reading)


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
