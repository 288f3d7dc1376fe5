"""From independent distributions to scenarios: all of them, or a sample."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import sparse

from swarm.files.mps import OBJECTIVE, LinearModel, MpsFile, row_bounds
from swarm.files.smps_stoch import Distribution, Outcome
from swarm_agents.solvers.program import Indices


@dataclass(frozen=True)
class Scenario:
    probability: float
    outcomes: Sequence[Outcome]
    """One of each distribution."""

    def history(self, period: int) -> tuple[str, ...]:
        return tuple(outcome.history[period] for outcome in self.outcomes)

    def model(self, core: MpsFile, base: LinearModel) -> LinearModel:
        """The core with this scenario's numbers in it. `base` is `core.model()`."""
        costs, low, high = base.costs.copy(), base.low.copy(), base.high.copy()
        bounds = {"lower": base.lower.copy(), "upper": base.upper.copy()}
        sides: dict[int, float] = {}
        ranges: dict[int, float] = {}
        entries: list[tuple[float, int, int]] = []
        for outcome in self.outcomes:
            for layer in reversed(outcome.values.maps):
                for (kind, row, column), value in layer.items():
                    if kind in bounds:
                        bounds[kind][column] = value
                    elif kind != "entry":
                        (sides if kind == "side" else ranges)[row] = value
                    elif row == OBJECTIVE:
                        costs[column] = value
                    else:
                        entries.append((value, row, column))
        offset = -sides.pop(OBJECTIVE, -base.offset)
        for row in sides.keys() | ranges.keys():
            side = sides.get(row, core.sides.get(row, 0.0))
            span = ranges.get(row, core.ranges.get(row))
            low[row], high[row] = row_bounds(core.kinds[row], side, span)
        matrix = base.matrix
        if latest := {(row, column): value for value, row, column in entries}:
            places, values = tuple(np.array(list(latest)).T), list(latest.values())
            mask = sparse.csr_array((np.ones(len(values)), places), matrix.shape)
            matrix = matrix - matrix * mask + sparse.csr_array((values, places), matrix.shape)
        return replace(
            base,
            costs=costs,
            offset=offset,
            matrix=matrix,
            low=low,
            high=high,
            lower=bounds["lower"],
            upper=bounds["upper"],
        )


def count(distributions: Sequence[Distribution]) -> int:
    return math.prod(len(distribution.outcomes) for distribution in distributions)


def expand(distributions: Sequence[Distribution]) -> list[Scenario]:
    """Every combination of outcomes. The last distribution varies fastest."""
    return [
        Scenario(math.prod(outcome.probability for outcome in outcomes), outcomes)
        for outcomes in product(*(distribution.outcomes for distribution in distributions))
    ]


def sample(
    distributions: Sequence[Distribution], periods: int, size: int, random: np.random.Generator
) -> list[Scenario]:
    """A tree with `size` leaves, each node's children drawn given its history.

    Independent paths would all part after the first period, and so let later decisions see the
    future. Here every period with news branches about equally.
    """
    told = [
        [len({o.history[now] for o in d.outcomes}) for d in distributions] for now in range(periods)
    ]
    news = [now for now in range(1, periods) if told[now] != told[now - 1]] or [periods - 1]
    chances = [np.array([o.probability for o in d.outcomes]) for d in distributions]
    nodes = [
        np.array(
            [np.unique(column, return_inverse=True)[1] for column in zip(*histories, strict=True)]
        )
        for histories in ([o.history for o in d.outcomes] for d in distributions)
    ]

    def grow(left: list[Indices], depth: int, leaves: int, weight: float) -> Iterator[Scenario]:
        """`left` has the outcomes of each distribution that the history so far allows."""
        if depth == len(news):
            yield Scenario(
                weight, [d.outcomes[i[0]] for d, i in zip(distributions, left, strict=True)]
            )
            return
        children = max(min(2, leaves), round(leaves ** (1 / (len(news) - depth))))
        for child in range(children):
            narrowed = []
            for allowed, chance, node in zip(left, chances, nodes, strict=True):
                sums, labels = chance[allowed].cumsum(), node[news[depth], allowed]
                drawn = labels[sums.searchsorted(random.random() * sums[-1])]
                narrowed.append(allowed[labels == drawn])
            share = leaves // children + (child < leaves % children)
            yield from grow(narrowed, depth + 1, share, weight / children)

    return list(grow([np.arange(len(chance)) for chance in chances], 0, size, 1.0))
