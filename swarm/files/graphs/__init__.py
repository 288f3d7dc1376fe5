"""Graphs from edge lists, adjacency matrices, GraphML, GML, GEXF, node-link JSON and NetworkX."""

import re
from pathlib import Path
from typing import Any

from swarm.errors import InputError
from swarm.files.arrays import load_binary
from swarm.files.graphs import adjacency, edge_lists
from swarm.files.graphs.edges import Graph
from swarm.files.graphs.formats import from_networkx, parse_graph
from swarm.files.limits import MAX_AGENTS, MAX_RADIO_LINKS
from swarm.files.tables import read_grid
from swarm.files.tables.cells import RowLimit
from swarm.files.tables.frames import read_frame
from swarm.files.tables.reading import Choices
from swarm.files.text import opened

__all__ = ["from_array", "from_networkx", "read_graph"]

_LIMIT = RowLimit(MAX_RADIO_LINKS, "choose a sparser radio", binary=True)


def read_graph(path: Path, choices: Choices) -> Graph:
    """The graph in a file, whose content shows its format."""
    if (array := load_binary(path)) is not None:
        return from_array(array, str(path), choices)
    with opened(path) as file:
        start = file.read(2**20).replace(b"\0", b"")
    if not start.startswith((b"PK", b"\xd0\xcf")):
        text = re.sub(r"^\s*```\w*", "", start.decode("ascii", "ignore")).lstrip()
        if text.startswith(("<", "{")) or re.search(r"(^|\s)graph\s*\[", text[:4000]):
            return from_networkx(parse_graph(path), str(path))
        _check_start(path, text)
    grid = read_grid(path, _LIMIT, choices.sheet, wanted="links", decimal=".")
    return adjacency.find(grid, choices) or edge_lists.read(
        edge_lists.lay_out(grid, choices), choices
    )


def _check_start(path: Path, start: str) -> None:
    """Refuse a long list from its first lines, if they have too many agents or only repeat."""
    pairs = re.findall(r"^([^,;\t |\n]*)[,;\t |]+([^,;\t |\n]*)", start, re.MULTILINE)
    firsts, seconds = ({pair[end] for pair in pairs} for end in (0, 1))
    # A first column of many different cells may only number the rows.
    if len(seconds) > MAX_AGENTS + 100:
        raise InputError(f"{path}: links more than the limit of {MAX_AGENTS:,} agents")
    if len(firsts | seconds) ** 2 * 100 < len(pairs) and path.stat().st_size > 2**21:
        raise InputError(
            f"{path}: repeats a few links {len(pairs):,} times and more; list each once"
        )


def from_array(array: Any, source: str, choices: Choices) -> Graph:
    """From a data frame, or a NumPy or SciPy array."""
    if hasattr(array, "tocoo"):
        return adjacency.from_sparse(array, source)
    table = read_frame(array, _LIMIT)
    table.source = source
    return adjacency.read(table, choices) or edge_lists.read(table, choices)
