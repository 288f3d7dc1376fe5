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
from swarm.files.tables.cells import SPARE_ROWS, RowLimit
from swarm.files.tables.frames import read_frame
from swarm.files.tables.reading import Choices
from swarm.files.text import opened

__all__ = ["from_array", "from_networkx", "read_graph"]

_LIMIT = RowLimit(MAX_RADIO_LINKS, "choose a sparser radio", binary=True)
_REPEATS = 100_000
"""Rows that an edge list may have however few the agents are, since links may be repeated."""


def read_graph(path: Path, choices: Choices, agents: int = MAX_AGENTS) -> Graph:
    """The graph in a file, whose content shows its format, on at most so many `agents`."""
    if (array := load_binary(path)) is not None:
        return from_array(array, str(path), choices)
    with opened(path) as file:
        start = file.read(2**20).replace(b"\0", b"")
    if not start.startswith((b"PK", b"\xd0\xcf")):
        text = re.sub(r"^\s*```\w*", "", start.decode("ascii", "ignore")).lstrip()
        if text.startswith(("<", "{")) or re.search(r"(^|\s)graph\s*\[", text[:4000]):
            return from_networkx(parse_graph(path), str(path))
        _check_start(path, text)
    most = max(agents**2, _REPEATS)
    limit = min(_LIMIT, RowLimit(most, f"{agents:,} agents have fewer links, so list each once"))
    grid = read_grid(path, limit, choices.sheet, wanted="links", decimal=".")
    return adjacency.find(grid, choices) or edge_lists.read(
        edge_lists.lay_out(grid, choices), choices
    )


def _check_start(path: Path, start: str) -> None:
    """Refuse a long list if its first lines have too many agents already."""
    # The first column may only number the rows.
    seconds = re.findall(r"^[^,;\t |\n]*[,;\t |]+([^,;\t |\n]*)", start, re.MULTILINE)
    if len(set(seconds)) > MAX_AGENTS + SPARE_ROWS:
        raise InputError(f"{path}: links more than the limit of {MAX_AGENTS:,} agents")


def from_array(array: Any, source: str, choices: Choices) -> Graph:
    """From a data frame, or a NumPy or SciPy array."""
    if hasattr(array, "tocoo"):
        return adjacency.from_sparse(array, source)
    table = read_frame(array, _LIMIT)
    table.source = source
    return adjacency.read(table, choices) or edge_lists.read(table, choices)
