"""Round a fractional mining plan to a vertex, and improve it by exchanges around cycles.

A plan is a flow from platforms to fields. A spare node takes in unused payload and makes up what
is missing. Every vertex is a spanning tree, and is in whole mines if the data is.
"""

from dataclasses import dataclass

import numpy as np

from swarm_agents.problems.price.integer import Entries
from swarm_agents.wire.serialization import Array

_EFFORT = 150_000
"""The most arcs visited for one plan. The agent answers no messages meanwhile."""
_KICKS = 6


@dataclass(eq=False, slots=True)
class Arc:
    """Fields are the nodes from 0, then comes the spare node, then the platforms."""

    tail: int
    head: int
    unit_cost: float
    visit_cost: float = 0.0
    flow: float = 0.0


class Tree:
    """It starts from the plan that lays nothing."""

    def __init__(self, required: Array, under_cost: Array, payloads: dict[int, float]) -> None:
        self._spare = spare = len(required)
        self._up = {
            field: Arc(spare, field, cost, flow=mines)
            for field, (cost, mines) in enumerate(
                zip(under_cost.tolist(), required.tolist(), strict=True)
            )
        }
        """The arc from each node toward the spare node."""
        for platform, payload in payloads.items():
            self._up[spare + 1 + platform] = Arc(spare + 1 + platform, spare, 0.0, flow=payload)
        self._arcs = list(self._up.values())
        self._effort = _EFFORT

    def offer(self, platform: int, field: int, unit_cost: float) -> Arc:
        self._arcs.append(Arc(self._spare + 1 + platform, field, unit_cost))
        return self._arcs[-1]

    def _climb(self, node: int) -> list[int]:
        """The nodes from this one up to the spare node, which is left out."""
        nodes = []
        while node != self._spare:
            nodes.append(node)
            arc = self._up[node]
            node = arc.tail + arc.head - node
        return nodes

    def descend(self) -> None:
        """Pivot for as long as that lowers the cost. With no visit costs, that is the simplex."""
        improved = True
        while improved:
            improved = False
            for arc in self._arcs:
                if self._effort <= 0:
                    return
                if arc is not self._up.get(arc.head) and arc is not self._up.get(arc.tail):
                    ahead, behind = self._climb(arc.head), self._climb(arc.tail)
                    self._effort -= len(ahead) + len(behind)
                    while ahead and behind and ahead[-1] == behind[-1]:
                        del ahead[-1], behind[-1]
                    improved |= self._pivot(arc, ahead, behind)

    def _pivot(self, entering: Arc, ahead: list[int], behind: list[int]) -> bool:
        """Send flow around the cycle that `entering` closes, if that pays.

        The cycle is walked from its top, and the last arc to run empty leaves, against cycling.
        """
        up = self._up
        cycle = [(node, up[node].head == node) for node in reversed(behind)]
        cycle += [(node, up[node].tail == node) for node in ahead]
        rising = [entering] + [up[node] for node, along in cycle if along]
        falling = {node: up[node] for node, along in reversed(cycle) if not along}
        leaving = min(falling, key=lambda node: falling[node].flow)
        amount = falling[leaving].flow
        emptied = [arc for arc in falling.values() if arc.flow <= amount * (1 + 1e-12)]
        added = sum(arc.unit_cost for arc in rising)
        saved = sum(arc.unit_cost for arc in falling.values())
        opened = [arc.visit_cost for arc in rising if not arc.flow]
        if amount:
            added = added * amount + sum(opened)
            saved = saved * amount + sum(arc.visit_cost for arc in emptied)
        elif any(opened):
            return False
        if added >= saved * (1 - 1e-13):
            return False
        for arc in rising:
            arc.flow += amount
        for arc in falling.values():
            arc.flow = 0.0 if arc in emptied else arc.flow - amount
        for node in ahead if leaving in ahead else behind:
            up[node], entering = entering, up[node]
            if node == leaving:
                break
        return True

    def polish(self) -> tuple[float, Entries]:
        """Descend, and try again without each of the visits that cost most for their mines."""
        self.descend()
        best = self.cost(), self.entries()
        tried: set[Arc] = set()
        for _ in range(_KICKS):
            visits = [arc for arc in self._arcs if arc.flow and arc.visit_cost and arc not in tried]
            if not visits:
                break
            arc = max(visits, key=lambda arc: arc.visit_cost / arc.flow)
            tried.add(arc)
            unit_cost = arc.unit_cost
            arc.unit_cost += best[0] / arc.flow
            self.descend()
            arc.unit_cost = unit_cost
            self.descend()
            best = min(best, (self.cost(), self.entries()))
        return best

    def cost(self) -> float:
        return sum(arc.unit_cost * arc.flow + arc.visit_cost for arc in self._arcs if arc.flow)

    def prices(self) -> Array:
        """What one more mine required in each field would cost, in this tree."""
        prices = np.zeros(self._spare)
        for field in range(self._spare):
            for node in self._climb(field):
                arc = self._up[node]
                prices[field] += arc.unit_cost if arc.head == node else -arc.unit_cost
        return prices

    def entries(self) -> Entries:
        spare = self._spare
        used = [arc for arc in self._arcs if arc.flow and spare not in (arc.tail, arc.head)]
        return sorted((arc.tail - spare - 1, arc.head, arc.flow) for arc in used)
