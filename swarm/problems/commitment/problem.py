"""Unit commitment among agents that each hold some scenarios."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swarm.problems.base import Answer, Table, Traits
from swarm.problems.commitment.grid import Grid
from swarm.problems.extensive import (
    best_plan,
    own_variables,
    own_vectors,
    plan_error,
    solve_extensive_form,
)
from swarm.problems.general.problem import SolvedByAgents
from swarm_agents.runtime.machine import Status
from swarm_agents.solvers.program import Program, join
from swarm_agents.spec import Recipe
from swarm_agents.wire.serialization import Array


@dataclass(frozen=True)
class PowerSystem:
    """What is the same in every scenario."""

    units: list[str]
    slow: list[str]
    grid: Grid
    read: Callable[[Array], dict[str, Array]]
    """From a scenario's vector to its commitments, outputs, shedding and flows."""


class CommitmentProblem(SolvedByAgents):
    proves = True

    def __init__(
        self,
        programs: list[Program],
        groups: list[list[int]],
        system: PowerSystem,
        integer: bool,
        max_nodes: int | None,
    ) -> None:
        super().__init__(groups, len(programs[0].index))
        self.programs = programs
        self.system = system
        self.slow = system.slow
        self.integer = integer
        self.max_nodes = max_nodes

    def recipe(self, agent: int) -> Recipe:
        program = join([self.programs[term] for term in self.groups[agent]]).to_wire()
        if not self.integer:
            return Recipe("consensus", {"term": "commitment", "program": program})
        search = {"agents": self.agents, "max_nodes": self.max_nodes, "leading": self.size // 2}
        return Recipe("consensus", {"term": "binary", "program": program, **search})

    def traits(self) -> Traits:
        """Scenarios differ by about a fifth of a commitment, at the cost of keeping a unit on."""
        costs = sum(np.abs(program.q[: self.size // 2]).mean() for program in self.programs)
        return Traits(5 * float(costs) / self.agents or 1.0)

    def reference(self, alive: Sequence[int] | None = None) -> Answer:
        programs = [self.programs[term] for term in self.terms(alive)]
        return self._presented(solve_extensive_form(programs, self.size, self.integer))

    def _presented(self, answer: Answer) -> Answer:
        if answer.solution is None:
            return answer
        return replace(answer, solution=self.present(np.array(answer.solution)))

    def present(self, point: Array) -> Any:
        """The commitment of each slow unit in each period."""
        schedule = np.clip(point[: self.size // 2], 0, 1).reshape(len(self.slow), -1)
        return (schedule + 0.0).tolist()  # adding 0 turns -0 into 0

    def assemble(self, statuses: Mapping[int, Status]) -> Answer:
        answer = (
            self._presented(best_plan(statuses)) if self.integer else super().assemble(statuses)
        )
        system = self.system
        details = {"slow_units": self.slow, "units": system.units} | answer.details
        if answer.solution is None:
            return replace(answer, details=details)
        vectors = [
            z
            for agent, status in statuses.items()
            for z in own_vectors(self.programs, self.groups[agent], status).values()
        ]
        if system.grid.lines and len(vectors) == len(self.terms(statuses)):
            details |= system.grid.report([system.read(z)["flow"] for z in vectors])
        variables = own_variables(self.programs, self.groups, statuses, self._named)
        return replace(answer, details=details, variables=variables)

    def _named(self, term: int, z: Array) -> dict[str, Any]:
        return {name: (v.round(9) + 0.0).tolist() for name, v in self.system.read(z).items()}

    def error(self, statuses: Mapping[int, Status], reference: Answer) -> float:
        return (plan_error if self.integer else super().error)(statuses, reference)

    def table(self, answer: Answer, names: Sequence[str]) -> Table:
        rows: list[list[str | float]] = [
            [unit, round(sum(row), 3), "".join(_mark(share) for share in row)]
            for unit, row in zip(self.slow, answer.solution or [], strict=False)
        ]
        legend = "# on, . off" + ("" if self.integer else ", 1-9 tenths on")
        title = f"First-stage schedule ({legend})"
        if (congested := answer.details.get("congested")) is not None:
            more = f" and {len(congested) - 5} more" * (len(congested) > 5)
            title += f". Congested lines: {', '.join(congested[:5]) or 'none'}{more}"
        return Table(title, ["unit", "periods on", "schedule"], rows)


def _mark(share: float) -> str:
    return ".123456789#"[round(10 * share)]
