"""From a scenario's `design` section to a verified design."""

import networkx as nx
import numpy as np
from scipy import sparse

from swarm.designs.context import DesignContext
from swarm.designs.graphs import Edges, Matrices, as_edges, laplacian_design
from swarm.designs.model import Design
from swarm.designs.named import CLOSED_FORMS, exponential_links
from swarm.designs.settings import DesignSettings
from swarm.designs.verify import verify
from swarm.errors import InputError


def build_design(settings: DesignSettings, context: DesignContext) -> Design:
    n = context.agents
    if not nx.is_connected(context.radio):
        groups = [context.group_name(sorted(p)) for p in nx.connected_components(context.radio)]
        raise InputError(f"radio: the graph is not connected. Its parts are {', '.join(groups)}.")
    if n == 1:
        matrices = Matrices([0], sparse.csr_array((1, 1)), sparse.csr_array((1, 1)))
    elif settings.method in CLOSED_FORMS:
        matrices = CLOSED_FORMS[settings.method](list(range(n)))
    elif settings.method == "exponential":
        matrices = _coloured(exponential_links(n))
    elif settings.method == "auto" and context.radio.number_of_edges() == n * (n - 1) // 2:
        rng, half = np.random.default_rng(context.seed), n // 2
        pairs = [(i % half, half + (i + s) % (n - half)) for i in range(n - half) for s in (0, 1)]
        for _ in range(3):
            pairs += [(i % half, half + j) for i, j in enumerate(rng.permutation(n - half))]
        matrices = laplacian_design(list(range(n)), as_edges(pairs))
    else:
        matrices = _coloured(as_edges(context.radio.edges))
    verify(matrices, context, settings.method)
    return Design(settings.method, *matrices, context)


def _coloured(edges: Edges) -> Matrices:
    colours = nx.greedy_color(nx.Graph(edges.tolist()), "smallest_last")
    return laplacian_design(sorted(colours, key=lambda agent: (colours[agent], agent)), edges)
