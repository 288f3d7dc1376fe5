"""Choosing links under a budget, a cap on degree and a demand for robustness.

Links come from a `pool`, and a choice is a mask over it. Among equals, a greater `value` wins.
"""

from dataclasses import replace

import numpy as np
from networkx.utils import UnionFind
from scipy import linalg, sparse

from swarm.designs.convergence import MODEL_LIMIT
from swarm.designs.graphs import Edges, Mask, across, degrees, dense_laplacian
from swarm.designs.rules import Rules
from swarm.designs.search.cuts import Cut, weak_cuts
from swarm.errors import InputError
from swarm_agents.wire.serialization import Array

GREEDY_LIMIT = 300
"""Above this many agents, links are added at random rather than by their effect."""
SEARCH_LINKS, SEARCH_ROUNDS, SEARCH_NODES = 6000, 60, 500
WEIGHT_FLOOR = 0.05
"""A link that robustness depends on gets at least this share of the mean weight."""
LEAST_WEIGHT = 0.04
"""A link below this share of the mean weight is not worth its messages."""
POOL_DEGREE = 32


def sample(rules: Rules, rng: np.random.Generator) -> Edges:
    """A large, dense radio graph is thinned at random, sparing agents that have few links."""
    links = rules.links
    if rules.agents <= MODEL_LIMIT:
        return links
    draw = rng.random(len(links))
    kept = draw * degrees(rules.agents, links)[links].min(axis=1) < POOL_DEGREE
    return links[reinforce(links, kept, draw, rules)]


def without_poor_links(rules: Rules, losses: Array, most: float) -> Rules:
    """Of the links that lose more than `most`, keep only the best that the rules need."""
    loose = replace(rules, max_links=None, max_degree=None)
    kept = reinforce(rules.links, losses <= most + 1e-12, -losses, loose)
    return replace(rules, links=rules.links[kept])


def skeleton(pool: Edges, value: Array, rules: Rules, required: Mask | None = None) -> Mask:
    """Few links that are connected, robust and within the caps. The pool itself must be robust."""
    start = np.zeros(len(pool), dtype=bool) if required is None else required
    chosen = reinforce(pool, _spanning(pool, start, value, rules), value, rules)
    return chosen if rules.within_caps(pool[chosen]) else _search(pool, start, value, rules)


def _spanning(pool: Edges, start: Mask, value: Array, rules: Rules) -> Mask:
    """Kruskal's algorithm, passing over agents that have their fill of links."""
    chosen, groups = start.copy(), UnionFind(range(rules.agents))
    room = ((rules.max_degree or rules.agents) - degrees(rules.agents, pool[start])).tolist()
    for one, other in pool[start].tolist():
        groups.union(one, other)
    ranked = np.argsort(-value, kind="stable")
    for index, (one, other) in zip(ranked, pool[ranked].tolist(), strict=True):
        if room[one] > 0 and room[other] > 0 and groups[one] != groups[other]:
            groups.union(one, other)
            chosen[index] = True
            room[one] -= 1
            room[other] -= 1
    return chosen


def reinforce(pool: Edges, chosen: Mask, value: Array, rules: Rules) -> Mask:
    """Add links across weak cuts until none is left, breaking the cap only if nothing else does."""
    chosen = chosen.copy()
    while cuts := list(weak_cuts(rules.agents, pool[chosen], rules.robustness)):
        for cut in cuts:
            crossed = cut.crossed_by(pool)
            if (crossed & chosen).sum() < cut.need:
                spare = np.flatnonzero(crossed & ~chosen)
                busiest = degrees(rules.agents, pool[chosen])[pool[spare]].max(axis=1)
                fits = busiest < (rules.max_degree or rules.agents)
                chosen[spare[np.lexsort((value[spare], fits))[-1]]] = True
    return chosen


def _search(pool: Edges, start: Mask, value: Array, rules: Rules) -> Mask:
    """An integer program that gains a row for each weak cut of its last answer."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    n, count = rules.agents, len(pool)
    field = "max_degree" if rules.max_degree else "max_links"
    cost = 2 - np.argsort(np.argsort(value)) / count
    ends = sparse.csr_array((np.ones(2 * count), (pool.ravel(), np.arange(2 * count) // 2)))
    rows = [
        LinearConstraint(ends, rules.robustness.least_degree(n), rules.max_degree or n),
        LinearConstraint(np.ones(count), n - 1, rules.max_links or count),
    ]
    cuts: list[Cut] = []
    for _ in range(SEARCH_ROUNDS if count <= SEARCH_LINKS else 0):
        rows += [LinearConstraint(cut.crossed_by(pool).astype(float), cut.need) for cut in cuts]
        result = milp(
            cost,
            constraints=rows,
            integrality=np.ones(count),
            bounds=Bounds(start.astype(float), 1),
            options={"node_limit": SEARCH_NODES, "mip_rel_gap": 0.02},
        )
        if result.status == 2:
            raise InputError(
                f"design.{field}: no choice of the permitted links is connected, and as robust as "
                f"asked, within this limit. Raise `{field}`."
            )
        if result.x is None:
            break
        chosen: Mask = result.x > 0.5
        if not (cuts := list(weak_cuts(n, pool[chosen], rules.robustness))):
            return chosen
    raise InputError(
        f"design.{field}: the search found no connected design within this limit, though one may "
        f"exist. Raise `{field}`."
    )


def grow(
    pool: Edges, chosen: Mask, open_: Mask, budget: int, rules: Rules, rng: np.random.Generator
) -> Mask:
    """Add those of the open links that most lower the total resistance, up to the budget."""
    n, chosen = rules.agents, chosen.copy()
    budget, cap = min(budget, rules.max_links or budget), rules.max_degree or n
    if (chosen | open_).sum() <= budget and rules.within_caps(pool[chosen | open_]):
        return chosen | open_
    while (left := budget - int(chosen.sum())) > 0:
        degree = degrees(n, pool[chosen])
        spare = np.flatnonzero(open_ & ~chosen & (degree[pool] < cap).all(axis=1))
        if not len(spare):
            break
        if n <= GREEDY_LIMIT:
            inverse = linalg.inv(dense_laplacian(n, pool[chosen]) + 1 / n)
            gain = across(inverse @ inverse, pool[spare]) / (1 + across(inverse, pool[spare]))
        else:
            gain = (1 / degree[pool[spare]]).sum(axis=1)
        gain *= 1 + 0.02 * rng.random(len(spare))
        batch, busy = min(left, 1 + n // 16), set[int]()
        for index in spare[np.argsort(-gain)[: 20 * batch]]:
            if len(busy) < 2 * batch and busy.isdisjoint(ends := pool[index].tolist()):
                busy.update(ends)
                chosen[index] = True
    return chosen


def prune(pool: Edges, weights: Array, rules: Rules, least: float) -> tuple[Edges, Array]:
    """Drop the links below a share of the mean weight, except those that are needed."""
    floor = weights.mean() * (max(least, WEIGHT_FLOOR) if any(rules.robustness) else least)
    kept = reinforce(pool, weights >= floor, weights, rules)
    return pool[kept], np.maximum(weights[kept], floor)
