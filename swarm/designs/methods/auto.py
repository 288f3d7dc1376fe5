"""`method: auto`: the Laplacian design with the least predicted time to tolerance.

On a two-colourable graph a round takes only the round trip of the slowest link, and an odd cycle
makes it longer. So candidates keep the links below some round trip, then those between two
blocks, then the most useful so many. A few links inside a block are let back in if they pay.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from swarm.designs.context import DesignContext
from swarm.designs.convergence import MODEL_LIMIT, Forecast, Model, forecast, tuned_weights
from swarm.designs.graphs import (
    Edges,
    Mask,
    Matrices,
    among,
    as_edges,
    crossing,
    fiedler_value,
    laplacian_design,
    slow_modes,
    support,
    weights_on,
)
from swarm.designs.rules import Rules
from swarm.designs.search.blocks import block_labels, block_order, even_blocks, split_blocks
from swarm.designs.search.cuts import Robustness
from swarm.designs.search.ordering import choose_order
from swarm.designs.search.selection import LEAST_WEIGHT, grow, prune, reinforce, sample, skeleton
from swarm.designs.search.weights import ALL_MODES_LIMIT, best_weights, quick_weights
from swarm.designs.timing import predict_round, round_trips
from swarm.errors import InputError
from swarm_agents.wire.serialization import Array

LINK_PRICE = 0.25
"""Twice the links must save a sixth of the time: they cost bytes, processor time and resends."""


class Candidate(NamedTuple):
    shortfall: float
    """How far the connectivity is below `c`."""
    cost: float
    matrices: Matrices
    forecast: Forecast


def _rank(candidate: Candidate) -> tuple[float, float]:
    return candidate.shortfall, candidate.cost


def auto_design(rules: Rules, context: DesignContext, model: Model) -> Matrices:
    return _Search(rules, context, model).best()


class _Search:
    def __init__(self, rules: Rules, context: DesignContext, model: Model) -> None:
        self.rules, self.context, self.model = rules, context, model
        self.n = rules.agents
        self.rng = np.random.default_rng(context.seed)
        self.pool = sample(rules, self.rng)
        self.trips = round_trips(context, self.pool)

    def best(self) -> Matrices:
        found: list[Candidate] = []
        for pool in self._pools():
            try:
                found += self._candidates(pool)
            except InputError:
                # The caps or blocks may need slower links. The last pool has them all.
                if not found and len(pool) == len(self.pool):
                    raise
        best = min(found, key=_rank)
        if self.n <= MODEL_LIMIT and not self.rules.blocks:
            best = self._close_odd_cycles(best)
        if self.n <= MODEL_LIMIT and self.model.exact:
            best = min(best, self._tune(best), key=_rank)
        if best.shortfall:
            edges = support(best.matrices.W)
            if not (self.rules.capped or self.rules.blocks):
                edges = self.rules.links
            order = best.matrices.order if self.rules.blocks else None
            weights = best_weights(self.n, edges, "connectivity")
            best = self._judge(*prune(edges, weights, self.rules, 1e-3), order)
        return best.matrices

    def _pools(self) -> Iterator[Edges]:
        """The links up to each of a few round trips, from the least that connects everyone."""
        trips = self.trips
        loose = replace(self.rules, max_links=None, max_degree=None, robustness=Robustness())
        least = trips[skeleton(self.pool, -trips, loose)].max()
        limits = [limit for limit in least * np.array([1.05, 1.3, 1.7, 2.5]) if limit < trips.max()]
        sizes = set()
        for limit in [*limits[:: 1 if self.n <= MODEL_LIMIT else 2], trips.max()]:
            kept = reinforce(self.pool, trips <= limit, -trips, self.rules)
            if kept.sum() not in sizes:
                sizes.add(kept.sum())
                yield self.pool[kept]

    def _candidates(self, pool: Edges) -> Iterator[Candidate]:
        n, rules = self.n, self.rules
        value = quick_weights(n, pool) + 0.05 * (1 + self.rng.random(len(pool)))
        if rules.blocks:
            labels = block_labels(pool, value, rules, self.context)
            between = crossing(labels, pool)
            yield from self._ladder(pool[between], value[between], None, block_order(labels))
            return
        splits = [split_blocks(n, pool, value, 2)]
        if rules.order:
            splits.append(even_blocks(rules.order, 2))
        elif n <= MODEL_LIMIT and len(pool) <= 8 * n and not crossing(splits[0], pool).all():
            for _ in range(3):
                splits.append(split_blocks(n, pool, value * self.rng.random(len(pool)), 2))
        for labels in splits:
            yield from self._ladder(pool, value, crossing(labels, pool), None)
        if n <= MODEL_LIMIT and len(pool) <= 4 * n and not crossing(splits[0], pool).all():
            yield from self._ladder(pool, value, None, None)

    def _ladder(
        self, pool: Edges, value: Array, between: Mask | None, order: list[int] | None
    ) -> Iterator[Candidate]:
        """Ever denser designs. They use other links than those `between` only if they must."""
        n = self.n
        between = np.ones(len(pool), dtype=bool) if between is None else between
        chosen = skeleton(pool, value + between * value.max(), self.rules)
        if between.sum() <= 3.5 * n or n > ALL_MODES_LIMIT:
            budgets = [4 * n]
        else:
            budgets = [2 * n, 3 * n, 4 * n, 6 * n]
        size = 0
        for budget in budgets:
            chosen = grow(pool, chosen, between, budget, self.rules, self.rng)
            if chosen.sum() > size:
                size = int(chosen.sum())
                yield self._weigh(pool[chosen], order)

    def _weigh(self, edges: Edges, order: list[int] | None) -> Candidate:
        weights = quick_weights(self.n, edges)
        return self._judge(*prune(edges, weights, self.rules, LEAST_WEIGHT), order)

    def _judge(self, edges: Edges, weights: Array, order: list[int] | None) -> Candidate:
        order = self.rules.order or order
        matrices = laplacian_design(order or list(range(self.n)), edges, weights)
        if not order:
            matrices = choose_order(matrices, self.context, self.model._replace(scale=None), 0)
        expected = forecast(matrices, self.model)
        time = predict_round(matrices, self.context).time * (expected.rounds + 4)
        shortfall = max(self.rules.c - fiedler_value(matrices.W), 0) if self.rules.c else 0
        return Candidate(shortfall, time * len(edges) ** LINK_PRICE, matrices, expected)

    def _close_odd_cycles(self, best: Candidate) -> Candidate:
        """Closing a long odd cycle barely lengthens the round, and may halve the rounds."""
        for _ in range(6):
            edges = support(best.matrices.W)
            spare = self.pool[~among(self.pool, edges)]
            if not len(spare):
                break
            values, vectors = slow_modes(best.matrices.W, 3)
            gain = np.square((vectors[spare[:, 0]] - vectors[spare[:, 1]]) / values).sum(axis=1)
            more = as_edges(np.vstack([edges, spare[gain.argmax()]]))
            if not self.rules.within_caps(more):
                break
            trial = self._weigh(more, None)
            if _rank(trial) >= _rank(best):
                break
            best = trial
        return best

    def _tune(self, best: Candidate) -> Candidate:
        """With the curvatures known, fit the order and then the weights to them."""
        matrices = best.matrices
        if not (self.rules.order or self.rules.blocks):
            matrices = choose_order(matrices, self.context, self.model, 30)
        edges = support(matrices.W)
        weights = weights_on(matrices.W, edges)
        weights = tuned_weights(matrices.order, edges, weights, self.model, best.forecast)
        return self._judge(*prune(edges, weights, self.rules, 1e-3), matrices.order)
