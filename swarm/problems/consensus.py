"""What all problems in consensus form share: terms dealt out to agents, and one agreed point."""

import heapq
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt

from swarm.errors import InputError
from swarm.problems.base import Answer, Problem, Table
from swarm.scenario.fields import Model
from swarm_agents.problems.base import Verdict
from swarm_agents.runtime.machine import Status
from swarm_agents.wire.serialization import Array


class ConsensusSettings(Model):
    """The fields that every kind in consensus form has."""

    agglomerate: PositiveInt | list[list[NonNegativeInt]] | None = Field(
        default=None,
        description="Put several terms on one agent: the number of agents, or each agent's terms.",
    )

    def groups(self, costs: Sequence[float]) -> list[list[int]]:
        """Each agent's terms. `costs` says how long each term's prox takes, on any scale."""
        count = len(costs)
        if self.agglomerate is None:
            return [[term] for term in range(count)]
        if isinstance(self.agglomerate, int):
            if self.agglomerate > count:
                raise InputError(
                    f"problem.agglomerate: {self.agglomerate} agents cannot share {count} terms; "
                    f"ask for at most {count}"
                )
            return balance(costs, self.agglomerate)
        listed = sorted(term for group in self.agglomerate for term in group)
        if listed != list(range(count)) or not all(self.agglomerate):
            raise InputError(
                f"problem.agglomerate: list each of the terms 0 to {count - 1} exactly once, "
                "and give every agent at least one"
            )
        return self.agglomerate


def balance(costs: Sequence[float], agents: int) -> list[list[int]]:
    """Deal terms, dearest first, to the least loaded agent: within 4/3 of the best split."""
    groups: list[list[int]] = [[] for _ in range(agents)]
    loads = [(0.0, 0, agent) for agent in range(agents)]
    for term in sorted(range(len(costs)), key=lambda term: -costs[term]):
        load, held, agent = loads[0]
        groups[agent].append(term)
        heapq.heapreplace(loads, (load + costs[term], held + 1, agent))
    return sorted(sorted(group) for group in groups)


class ConsensusProblem(Problem):
    """`min sum_k f_k(x)`, where agent `i` holds the terms `groups[i]`."""

    form = "consensus"

    def __init__(self, groups: list[list[int]], size: int) -> None:
        self.groups = groups
        self.agents = len(groups)
        self.size = size

    def terms(self, alive: Iterable[int] | None) -> list[int]:
        """The terms that these agents hold; `None` is all agents."""
        agents = range(self.agents) if alive is None else alive
        return sorted(term for agent in agents for term in self.groups[agent])

    @abstractmethod
    def estimate(self, point: Array, statuses: Mapping[int, Status]) -> float | None:
        """The objective of these agents, who have no verdict and whose mean is `point`."""

    def cost_at(self, point: Array, statuses: Mapping[int, Status]) -> float | None:
        """What `point` really costs these agents; `None` if it is infeasible, or not known."""
        return self.estimate(point, statuses)

    def present(self, point: Array) -> Any:
        """The agreed vector in the shape of this kind's `solution`."""
        return point.tolist()

    def assemble(self, statuses: Mapping[int, Status]) -> Answer:
        verdict = _common_verdict(statuses)
        if verdict is not None and (verdict.status != "max_rounds" or "point" in verdict.detail):
            point = verdict.detail.get("point")
            solution = None if point is None else self.present(np.asarray(point))
            return Answer(solution, verdict.objective, verdict.bound, proven=verdict.proven)
        points = self.points(statuses)
        if not len(points):
            return Answer(None, None)
        mean = points.mean(axis=0)
        return Answer(self.present(mean), self.cost_at(mean, statuses))

    def points(self, statuses: Mapping[int, Status]) -> Array:
        """The agents' latest resolvents as rows, leaving out any that are not finite."""
        rows = [status.x for status in statuses.values() if status.x is not None]
        points = np.array(rows, dtype=float).reshape(-1, self.size)
        finite: Array = points[np.isfinite(points).all(axis=1)]
        return finite

    def label(self, coordinate: int) -> str:
        return f"x[{coordinate}]"

    def table(self, answer: Answer, names: Sequence[str]) -> Table:
        rows: list[list[str | float]] = [
            [self.label(index), value] for index, value in enumerate(answer.solution or [])
        ]
        return Table("Agreed point", ["variable", "value"], rows)


def _common_verdict(statuses: Mapping[int, Status]) -> Verdict | None:
    verdicts = [status.verdict for status in statuses.values()]
    first = verdicts[0] if verdicts else None
    if first is None or sorted(first.members) != sorted(statuses):
        return None
    shared = all(verdict is not None and verdict.check == first.check for verdict in verdicts)
    return first if shared else None


def relative(difference: Array | float, size: Array | float) -> float:
    """The largest error, relative to `size` or absolute where that is below 1."""
    return float(np.max(np.abs(difference) / np.maximum(1.0, np.abs(size))))
