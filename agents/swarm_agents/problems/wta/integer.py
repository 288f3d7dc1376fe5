"""The assignment problem in whole units. A node fixes some units, and forbids some more."""

import math
from collections import defaultdict

import numpy as np

from swarm_agents.problems.base import Tally
from swarm_agents.problems.branch_and_bound import Finding, Incumbent, Limit
from swarm_agents.problems.price.integer import SPARE_OFFERS, RowRelaxation
from swarm_agents.problems.wta.integer_prox import WholeAssigner, whole_rates
from swarm_agents.problems.wta.local_search import Assignment
from swarm_agents.wire.serialization import Array

_EFFORT = 2500
"""Exchanges tried in a wave below the root. The agent answers no messages meanwhile."""


class AssignmentRelaxation(RowRelaxation):
    """A limit's `weight` is the pair's rate, so that all agents know what value the node leaves."""

    term: WholeAssigner

    def __init__(self, agent: int, values: Array, probabilities: Array, units: float) -> None:
        super().__init__(agent, len(values), float(values.sum()), (probabilities, units))
        self._values, self._rates, self._units = values, whole_rates(probabilities), int(units)
        self._low = np.zeros(self.size)

    def restrict(self) -> None:
        assured = np.zeros(self.size)
        for limit in self.limits.values():
            assured[limit.variable % self.size] += limit.low * limit.weight
        self._low, room = np.zeros(self.size), np.full(self.size, np.inf)
        for target, limit in self.own_limits().items():
            self._low[target], room[target] = limit.low, limit.high - limit.low
        spare = self._units - float(self._low.sum())
        self.term = WholeAssigner(self._values * np.exp(-assured), self._rates, spare, room)

    def observe(self, x: Array, g: Array) -> Tally:
        """Each offer is a target, its rate, and the units it gets beyond the node's, or -1."""
        response = self.responses.steadiest()
        ranked = self.term.open[np.argsort(-self.term.appeal(response), kind="stable")]
        count = max(int(np.count_nonzero(response.row > 0.05)), 1) + SPARE_OFFERS
        extra = dict.fromkeys(np.flatnonzero(self._low + self.held).tolist(), -1.0)
        extra |= {target: response.row.item(target) for target in ranked[:count].tolist()}
        offers = [(target, self._rates.item(target), units) for target, units in extra.items()]
        return self.report(self._units, offers)

    def assess(self, tally: Tally) -> Finding:
        left = self.term.values
        bound = float((np.minimum(-tally.maxima, left).sum(axis=1) - tally.sums).max())
        rates: dict[int, dict[int, float]] = {}
        rows: dict[int, dict[int, float]] = {}
        units, choices = {}, []
        shots = defaultdict(list)
        for agent, (count, offers) in self.offers(tally).items():
            units[agent], rates[agent], rows[agent] = count, {}, {}
            for target, rate, extra in offers:
                variable = agent * self.size + target
                limit = self.limits.get(variable) or Limit(variable, 0, count, rate)
                rates[agent][target], rows[agent][target] = rate, limit.low + max(extra, 0.0)
                if extra >= 0:
                    shots[target].append((rate, extra))
                    doubt = abs(extra - round(extra)) + 0.01 * min(extra, 1.0) + 1e-9
                    worth = -left[target] * math.expm1(-rate)
                    choices.append((doubt * worth, extra, limit))
        plan = Assignment(self._values, rates)
        plan.round(rows, units)
        plan.improve(_EFFORT if self.limits else 8 * _EFFORT)
        split = _split(*max(choices, key=lambda choice: choice[0])[1:]) if choices else None
        return Finding(
            bound=max(bound, 0.0),
            value=sum(value * _survival(shots[j]) for j, value in enumerate(left.tolist())),
            split=split,
            twins=self.twins(tally, split),
            incumbent=Incumbent(plan.objective(), plan.entries()),
        )


def _survival(shots: list[tuple[float, float]]) -> float:
    """A target's chance to survive in the relaxation, given `(rate, units)` from each platform.

    The strongest units each get a part of the target to themselves, and the others share the rest.
    """
    chance, part = 0.0, 1.0
    pooled = sum(rate * units for rate, units in shots)
    for rate, units in sorted(shots, reverse=True):
        if rate * part <= pooled or units >= part:
            break
        chance += units * math.exp(-rate)
        part -= units
        pooled -= rate * units
    return chance + part * math.exp(-max(pooled, 0.0) / part)


def _split(extra: float, limit: Limit) -> tuple[Limit, Limit]:
    least = int(min(limit.low + max(1, math.ceil(extra - 1e-3)), limit.high))
    return (
        Limit(limit.variable, least, limit.high, limit.weight),
        Limit(limit.variable, limit.low, least - 1, limit.weight),
    )
