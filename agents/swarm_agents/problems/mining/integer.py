"""The mining problem with whole visits. A node pays for some visits, and forbids some more.

The relaxation spreads a visit's cost over `min(payload_i, required_j)` mines. Rounded plans are
improved by exchanges around cycles.
"""

from typing import NamedTuple

import numpy as np

from swarm_agents.problems.base import Tally
from swarm_agents.problems.branch_and_bound import Finding, Incumbent, Limit
from swarm_agents.problems.mining.pivots import Arc, Tree
from swarm_agents.problems.mining.prox import Minelayer
from swarm_agents.problems.price.integer import SPARE_OFFERS, RowRelaxation
from swarm_agents.wire.serialization import Array


class MiningRelaxation(RowRelaxation):
    term: Minelayer

    def __init__(
        self,
        agent: int,
        visit_cost: Array,
        mission_cost: float,
        payload: float,
        required: Array,
        under_cost: Array,
        over_cost: Array,
    ) -> None:
        own_data = visit_cost, mission_cost, payload
        super().__init__(agent, len(required), float(under_cost @ required), own_data)
        self._visit_cost, self._mission_cost, self._payload = visit_cost, mission_cost, payload
        self._fields = required, under_cost, over_cost

    def restrict(self) -> None:
        most = np.minimum(self._fields[0], self._payload)  # laying more than is required never pays
        unpaid = self._visit_cost.copy()
        for field, limit in self.own_limits().items():
            most[field] *= limit.high
            unpaid[field] *= 1 - limit.low
        self.term = Minelayer(unpaid, self._mission_cost, self._payload, *self._fields, most)
        self.term.fixed_cost = float((self._visit_cost - unpaid).sum())

    def observe(self, x: Array, g: Array) -> Tally:
        """Each offer is a field, the cost of a visit, and the mines that the relaxation lays."""
        term, (price, row, _) = self.term, self.responses.steadiest()
        used = row > 1e-4 * term.most
        unused = np.flatnonzero(~used & (term.most > 0) & (term.under_cost > term.unit_cost))
        nearest = unused[np.argsort((term.unit_cost - price)[unused], kind="stable")]
        fields = np.union1d(np.flatnonzero(used | (self.held > 0)), nearest[:SPARE_OFFERS])
        offers = [(j, self._visit_cost.item(j), row.item(j)) for j in fields.tolist()]
        return self.report(self._payload, self._mission_cost, offers, term.fixed_cost)

    def assess(self, tally: Tally) -> Finding:
        term, payloads, offers, paid = self.term, {}, [], 0.0
        bound = max(
            term.least_penalty(lowest) - earnings
            for lowest, earnings in zip(-tally.maxima, tally.sums.tolist(), strict=True)
        )
        for agent, (payload, mission_cost, own, fixed_cost) in self.offers(tally).items():
            payloads[agent] = payload
            paid += fixed_cost
            for field, visit_cost, mines in own:
                most = min(payload, term.required.item(field))
                offers.append(_Offer(agent, field, visit_cost, mission_cost, most, mines))
        offers.sort(key=lambda offer: -offer.mines)
        tree = Tree(term.required, term.under_cost, payloads)

        arcs: dict[_Offer, Arc] = {}
        undecided = []
        for offer in offers:
            limit = self.limits.get(offer.agent * self.size + offer.field)
            if limit is None or limit.high:
                spread = offer.visit_cost / offer.most if limit is None else 0.0
                arcs[offer] = tree.offer(offer.agent, offer.field, offer.mission_cost + spread)
                if spread:
                    undecided.append(offer)
        tree.descend()
        value = tree.cost() + paid
        split = None
        if undecided:
            offer = max(undecided, key=lambda offer: _doubt(offer, arcs[offer].flow))
            variable = offer.agent * self.size + offer.field
            split = Limit(variable, 1, 1), Limit(variable, 0, 0)

        for offer in offers:
            arc = arcs.get(offer) or tree.offer(offer.agent, offer.field, 0.0)
            arc.unit_cost, arc.visit_cost = offer.mission_cost, offer.visit_cost
        return Finding(
            bound=max(bound, 0.0),
            value=value,
            split=split,
            twins=self.twins(tally, split),
            incumbent=Incumbent(*tree.polish()),
        )


class _Offer(NamedTuple):
    agent: int
    field: int
    visit_cost: float
    mission_cost: float
    most: float
    mines: float


def _doubt(offer: _Offer, mines: float) -> tuple[float, float]:
    """The part of a visit's cost that the relaxation leaves unpaid, and the mines to break ties."""
    return offer.visit_cost * (1 - mines / offer.most) if mines else 0.0, mines
