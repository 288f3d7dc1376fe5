"""Graphs from edge lists, adjacency matrices, GraphML, GML, GEXF, node-link JSON and NetworkX."""

import io
import re
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np

from swarm.errors import InputError
from swarm.files.arrays import load_binary
from swarm.files.limits import MAX_AGENTS, MAX_RADIO_LINKS
from swarm.files.numbers import is_number
from swarm.files.spelling import quoted
from swarm.files.tables import heads as named
from swarm.files.tables import read_grid
from swarm.files.tables.cells import Grid, Row, RowLimit, is_heading
from swarm.files.tables.columns import column_number, counts, shown
from swarm.files.tables.frames import read_frame
from swarm.files.tables.labelled import read_numbers
from swarm.files.tables.layout import describe, lay_out, unindented
from swarm.files.tables.reading import Choices, Labels, Reading, Wanted
from swarm.files.tables.table import Table
from swarm.files.text import opened, parse_json, read_text
from swarm.files.units import without_unit
from swarm.formatting import plural

Edges: TypeAlias = list[tuple[str, str]]
"""Pairs of nodes, by the first of the reading's `rows`."""

_LIMIT = RowLimit(MAX_RADIO_LINKS, "choose a sparser radio", binary=True)
_ENDS = (
    r"(?:from|source|src|sender|tx|tail|start|origin|von)(?: \w+)?|\w+ (?:from|source|src)",
    r"(?:to|target|dst|dest|destination|receiver|rx|head|end|nach)(?: \w+)?|\w+ (?:to|target|dst)",
)
_PAIRED_HEADS = {("u", "v"), ("i", "j"), ("first", "second")}
_STRENGTHS = ("weight", "connected", "link", "linked", "active", "enabled", "up")


def read_graph(path: Path, choices: Choices) -> tuple[Edges, Reading]:
    if (array := load_binary(path)) is not None:
        return from_array(array, str(path), choices)
    with opened(path) as file:
        start = file.read(2**20)
    head = start[:4000].replace(b"\0", b"").decode("ascii", "ignore").lstrip()
    if not start.startswith((b"PK", b"\xd0\xcf")):
        if head.startswith(("<", "{")) or re.search(r"^\s*graph\s*\[", head, re.MULTILINE):
            return from_networkx(_parse(path, head[0]), str(path))
        _check_nodes(path, start)
    return _from_grid(read_grid(path, _LIMIT, choices.sheet, wanted="links", decimal="."), choices)


def _check_nodes(path: Path, start: bytes) -> None:
    """Refuse a list with too many agents from its first lines."""
    lines = re.findall(rb"^([^,;\t |\n]*)[,;\t |]+([^,;\t |\n]*)", start, re.MULTILINE)
    if lines and min(len(set(column)) for column in zip(*lines, strict=True)) > MAX_AGENTS + 100:
        raise InputError(f"{path}: links more than the limit of {MAX_AGENTS:,} agents")


def _parse(path: Path, opening: str) -> Any:
    text = read_text(path).strip()
    name = {"<": "GEXF" if "<gexf" in text[:1000] else "GraphML", "{": "node-link JSON"}.get(
        opening, "GML"
    )
    data = parse_json(text, str(path)) if opening == "{" else None
    if opening == "<" and "<!ENTITY" in text:
        raise InputError(f"{path}: defines XML entities, which are not read; remove them")
    try:
        if data is not None:
            graph = nx.MultiDiGraph() if data.get("directed") else nx.MultiGraph()
            graph.add_nodes_from((node["id"], node) for node in data.get("nodes", ()))
            links = data["edges" if "edges" in data else "links"]
            graph.add_edges_from((link["source"], link["target"]) for link in links)
            return graph
        if opening != "<":
            # NetworkX refuses a repeated edge unless the file declares a multigraph.
            text = re.sub(r"\bmultigraph\s+\d", "", text)
            text = re.sub(
                r"^\s*graph\s*\[", "graph [ multigraph 1", text, count=1, flags=re.MULTILINE
            )
            return nx.parse_gml(text, label=None)
        # The text is decoded already, whatever its declaration says.
        stream = io.BytesIO(re.sub(r"^<\?xml.*?\?>", "", text).encode())
        return (
            nx.read_gexf(stream)
            if name == "GEXF"
            else nx.read_graphml(stream, force_multigraph=True)
        )
    except (
        nx.NetworkXError,
        ParseError,
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        IndexError,
        RecursionError,
    ) as error:
        raise InputError(f"{path}: not valid {name} ({str(error)[:200]})") from None


def from_networkx(graph: Any, source: str) -> tuple[Edges, Reading]:
    """Nodes go by their `name` or `label` where all have their own, and else by their ids."""
    if len(graph) > MAX_AGENTS:
        raise InputError(f"{source}: has {len(graph):,} nodes; the limit is {MAX_AGENTS:,}")
    ways = [[graph.nodes[node].get(key) for node in graph] for key in ("name", "label")]
    ways = [[str(label) for label in way] for way in (*ways, list(graph)) if None not in way]
    if not (labels := [Labels(way) for way in ways if len(set(way)) == len(graph) > 0]):
        raise InputError(f"{source}: needs nodes, each with a name of its own")
    name = dict(zip(graph, labels[0].values, strict=True))
    pairs = [(name[one], name[other]) for one, other in graph.edges()]
    return _graph(source, "a graph", pairs, labels, directed=graph.is_directed())


def from_array(array: Any, source: str, choices: Choices) -> tuple[Edges, Reading]:
    """From a data frame, or a NumPy or SciPy array."""
    if hasattr(array, "tocoo"):
        if array.ndim != 2 or not array.shape[0] == array.shape[1] <= MAX_AGENTS:
            raise InputError(f"{source}: needs a square matrix of at most {MAX_AGENTS:,} rows")
        return _adjacency(array, Reading(source, ""))
    table = read_frame(array, _LIMIT)
    table.source = source
    if choices.columns is None and _is_square(table):
        return _adjacency(*read_numbers(table, Wanted(kind="coefficient"), choices))
    return _edge_list(table, choices)


def _from_grid(grid: Grid, choices: Choices) -> tuple[Edges, Reading]:
    rows, margin = unindented(grid.rows)
    if choices.columns is None and len(rows) <= MAX_AGENTS + 100:
        if (table := _square_table(grid, choices)) is not None:
            return _adjacency(*read_numbers(table, Wanted(kind="coefficient"), choices))
    start, has_header = _first_edge(rows, choices)
    if start == len(rows):
        raise InputError(f"{grid.source}: holds no links")
    heads, body = rows[start - 1].cells if has_header else [], rows[start:]
    width = max(len(heads), *(len(row.cells) for row in body))
    table = Table(grid.source, heads and heads + [""] * (width - len(heads)), body, width)
    table.delimiter, table.margin, table.doubts = grid.delimiter, margin, grid.doubts
    table.aside += [describe(row, "a title") for row in rows[: start - has_header]]
    table.aside += [describe(row, "a comment") for row in grid.comments]
    return _edge_list(table, choices)


def _square_table(grid: Grid, choices: Choices) -> Table | None:
    """The table, if it is an adjacency matrix. Its heads may be numbers, and its cells blank."""
    for header in (None, True) if choices.header is None else (choices.header,):
        try:
            table = lay_out(grid, header, decimal=choices.decimal)
        except InputError:
            continue
        if _is_square(table):
            return table
    return None


def _is_square(table: Table) -> bool:
    """Two columns are an edge list, unless they are `0 1` over `1 0`, which is the same link."""
    count = len(table.rows)
    if table.width not in (count, count + 1) or count < 2 or None not in _ends_by_head(table.heads):
        return False
    values = table.numbers[:, -count:]
    if np.isnan(values).any():
        return False
    if table.width > count:
        firsts, heads = table.texts(0), table.heads[1:]
        words = np.isnan(table.numbers[:, 0]).all()
        if not (
            sorted(firsts) == sorted(heads) or words or (count > 2 and counts(table.numbers[:, 0]))
        ):
            return False
        if sorted(firsts) == sorted(heads):
            return True
    binary = np.isin(values, (0, 1)).all()
    hollow = not values.diagonal().any() and np.array_equal(values != 0, values.T != 0)
    return bool(count > 3 and not _could_be_edges(values)) or bool(
        (binary and count > 2) or (hollow and (count > 2 or np.array_equal(values, values.T)))
    )


def _could_be_edges(values: Any) -> bool:
    ends = values[:, :2]
    return bool(
        np.all(ends % 1 == 0)
        and np.all(ends[:, 0] != ends[:, 1])
        and ends.min() >= 0
        and ends.max() <= len(values) + 1
    )


def _adjacency(matrix: Any, found: Reading) -> tuple[Edges, Reading]:
    count = matrix.shape[0]
    if matrix.shape[1] == count + 1:
        matrix, found = (
            matrix[:, 1:],
            Reading(found.source, "", (Labels([f"{k:.0f}" for k in matrix[:, 0]]),)),
        )
    rows, columns = (next((own.values for own in way), None) for way in (found.rows, found.columns))
    if rows is None or columns is None or set(rows) != set(columns):
        if rows and columns and set(rows) & set(columns):
            strangers = ", ".join(map(quoted, sorted(set(rows) ^ set(columns))[:8]))
            raise InputError(f"{found.source}: its rows and its columns differ in {strangers}")
        rows = columns = rows or columns or [str(k) for k in range(count)]
    if (matrix != 0).sum() > 2 * MAX_RADIO_LINKS + count:
        raise InputError(f"{found.source}: has more than the limit of {MAX_RADIO_LINKS:,} links")
    pairs = [(rows[i], columns[j]) for i, j in zip(*matrix.nonzero(), strict=True)]
    place = {name: k for k, name in enumerate(rows)}
    triangle = len({place[a] < place[b] for a, b in pairs if a != b}) < 2
    doubts = [doubt for doubt in found.doubts if "`header" not in doubt]
    return _graph(
        found.source,
        "an adjacency matrix",
        pairs,
        [Labels(rows)],
        not triangle,
        found.notes,
        doubts,
    )


def _ends_by_head(heads: Sequence[str]) -> tuple[int | None, int | None]:
    names = [without_unit(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", head)) for head in heads]
    one, other = (
        next((k for k, name in enumerate(names) if re.fullmatch(end, name)), None) for end in _ENDS
    )
    if one is not None and other is not None:
        return one, other
    for k, pair in enumerate(zip(heads, heads[1:], strict=False)):
        stems = {re.sub(r"[ _]?[12abij]$", "", head.casefold()) for head in pair}
        series = len(stems) == 1 and named.is_thing(stems.pop()) and len(heads) < 4 + k
        if series or tuple(names[k : k + 2]) in _PAIRED_HEADS:
            return k, k + 1
    return None, None


def _first_edge(rows: list[Row], choices: Choices) -> tuple[int, bool]:
    """The first row that is a link, and whether the row above it is the header."""
    names = {without_unit(name) for name in choices.columns or () if isinstance(name, str)}
    start = 0
    while (
        start < len(rows) - 1
        and sum(map(bool, rows[start].cells)) < 2
        and is_heading(rows[start].cells)
    ):
        start += 1
    if choices.header is False:
        return start, False
    for index, row in enumerate(islice(rows, start, start + 20), start):
        by_words = None not in _ends_by_head(row.cells) and not _recurs(row, rows[index + 1 :])
        if is_heading(row.cells) and (
            by_words or (names and names <= set(map(without_unit, row.cells)))
        ):
            return index + 1, True
    first = next((k for k, row in enumerate(rows) if not is_heading(row.cells)), len(rows))
    if first < len(rows) and all(is_number(cell) for cell in rows[first].cells[:2] if cell):
        counted = rows[first].cells[0] == "" and first + 1 < len(rows)  # As in pandas' `,0,1`.
        if counted or (choices.header and first == start):
            return first + 1, True
        return first, first > 0 and len(rows[first - 1].cells) >= len(rows[first].cells)
    # Among names, a header is the row whose cells are no other link's ends.
    below = rows[start + 1 :]
    has_header = choices.header or (len(below) > 1 and not _recurs(rows[start], below))
    return start + bool(has_header), bool(has_header)


def _recurs(row: Row, below: list[Row]) -> bool:
    ends = {cell.casefold() for cell in row.cells[:2]}
    return any(
        cell.casefold() in ends
        for other in below
        if other.cells != row.cells
        for cell in other.cells[:2]
    )


def _ends(table: Table, choices: Choices) -> tuple[int, int]:
    if choices.columns is not None:
        if len(choices.columns) != 2:
            raise InputError(f"{table.source}: `columns` needs the two that hold a link's ends")
        return column_number(table, choices.columns[0]), column_number(table, choices.columns[1])
    one, other = _ends_by_head(table.heads)
    if one is not None and other is not None:
        return one, other
    if table.width < 3:
        return 0, 1
    head = table.head(0)
    if table.heads and (
        not head
        or without_unit(head) in ("link", "edge", "link id", "edge id", "id", "index", "no", "#")
    ):
        return 1, 2
    firsts, thirds = table.texts(0), table.texts(2)
    numbered = any(firsts == [str(k + start) for k in range(len(firsts))] for start in (0, 1))
    if numbered and not all(map(is_number, table.texts(1))):
        return 1, 2
    if numbered and len(firsts) > 2 and all(map(str.isdecimal, thirds)) and len(set(thirds)) > 1:
        if (
            all(a != b for a, b in zip(table.texts(1), thirds, strict=True))
            and max(map(float, thirds)) <= len(firsts) + 1
        ):
            table.doubts.append(
                f"columns {shown(table, [0, 1])} are read as the links' ends, but the first may "
                f"number the rows; say which with `columns: [{shown(table, [0, 1])}]` or "
                f"`columns: [{shown(table, [1, 2])}]`"
            )
    return 0, 1


def _edge_list(table: Table, choices: Choices) -> tuple[Edges, Reading]:
    ends = _ends(table, choices)
    if table.width < 2:
        raise InputError(f"{table.where(0)}: needs two agents, not {quoted(table.rows[0].cells)}")
    pairs = []
    heads = tuple(map(table.head, ends))
    for row, cells in enumerate(zip(*map(table.texts, ends), strict=True)):
        one, other = (
            re.sub(r"^(\d+)[.,]0+$", r"\1", cell) if cell[-1:] == "0" else cell for cell in cells
        )
        if not one or not other:
            raise InputError(
                f"{table.where(row)}: needs two agents, not {quoted(table.rows[row].cells)}"
            )
        if cells == heads:
            table.aside.append(describe(table.rows[row], "the header again"))
        elif one == other:
            table.aside.append(describe(table.rows[row], "a link from an agent to itself"))
            table.doubts.append(
                f"{describe(table.rows[row], 'a link from an agent to itself')}, is set aside; correct it or remove it"
            )
        else:
            pairs.append((one, other))
    nodes = list(dict.fromkeys(node for pair in pairs for node in pair))
    if len(nodes) > MAX_AGENTS:
        raise InputError(f"{table.source}: links more than the limit of {MAX_AGENTS:,} agents")
    if unused := [column for column in range(table.width) if column not in ends]:
        table.aside.append(f"column{'s' * (len(unused) > 1)} {shown(table, unused)}: not read")
    if choices.columns is None:
        _doubt_unused(table, unused, ends, set(nodes))
    what = f"an edge list in columns {shown(table, list(ends))}"
    return _graph(
        table.source,
        what,
        pairs,
        [Labels(nodes)],
        False,
        table.aside,
        table.doubts[:5],
        listed=False,
    )


def _doubt_unused(table: Table, unused: list[int], ends: tuple[int, int], nodes: set[str]) -> None:
    """Every row is one link, whatever its further cells say."""
    setting = f"say `columns: [{shown(table, list(ends))}]`"
    for column in (column for column in unused if column > max(ends)):
        cells = {cell.casefold() for cell in table.texts(column)}
        flags = table.find(*_STRENGTHS) == column or not table.heads
        if (
            flags
            and cells & {"0", "0.0", "false", "no"}
            and not cells - {"0", "0.0", "1", "1.0", "false", "true", "no", "yes"}
        ):
            table.doubts.append(
                f"every row is read as a link, but column {shown(table, [column])} may mark some "
                f"as absent; remove those rows, or {setting}"
            )
        elif (
            not table.heads and "" in cells and cells - {""} <= {node.casefold() for node in nodes}
        ):
            table.doubts.append(
                "each row is read as one link, but may list an agent and all its neighbours; "
                f"write one link to a row, or {setting}"
            )
            return


def _graph(
    source: str,
    what: str,
    pairs: Edges,
    labels: list[Labels],
    directed: bool,
    notes: Iterable[str] = (),
    doubts: Iterable[str] = (),
    listed: bool = True,
) -> tuple[Edges, Reading]:
    """Keep one link for each pair of different nodes."""
    links: dict[tuple[str, str], None] = {}
    for one, other in pairs:
        if one != other and (other, one) not in links:
            links[one, other] = None
    notes, doubts = list(notes), list(doubts)
    if len(links) < len(pairs) and not directed:
        notes.append(f"{plural(len(pairs) - len(links), 'edge')} repeated or from a node to itself")
    given = set(pairs) if directed else set()
    one_way = [pair for pair in links if directed and pair[::-1] not in given]
    if 0 < len(one_way) < len(links):
        doubts.append(
            f"{quoted(one_way[0][0])} to {quoted(one_way[0][1])} is given one way only, but is read "
            "as a link both ways; for a link that works one way, give its `loss` in network.links"
        )
    summary = f"{what}, {plural(len(links), 'link')} among {plural(len(labels[0].values), 'agent')}"
    return list(links), Reading(
        source,
        summary,
        tuple(labels),
        (),
        tuple(notes),
        tuple(doubts),
        nodes="listed" if listed else "implied",
    )
