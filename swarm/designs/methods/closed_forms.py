"""Designs in closed form. Each is written for places in the order, then given to the agents."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from swarm.designs.graphs import Edges, Matrices, as_edges, laplacian, laplacian_design
from swarm.errors import InputError


def _among(order: list[int], places: Edges) -> Edges:
    return as_edges(np.asarray(order)[places])


def _all_pairs(n: int) -> Edges:
    return np.column_stack(np.triu_indices(n, 1))


def malitsky_tam(order: list[int]) -> Matrices:
    """`W` is a path, and `Z` closes it into a ring."""
    n = len(order)
    path = laplacian(n, as_edges(pairwise(order)))
    return Matrices(order, path + laplacian(n, as_edges([(order[0], order[-1])])), path)


def douglas_rachford(order: list[int]) -> Matrices:
    if len(order) != 2:
        raise InputError(
            f"design.method: `douglas_rachford` is for 2 agents, and there are {len(order)}. "
            "`malitsky_tam`, `ryu` and `two_block` extend it to any number."
        )
    return malitsky_tam(order)


def ryu(order: list[int]) -> Matrices:
    """`Z` is complete, and `W` a star around the last agent. Three agents give Ryu's own."""
    n = len(order)
    star = as_edges((agent, order[-1]) for agent in order[:-1])
    weight = 2 / (n - 1)
    return Matrices(order, laplacian(n, _all_pairs(n), weight), laplacian(n, star, weight))


def full(order: list[int]) -> Matrices:
    return laplacian_design(order, _all_pairs(len(order)))


def two_block(order: list[int]) -> Matrices:
    """Every agent of the first half talks to every agent of the second."""
    pairs, half = _all_pairs(len(order)), len(order) // 2
    across = pairs[(pairs[:, 0] < half) & (pairs[:, 1] >= half)]
    return laplacian_design(order, _among(order, across))


def exponential_links(n: int) -> Edges:
    """Agents 1, 2, 4, ... apart around a ring."""
    hops = [2**power for power in range((n - 1).bit_length())]
    return as_edges((agent, (agent + hop) % n) for agent in range(n) for hop in hops)


CLOSED_FORMS: dict[str, Callable[[list[int]], Matrices]] = {
    form.__name__: form for form in (douglas_rachford, ryu, malitsky_tam, full, two_block)
}
