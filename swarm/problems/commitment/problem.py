"""Unit commitment among agents that each hold some scenarios."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from swarm.errors import SwarmError
from swarm.problems.base import Answer, Table, Traits
from swarm.problems.consensus import relative
from swarm.problems.general import SolvedByAgents
from swarm_agents.runtime.machine import Status
from swarm_agents.solvers.program import Program, join
from swarm_agents.spec import Recipe
from swarm_agents.wire.serialization import Array


class CommitmentProblem(SolvedByAgents):
    def __init__(
        self,
        programs: list[Program],
        groups: list[list[int]],
        slow: list[str],
        integer: bool,
        max_nodes: int | None,
    ) -> None:
        super().__init__(groups, len(programs[0].index))
        self.programs = programs
        self.slow = slow
        self.integer = integer
        self.max_nodes = max_nodes

    def recipe(self, agent: int) -> Recipe:
        program = join([self.programs[term] for term in self.groups[agent]]).to_wire()
        if not self.integer:
            return Recipe("consensus", {"term": "commitment", "program": program})
        search = {"agents": self.agents, "max_nodes": self.max_nodes}
        return Recipe("consensus", {"term": "schedule", "program": program, **search})

    def traits(self) -> Traits:
        """Scenarios differ by about a fifth of a commitment, at the cost of keeping a unit on."""
        costs = sum(np.abs(program.q[: self.size // 2]).mean() for program in self.programs)
        return Traits(5 * float(costs) / self.agents or 1.0)

    def reference(self, alive: Sequence[int] | None = None) -> Answer:
        """The extensive form, solved by HiGHS. An integer solve gets ten minutes."""
        whole = join([self.programs[term] for term in self.terms(alive)])
        result = milp(
            whole.q,
            constraints=LinearConstraint(whole.A, whole.low, whole.high),
            bounds=Bounds(-math.inf, math.inf),
            integrality=whole.integer if self.integer else None,
            options={"mip_rel_gap": 1e-8, "time_limit": 600.0 if self.integer else math.inf},
        )
        if result.status == 2:
            return Answer(None, None, status="infeasible")
        if result.x is None:
            raise SwarmError(f"the central solve failed: {result.message}")
        if not self.integer:
            return Answer(self.present(result.x), result.fun, result.fun)
        return Answer(self.present(result.x.round()), result.fun, result.mip_dual_bound)

    def present(self, point: Array) -> Any:
        """The commitment of each slow unit in each period."""
        schedule = np.clip(point[: self.size // 2], 0, 1).reshape(len(self.slow), -1)
        return (schedule + 0.0).tolist()  # adding 0 turns -0 into 0

    def assemble(self, statuses: Mapping[int, Status]) -> Answer:
        details: dict[str, Any] = {"slow_units": self.slow}
        if not self.integer:
            answer = super().assemble(statuses)
            return Answer(answer.solution, answer.objective, answer.bound, details)
        pieces = [s.piece for s in statuses.values() if s.piece.get("members") == sorted(statuses)]
        bound = max((p["bound"] for p in pieces if p["bound"] is not None), default=None)
        found = [piece for piece in pieces if piece["objective"] is not None]
        if not found:
            return Answer(None, None, bound, details)
        best = min(found, key=lambda piece: piece["objective"])
        details["nodes"] = max(piece["nodes"] for piece in pieces)
        if bound is not None:
            bound = min(bound, best["objective"])
            details["gap"] = relative(best["objective"] - bound, best["objective"])
        return Answer(
            self.present(np.asarray(best["plan"], float)), best["objective"], bound, details
        )

    def error(self, statuses: Mapping[int, Status], reference: Answer) -> float:
        if not self.integer:
            return super().error(statuses, reference)
        objective = self.assemble(statuses).objective
        if objective is None or reference.objective is None:
            return math.inf
        return relative(objective - reference.objective, reference.objective)

    def table(self, answer: Answer, names: Sequence[str]) -> Table:
        rows: list[list[str | float]] = [
            [unit, round(sum(row), 3), "".join(_mark(share) for share in row)]
            for unit, row in zip(self.slow, answer.solution or [], strict=False)
        ]
        legend = "# on, . off" + ("" if self.integer else ", 1-9 tenths on")
        return Table(f"First-stage schedule ({legend})", ["unit", "periods on", "schedule"], rows)


def _mark(share: float) -> str:
    return ".123456789#"[round(10 * share)]
