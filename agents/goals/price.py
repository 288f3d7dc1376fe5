"""Goals in price form: agents agree on a price for each task, and each keeps its own row.

Rows are feasible in every round, so a wave can add up the cost of a true plan. The same wave gives
a lower bound, through `Platform.ceiling`. The verdict rests on the gap between the two alone.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from agents.codec import Array, decode, encode
from agents.goals.base import Decision, Goal, Tally
from agents.goals.gap import relative_gap
from agents.machine import Verdict
from agents.terms.mining import Minelayer
from agents.terms.platform import Platform, Response
from agents.terms.wta import Assigner

_PLATFORMS: dict[str, type[Platform]] = {"wta": Assigner, "mining": Minelayer}


def build(data: dict[str, Any], agent: int, agents: int, tolerance: float) -> Goal:
    return PriceGoal(_PLATFORMS[data["term"]](**data["platform"]), agents, tolerance)


class Responses:
    """A platform's latest response, and a smooth average of about the last quarter of them.

    On a linear program the iteration circles the solution, closing in slowly. The centre of the
    circle is known much sooner. Averaging changes what is reported, never the iteration.
    """

    _DEPTH = 6
    _SPEED = 30

    def __init__(self, size: int) -> None:
        self._size = size
        self._count = 0
        self._filter = np.zeros((self._DEPTH + 1, 2 * size + 1))

    def add(self, response: Response) -> None:
        """Pass a response through a chain of moving averages, whose memory grows with the count."""
        chain, size = self._filter, self._size
        chain[0, :size], chain[0, size:-1], chain[0, -1] = response
        if self._count:
            weight = self._SPEED / (self._count + self._SPEED)
            chain[1:] += weight * (chain[:-1] - chain[1:])
        else:
            chain[1:] = chain[0]
        self._count += 1

    def readings(self) -> list[Response]:
        """The latest, then the average. Both have feasible rows."""
        size = self._size
        return [Response(kept[:size], kept[size:-1], kept[-1]) for kept in self._filter[[0, -1]]]


class _Directive(Struct, array_like=True):
    bound: float = 0.0
    """The best so far. No cost is negative."""
    reading: int = 0
    """Which of `Responses.readings` gave the better plan."""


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
        self._directive = decode(directive, _Directive) if directive else _Directive()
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
        return Decision(
            directive=encode(_Directive(bound, objectives.index(objective))),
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
