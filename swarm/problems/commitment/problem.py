"""Unit commitment among agents that each hold some scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swarm.problems.base import Answer, Table, Traits
from swarm.problems.commitment.formulation import Formulation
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
from swarm_agents.solvers.program import join
from swarm_agents.spec import Recipe
from swarm_agents.wire.serialization import Array


@dataclass(frozen=True)
class PowerSystem:
    """What is the same in every scenario."""

    units: list[str]
    slow: list[str]
    grid: Grid | None


class CommitmentProblem(SolvedByAgents):
    proves = True

    def __init__(
        self,
        formulations: list[Formulation],
        groups: list[list[int]],
        system: PowerSystem,
        integer: bool,
        max_nodes: int | None,
    ) -> None:
        super().__init__(groups, len(formulations[0].program.index))
        self._formulations = formulations
        self.programs = [formulation.program for formulation in formulations]
        self.system = system
        self.slow = system.slow
        self.integer = integer
        self.max_nodes = max_nodes

    def recipe(self, agent: int) -> Recipe:
        terms = self.groups[agent]
        ends = np.cumsum([len(self.programs[term].low) for term in terms])
        lazy = [
            np.arange(end - self._formulations[t].lazy, end)
            for t, end in zip(terms, ends, strict=True)
        ]
        program = join([self.programs[term] for term in terms]).to_wire()
        data: dict[str, Any] = {
            "term": "commitment",
            "program": program,
            "lazy": np.concatenate(lazy),
        }
        if self.integer:
            search = {"agents": self.agents, "max_nodes": self.max_nodes, "leading": self.size // 2}
            data |= {"term": "binary", **search}
        return Recipe("consensus", data)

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
        if system.grid is not None:
            flows = [
                self._formulations[term].read(z)["flow"]
                for agent, status in statuses.items()
                for term, z in own_vectors(self.programs, self.groups[agent], status).items()
            ]
            details |= system.grid.report(flows) if len(flows) == len(self.terms(statuses)) else {}
        variables = own_variables(self.programs, self.groups, statuses, self._named)
        return replace(answer, details=details, variables=variables)

    def _named(self, term: int, z: Array) -> dict[str, Any]:
        return {
            name: (v.round(9) + 0.0).tolist()
            for name, v in self._formulations[term].read(z).items()
        }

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
