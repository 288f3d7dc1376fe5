"""What both integer problems share. Variable `i * m + j` belongs to platform `i` and task `j`.

In each check the platforms' ceilings bound the node, and each platform offers its data for the
tasks in its relaxed row, in its row of the best plan and in its fixed choices. The agent that leads
the check rounds the rows and improves them among the pairs on offer. Once it is plain that the node
will not close, it is split on the most doubtful pair; platforms with the same data are one choice.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np

from swarm_agents.problems.base import Tally
from swarm_agents.problems.branch_and_bound import Incumbent, Limit
from swarm_agents.problems.price.platform import Response
from swarm_agents.problems.price.responses import Responses
from swarm_agents.wire.serialization import Array, encode

Entries: TypeAlias = list[tuple[int, int, float]]
"""A sparse plan: platform, task and amount."""

SPARE_OFFERS = 2
"""How many tasks a platform reveals in a wave beyond those it is likely to serve."""


def row_of(entries: Iterable[Sequence[Any]], agent: int, size: int) -> Array:
    row = np.zeros(size)
    for platform, task, amount in entries:
        if platform == agent:
            row[task] = amount
    return row


class Term(Protocol):
    def respond(self, y: Array, step: float, share: float) -> Response: ...

    def ceiling(self, response: Response) -> tuple[Array, float]: ...


class RowRelaxation(ABC):
    """The part of a `Relaxation` that does not depend on the costs."""

    term: Term

    def __init__(self, agent: int, size: int, stake: float, own_data: object) -> None:
        self._own_data = encode(own_data)
        self.agent, self.size, self.stake = agent, size, stake
        self.limits: dict[int, Limit] = {}
        self.hint: Any = None
        self.held = np.zeros(size)
        """This platform's row of the best plan. It outlasts a restart of the search."""
        self.responses = Responses(size)
        self._members: Sequence[int] = []

    @abstractmethod
    def restrict(self) -> None:
        """Make `term` for the node that `limits` describe."""

    def own_limits(self) -> dict[int, Limit]:
        """This platform's limits, by task."""
        return {
            variable % self.size: limit
            for variable, limit in self.limits.items()
            if variable // self.size == self.agent
        }

    def pose(
        self, limits: list[Limit], best: Incumbent | None, hint: Any, members: Sequence[int]
    ) -> None:
        self.hint = hint
        if best is not None:
            self.held = row_of(best.plan, self.agent, self.size)
        latest = {limit.variable: limit for limit in limits}
        if latest != self.limits or members != self._members:
            self.limits, self._members = latest, members
            self.responses = Responses(self.size)
            self.restrict()

    def prox(self, y: Array, step: float) -> Array:
        response = self.term.respond(y, step, 1.0 / len(self._members))
        self.responses.add(response)
        return response.price

    def report(self, *offers: object) -> Tally:
        """For each reading, the earnings as a sum and minus the ceiling as maxima; and one item.

        Its digest is the same for platforms that have the same data and the same limits.
        """
        ceilings, earnings = zip(*map(self.term.ceiling, self.responses.readings()), strict=True)
        limits = sorted((task, own.low, own.high) for task, own in self.own_limits().items())
        digest = hashlib.blake2b(self._own_data + encode(limits), digest_size=10).digest()
        return Tally(np.array(earnings), -np.array(ceilings), [(self.agent, digest, offers)])

    def offers(self, tally: Tally) -> dict[int, Any]:
        """What each platform gave to `report`, in an order that does not depend on the wave's."""
        return dict(sorted((agent, offers) for agent, _, offers in tally.items))

    def twins(self, tally: Tally, split: tuple[Limit, Limit] | None) -> list[int]:
        """The same task's variables on the platforms that are interchangeable with the split's."""
        if split is None:
            return []
        owner, task = divmod(split[0].variable, self.size)
        digests = {agent: digest for agent, digest, _ in tally.items}
        alike = [agent for agent in sorted(digests) if digests[agent] == digests[owner]]
        return [agent * self.size + task for agent in alike if agent != owner]

    def piece(self, best: Incumbent | None) -> dict[str, Any]:
        return {"plan": self.held, "best": [] if best is None else best.plan}
