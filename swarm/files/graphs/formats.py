"""GraphML, GML, GEXF and node-link JSON, by way of NetworkX."""

import io
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from swarm.errors import InputError
from swarm.files.graphs.edges import Graph, simple_graph
from swarm.files.labels import counted_order
from swarm.files.limits import MAX_AGENTS
from swarm.files.tables.reading import Labels, Reading
from swarm.files.text import parse_json, read_text

_NODE = re.compile(r"<node[\s>]|\bnode\s*\[")
_FAILURES = (
    nx.NetworkXError,
    ParseError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    RecursionError,
)
"""NetworkX's readers check little, and fail wherever a file surprises them."""


def parse_graph(path: Path) -> Any:
    text = read_text(path).strip()
    if sum(1 for _ in _NODE.finditer(text)) > MAX_AGENTS:
        raise InputError(f"{path}: has more than the limit of {MAX_AGENTS:,} nodes")
    if "<!ENTITY" in text:
        raise InputError(f"{path}: defines XML entities, which are not read; remove them")
    data = parse_json(text, str(path)) if text[0] == "{" else None
    try:
        return (
            _node_link(data) if data is not None else _xml(text) if text[0] == "<" else _gml(text)
        )
    except _FAILURES as error:
        name = {"<": "GraphML or GEXF", "{": "node-link JSON"}.get(text[0], "GML")
        reason = f"no {error}" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"{path}: not valid {name} ({reason})") from None


def _node_link(data: Any) -> Any:
    graph = nx.MultiDiGraph() if data.get("directed") else nx.MultiGraph()
    graph.add_nodes_from((str(node["id"]), node) for node in data.get("nodes", ()))
    links = data["edges" if "edges" in data else "links"]
    graph.add_edges_from((str(link["source"]), str(link["target"])) for link in links)
    return graph


def _xml(text: str) -> Any:
    # The text is decoded already, whatever its declaration says.
    stream = io.BytesIO(re.sub(r"^<\?xml.*?\?>", "", text).encode())
    if "<gexf" in text[:1000]:
        return nx.read_gexf(stream)
    graphs = list(
        nx.GraphMLReader(force_multigraph=True)(string=_with_namespace(stream.getvalue()))
    )
    if len(graphs) != 1:
        raise ValueError(f"it holds {len(graphs)} graphs, and one is needed")
    return graphs[0]


def _with_namespace(xml: bytes) -> bytes:
    return xml.replace(b"<graphml>", b'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">', 1)


def _gml(text: str) -> Any:
    # NetworkX refuses a repeated edge unless the file declares a multigraph.
    text = re.sub(r"\bmultigraph\s+\d", "", text)
    return nx.parse_gml(re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1), label=None)


def from_networkx(graph: Any, source: str) -> Graph:
    """Nodes go by their `name` or `label` where each has its own, and else by their ids."""
    if len(graph) > MAX_AGENTS:
        raise InputError(f"{source}: has more than the limit of {MAX_AGENTS:,} nodes")
    ways = [[graph.nodes[node].get(key) for node in graph] for key in ("name", "label")]
    ways = [
        [str(label).strip() for label in way] for way in (*ways, list(graph)) if None not in way
    ]
    labels = tuple(Labels(way) for way in ways if len(set(way)) == len(graph) > 0)
    if not labels:
        raise InputError(f"{source}: needs nodes, each with a name of its own")
    name = dict(zip(graph, labels[0].values, strict=True))
    edges = [(name[one], name[other]) for one, other in graph.edges()]
    if order := counted_order(labels[-1]):
        labels = tuple(way.taken(order) for way in labels)
    reading = Reading(source, "a graph", labels, nodes="listed")
    return simple_graph(edges, reading, directed=graph.is_directed())
