"""Goals in price form: agents agree on a price for each task, and each keeps its own row.

Rows are feasible in every round, so a wave can add up the cost of a true plan. The same wave gives
a lower bound, through `Platform.ceiling`. The verdict rests on the gap between the two alone.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from swarm_agents.problems.base import Decision, Goal, Tally, Verdict
from swarm_agents.problems.branch_and_bound import Relaxation, Search
from swarm_agents.problems.gap import relative_gap
from swarm_agents.problems.mining.integer import MiningRelaxation
from swarm_agents.problems.mining.prox import Minelayer
from swarm_agents.problems.price.platform import Platform
from swarm_agents.problems.price.responses import Responses
from swarm_agents.problems.wta.integer import AssignmentRelaxation
from swarm_agents.problems.wta.prox import Assigner
from swarm_agents.problems.wta.stages import Stages
from swarm_agents.wire.serialization import Array, decode, encode

_PLATFORMS: dict[str, Callable[..., Platform]] = {"wta": Assigner, "mining": Minelayer}
_RELAXATIONS: dict[str, Callable[..., Relaxation]] = {
    "wta": AssignmentRelaxation,
    "mining": MiningRelaxation,
}


def build(data: dict[str, Any], agent: int, agents: int, tolerance: float) -> Goal:
    def solver(platform: dict[str, Any]) -> Goal:
        if data["integer"]:
            relaxation = _RELAXATIONS[data["term"]](agent, **platform)
            return Search(relaxation, agents, tolerance, data["max_nodes"])
        return PriceGoal(_PLATFORMS[data["term"]](**platform), agents, tolerance)

    if "stages" in data:
        return Stages(data, agent, agents, tolerance, solver)
    return solver(data["platform"])


class _Directive(Struct, array_like=True):
    bound: float = 0.0
    """The best so far. No cost is negative."""
    reading: int = 0
    """Which of `Responses.readings` gave the better plan."""
    done: list[int] = []
    """The tasks that some platform covers without limit."""


class PriceGoal:
    def __init__(self, platform: Platform, agents: int, tolerance: float) -> None:
        self.size = len(platform.rate)
        self._platform = platform
        self._tolerance = tolerance
        self._members = list(range(agents))
        self._directive = _Directive()
        self._responses = Responses(self.size)
        self._observed = self._responses.readings()

    def prox(self, y: Array, step: float) -> Array:
        response = self._platform.respond(y, step, 1.0 / len(self._members))
        self._responses.add(response)
        return response.price

    def adopt(self, directive: bytes, members: Sequence[int]) -> None:
        done = self._directive.done
        self._directive = decode(directive, _Directive) if directive else _Directive()
        if self._directive.done != done:
            self._platform.pass_over(self._directive.done)
        if sorted(members) != self._members:
            self._members = sorted(members)
            self._responses = Responses(self.size)

    def observe(self, x: Array, g: Array) -> Tally:
        self._observed = self._responses.readings()
        platform, sums, maxima = self._platform, [], []
        for response in self._observed:
            ceiling, earnings = platform.ceiling(response)
            sums += [np.array((platform.cost(response.row), earnings))]
            sums += [platform.coverage(response.row)]
            maxima.append(-ceiling)
        return Tally(np.concatenate(sums), np.concatenate(maxima))

    def decide(self, tally: Tally) -> Decision:
        platform, bound, objectives = self._platform, self._directive.bound, []
        for sums, lowest in zip(np.split(tally.sums, 2), np.split(-tally.maxima, 2), strict=True):
            objectives.append(float(sums[0]) + platform.penalty(sums[2:]))
            bound = max(bound, platform.least_penalty(lowest) - float(sums[1]))
        objective = min(objectives)
        bound = min(bound, objective)  # rounding can cross them
        gap = relative_gap(objective, bound, platform.stake)
        verdict = Verdict(status="converged", objective=objective, bound=bound)
        done = np.flatnonzero(np.isinf(tally.sums[2 : 2 + self.size])).tolist()
        return Decision(
            directive=encode(_Directive(bound, objectives.index(objective), done)),
            error=gap,
            verdict=verdict if gap <= self._tolerance else None,
            objective=objective,
            bound=bound,
        )

    def piece(self, settled: bool) -> dict[str, Any]:
        """`bound` holds for any swarm made of some of `members`, as fewer can only do worse."""
        readings = self._observed if settled else self._responses.readings()
        row = readings[self._directive.reading].row
        return {"plan": row, "bound": self._directive.bound, "members": self._members}
