"""Edge lists: a link on each row, with its ends in two of the columns."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from swarm.errors import InputError
from swarm.files.graphs.edges import Edges, Graph, simple_graph
from swarm.files.limits import MAX_AGENTS
from swarm.files.numbers import is_number
from swarm.files.spelling import quoted
from swarm.files.tables.cells import Grid, Row, is_heading
from swarm.files.tables.columns import column_number, shown
from swarm.files.tables.heads import is_thing
from swarm.files.tables.layout import describe, unindented
from swarm.files.tables.reading import Choices, Labels, Reading
from swarm.files.tables.table import Table
from swarm.files.units import without_unit

_ENDS = (
    r"(from|source|src|sender|tx|tail|start|origin|von)( \w+)?|\w+ (from|source|src)",
    r"(to|target|dst|dest|destination|receiver|rx|head|end|nach)( \w+)?|\w+ (to|target|dst)",
)
_PAIRED_HEADS = {("u", "v"), ("i", "j"), ("first", "second")}
_ROW_NUMBERS = re.compile(r"((link|edge) ?)?(id|index|no|nr|number|#)?|unnamed 0")
_FLAG_HEADS = ("weight", "connected", "link", "linked", "active", "enabled", "up")
_OFF, _ON = {"0", "0.0", "false", "no"}, {"1", "1.0", "true", "yes"}
_SEARCHED = 20
"""Rows in which to look for the header."""


def ends_by_head(heads: Sequence[str]) -> tuple[int, int] | None:
    """The columns of a link's ends, under heads like `from` and `to`, or `node1` and `node2`."""
    names = [without_unit(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", head)) for head in heads]
    one, other = ([k for k, name in enumerate(names) if re.fullmatch(end, name)] for end in _ENDS)
    if one and other:
        return one[0], other[0]
    stems = [re.sub(r" ?[12]$| [abij]$", "", name) for name in names]
    series = not any(re.search(r"[03-9]$", name) for name in names)
    for k, (first, second) in enumerate(pairwise(stems)):
        if (series and first == second and is_thing(first)) or (first, second) in _PAIRED_HEADS:
            return k, k + 1
    return None


def lay_out(grid: Grid, choices: Choices) -> Table:
    rows, margin = unindented(grid.rows)
    start, has_header = _first_edge(rows, choices)
    if not (body := rows[start:]):
        raise InputError(f"{grid.source}: holds no links")
    heads = rows[start - 1].cells if has_header else []
    width = max(len(heads), *(len(row.cells) for row in body))
    table = Table(grid.source, heads and heads + [""] * (width - len(heads)), body, width)
    table.delimiter, table.margin, table.doubts = grid.delimiter, margin, grid.doubts
    table.aside += [describe(row, "a title") for row in rows[: start - has_header]]
    table.aside += [describe(row, "a comment") for row in grid.comments]
    if heads and len(body) > 1 and body[0].cells[:2] in (["-", "-"], ["", "-"]):
        table.aside.append(describe(body.pop(0), "a row of units"))
    while len(body) > 1 and _is_phrase(body[-1]) and len(body[-1].text.split()) > 2:
        table.aside.append(describe(body.pop(), "a footnote"))
    return table


def _is_phrase(row: Row) -> bool:
    return sum(map(bool, row.cells)) == 1 and is_heading(row.cells)


def _first_edge(rows: list[Row], choices: Choices) -> tuple[int, bool]:
    """The first row that is a link, and whether the row above it is the header."""
    start = next((k for k, row in enumerate(rows) if not _is_phrase(row)), 0)
    if choices.header is False or not rows:
        return start, False
    chosen = {without_unit(name) for name in choices.columns or () if isinstance(name, str)}
    for index, row in enumerate(rows[:_SEARCHED]):
        by_choice = chosen and chosen <= set(map(without_unit, row.cells))
        if by_choice or (ends_by_head(row.cells) and not _recurs(row, rows[index + 1 :])):
            return index + 1, True
    first = next((k for k, row in enumerate(rows) if not is_heading(row.cells)), len(rows))
    if first < len(rows) - 1 and rows[first].cells[:3] == ["", "0", "1"]:  # pandas wrote it.
        return first + 1, True
    numbered = [all(map(is_number, row.cells[:2])) for row in rows[first : first + 2]]
    if numbered and all(numbered) and not (choices.header and first == start):
        return first, first > 0 and len(rows[first - 1].cells) >= len(rows[first].cells)
    # The radio is connected, so among names the header is the row that shares no end with a link.
    end = start
    while end < min(len(rows) - 2, start + _SEARCHED) and _is_strange(rows[end], rows[end + 1 :]):
        end += 1
        if len(rows[end - 1].cells) == len(rows[-1].cells):
            break
    end = max(end, start + bool(choices.header))
    return end, end > start


def _is_strange(row: Row, below: list[Row]) -> bool:
    by_pandas = row.cells == ["0", "1"] and is_heading(below[0].cells)
    return (by_pandas or is_heading(row.cells)) and not _recurs(row, below)


def _recurs(row: Row, below: list[Row]) -> bool:
    """Whether one of the first two cells is an end of another link too."""
    ends = {cell.casefold() for cell in row.cells[:2] if cell}
    others = (other.cells[:2] for other in below if other.cells != row.cells)
    return any(cell.casefold() in ends for cells in others for cell in cells)


def _ends(table: Table, choices: Choices) -> tuple[int, int]:
    if choices.columns is not None:
        if len(choices.columns) != 2:
            raise InputError(f"{table.source}: `columns` needs the two that hold a link's ends")
        return column_number(table, choices.columns[0]), column_number(table, choices.columns[1])
    if (ends := ends_by_head(table.heads)) or table.width < 3:
        return ends or (0, 1)
    if table.heads and _ROW_NUMBERS.fullmatch(without_unit(table.heads[0])):
        return 1, 2
    firsts, seconds, thirds = map(table.texts, range(3))
    if not any(firsts == [str(k + start) for k in range(len(firsts))] for start in (0, 1)):
        return 0, 1
    if not all(map(is_number, seconds)):
        return 1, 2
    agents = {str(agent) for agent in range(len(firsts) + 2)}
    if agents.issuperset(thirds) and len(set(thirds)) > 1 and all(map(str.__ne__, seconds, thirds)):
        if any(map(str.__eq__, firsts, seconds)):
            return 1, 2
        table.doubts.append(
            f"columns {shown(table, [0, 1])} are read as the links' ends, but the first may number "
            f"the rows; say which with `columns: [{shown(table, [0, 1])}]` or "
            f"`columns: [{shown(table, [1, 2])}]`"
        )
    return 0, 1


def read(table: Table, choices: Choices) -> Graph:
    if choices.columns is None:
        _refuse_matrix(table)
    ends = _ends(table, choices)
    edges = _edges(table, ends)
    nodes = list(dict.fromkeys(node for edge in edges for node in edge))
    if len(nodes) > MAX_AGENTS:
        raise InputError(f"{table.source}: links more than the limit of {MAX_AGENTS:,} agents")
    if not nodes:
        raise InputError(f"{table.source}: holds no links")
    if unused := [column for column in range(table.width) if column not in ends]:
        table.aside.append(f"column{'s' * (len(unused) > 1)} {shown(table, unused)}: not read")
    if choices.columns is None:
        _doubt_unused(table, ends, {node.casefold() for node in nodes})
    summary = f"an edge list in columns {shown(table, list(ends))}"
    notes, doubts = tuple(table.aside), tuple(table.doubts)
    unknown = table.heads and not ends_by_head(table.heads) and choices == Choices()
    heads = (Labels(list(map(table.head, ends)), firm=False),) if unknown else ()
    labels = (Labels(nodes),)
    reading = Reading(table.source, summary, labels, heads, notes, doubts, nodes="implied")
    return simple_graph(edges, reading, directed=False)


def _refuse_matrix(table: Table) -> None:
    """Its first two columns would link only agents 0 and 1."""
    count = len(table.rows)
    if ends_by_head(table.heads) or min(count, table.width) < 3 or count > 2 * table.width:
        return
    numbers = table.numbers[~np.isnan(table.numbers)]
    if 2 * numbers.size > table.numbers.size and np.isin(numbers, (0, 1)).all():
        gaps = np.argwhere(np.isnan(table.numbers))
        where = table.where(*gaps[0].tolist()) if count == table.width and gaps.size else None
        fault = (
            f"{where}: is not a number" if where else f"{table.source}: is {count} x {table.width}"
        )
        raise InputError(f"{fault}, but an adjacency matrix needs a 0 or a 1 for each pair")


def _edges(table: Table, ends: tuple[int, int]) -> Edges:
    if table.width < 2:
        raise InputError(f"{table.where(0)}: needs two agents, not {quoted(table.rows[0].cells)}")
    columns = [table.texts(end) for end in ends]
    node = {cell: _node(cell) for cell in {*columns[0], *columns[1]}}
    heads, edges, loops = tuple(map(table.head, ends)), [], []
    for row, (one, other) in enumerate(zip(*columns, strict=True)):
        if not one or not other:
            cells = quoted(table.rows[row].cells)
            raise InputError(f"{table.where(row)}: needs two agents, not {cells}")
        if (one, other) == heads and not is_number(one):
            table.aside.append(describe(table.rows[row], "the header again"))
        elif node[one] == node[other]:
            loops.append(describe(table.rows[row], "a link from an agent to itself"))
        else:
            edges.append((node[one], node[other]))
    table.aside += loops
    table.doubts += [f"{loop}, is set aside; correct it or remove it" for loop in loops[:1]]
    return edges


def _node(cell: str) -> str:
    """`numpy.savetxt` writes agent 1 as `1.000000000000000000e+00`."""
    if re.fullmatch(r"\d{1,9}[.,]0{1,2}|\d\.\d+e\+0\d", cell):
        number = float(cell.replace(",", "."))
        return str(int(number)) if number.is_integer() else cell
    return cell


def _doubt_unused(table: Table, ends: tuple[int, int], nodes: set[str]) -> None:
    """Every row is one link, whatever its further cells say."""
    setting = f"say `columns: [{shown(table, list(ends))}]`"
    for column in range(max(ends) + 1, table.width):
        cells = {cell.casefold() for cell in table.texts(column)}
        flags = not table.heads or without_unit(table.head(column)) in _FLAG_HEADS
        if flags and cells & _OFF and cells <= _OFF | _ON:
            table.doubts.append(
                f"every row is read as a link, but column {shown(table, [column])} may mark some "
                f"as absent; remove those rows, or {setting}"
            )
            return
        uneven = "" in cells or not any(map(is_number, cells))
        if uneven and cells != {""} and cells - {""} <= nodes and not ends_by_head(table.heads):
            table.doubts.append(
                "each row is read as one link, but may list an agent and all its neighbours; "
                f"write one link to a row, or {setting}"
            )
            return
