"""A design as an SVG picture: its links over the radio's, and agents coloured by stage."""

from xml.etree.ElementTree import Element, SubElement, tostring

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path

from swarm.designs.graphs import among, as_edges, oriented, support, weights_on
from swarm.designs.model import Design
from swarm.formatting import format_duration, plural, printable
from swarm_agents.wire.serialization import Array

SIZE, MARGIN = 800, 60
MOST_LABELS, MOST_SPARE_LINKS = 80, 3000
STAGES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
LINK, SPARE = "#444444", "#dddddd"


def draw(design: Design, positions: list[list[float]] | None = None) -> str:
    """Agents stand at their `positions`, if the radio has any."""
    n = len(design.order)
    points = _places(design, positions)
    radius = float(np.clip(90 / np.sqrt(n), 2, 14))
    svg = Element("svg", xmlns="http://www.w3.org/2000/svg", viewBox=f"0 0 {SIZE} {SIZE + 40}")
    svg.attrib |= {"font-family": "sans-serif", "font-size": "13", "text-anchor": "middle"}
    _add(svg, "rect", width="100%", height="100%", fill="white")
    marker = _add(svg, "marker", id="head", viewBox="0 -4 9 8", refX=8, orient="auto")
    marker.attrib |= {"markerUnits": "userSpaceOnUse", "markerWidth": "11", "markerHeight": "11"}
    _add(marker, "path", d="M0 -4L9 0L0 4z", fill=LINK)

    edges = support(design.Z, design.W)
    if design.context.radio.number_of_edges() <= MOST_SPARE_LINKS:
        radio = as_edges(design.context.radio.edges)
        for one, other in radio[~among(radio, edges)]:
            _line(svg, points[one], points[other], 0, stroke=SPARE)
    z, w = np.abs(weights_on(design.Z, edges)), np.abs(weights_on(design.W, edges))
    widths = (0.3 + 0.7 * np.maximum(z, w) / max(z.max(initial=0), w.max(initial=0))) * radius / 4
    for index, (early, late) in enumerate(zip(*oriented(design.order, edges), strict=True)):
        line = _line(svg, points[early], points[late], radius, stroke=LINK)
        line.set("stroke-width", f"{widths[index]:.2f}")
        if n <= MOST_LABELS:
            line.set("marker-end", "url(#head)")
        if not w[index]:
            line.set("stroke-dasharray", "6 4")

    for agent, (x, y) in enumerate(points):
        name, stage = printable(design.context.name(agent)), design.levels[agent]
        dot = _add(svg, "circle", cx=x, cy=y, r=radius, fill=STAGES[stage % len(STAGES)])
        _add(dot, "title").text = f"{name}: stage {stage + 1}"
        if n <= MOST_LABELS:
            halo = {"stroke": "white", "stroke-width": 4, "paint-order": "stroke"}
            _add(svg, "text", x=x, y=y - radius - 5, **halo).text = name
    _add(svg, "text", x=SIZE // 2, y=SIZE).text = (
        f"{design.method}: {plural(n, 'agent')}, {plural(len(edges), 'link')}, "
        f"depth {design.depth}, {format_duration(design.round_time)} a round"
    )
    _add(svg, "text", x=SIZE // 2, y=SIZE + 22, fill="#666666").text = (
        "Colour is the stage; arrows follow the solving order; width is the weight. "
        "Dashed: not in W. Pale: spare radio links."
    )
    return tostring(svg, encoding="unicode") + "\n"


def lay_out(graph: nx.Graph) -> Array:
    """Places for agents that have none: near their neighbours, or on a circle if that cannot be."""
    if len(graph) < 4 or not nx.is_connected(graph):
        places = nx.circular_layout(graph)
    elif len(graph) <= 200:
        places = nx.kamada_kawai_layout(graph, pos=nx.spring_layout(graph, seed=0))
    else:
        return _by_hops(graph)
    return np.array([places[agent] for agent in graph])


def _by_hops(graph: nx.Graph) -> Array:
    """The two main directions of the agents' distances, in hops, from 50 of them (pivot MDS)."""
    pivots = np.linspace(0, len(graph) - 1, 50).astype(int)
    adjacency = nx.to_scipy_sparse_array(graph, weight=None).astype(float)
    squares = shortest_path(adjacency, unweighted=True, indices=pivots).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    left, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    return np.asarray(left[:, :2] * np.sqrt(sizes[:2]))


def _places(design: Design, positions: list[list[float]] | None) -> Array:
    n = len(design.order)
    if positions:
        points = np.pad(np.array(positions), ((0, 0), (0, 1)))[:, :2] * (1, -1)
    else:
        graph = nx.empty_graph(n)
        graph.add_edges_from(design.links)
        points = lay_out(graph)
    points = points - (points.max(axis=0) + points.min(axis=0)) / 2
    return np.asarray(SIZE / 2 + points * (SIZE / 2 - MARGIN) / (np.abs(points).max() or 1))


def _add(parent: Element, tag: str, **attributes: object) -> Element:
    texts = {k: f"{v:.1f}" if isinstance(v, float) else str(v) for k, v in attributes.items()}
    return SubElement(parent, tag, texts)


def _line(svg: Element, start: Array, end: Array, short_by: float, stroke: str) -> Element:
    end = end - (end - start) * short_by / max(float(np.linalg.norm(end - start)), short_by, 1e-9)
    return _add(svg, "line", x1=start[0], y1=start[1], x2=end[0], y2=end[1], stroke=stroke)
