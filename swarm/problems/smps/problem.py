"""A stochastic program among agents that each hold some scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from swarm.problems.base import Answer, Table, Traits
from swarm.problems.consensus import ConsensusProblem
from swarm.problems.extensive import best_plan, own_variables, plan_error, solve_extensive_form
from swarm.problems.general.qp import QpProblem
from swarm.problems.smps.tree import ScenarioTree
from swarm_agents.runtime.machine import Status
from swarm_agents.solvers.program import join
from swarm_agents.spec import Recipe
from swarm_agents.wire.serialization import Array


class SmpsProblem(QpProblem):
    def __init__(self, tree: ScenarioTree, groups: list[list[int]]) -> None:
        super().__init__(tree.programs, groups, tree.layout)
        self.tree, self.maximises = tree, tree.maximise

    def named(self, term: int, z: Array) -> dict[str, Any]:
        return self.tree.named(term, z)

    def assemble(self, statuses: Mapping[int, Status]) -> Answer:
        return _described(self.tree, super().assemble(statuses), relaxed=True)

    def reference(self, alive: Sequence[int] | None = None) -> Answer:
        programs = [self.tree.programs[term] for term in self.terms(alive)]
        if programs[0].P.nnz:
            return super().reference(alive)
        return self.signed(solve_extensive_form(programs, self.size))

    def table(self, answer: Answer, names: Sequence[str]) -> Table:
        return _table(self.tree, answer)


class IntegerSmpsProblem(ConsensusProblem):
    """Branch and bound on shared columns that are all binary."""

    proves = True

    def __init__(self, tree: ScenarioTree, groups: list[list[int]], max_nodes: int | None) -> None:
        super().__init__(groups, len(tree.layout.labels))
        self.tree, self.maximises = tree, tree.maximise
        self._max_nodes = max_nodes
        self._costs = np.abs([program.q for program in tree.programs]).sum(axis=0)

    def recipe(self, agent: int) -> Recipe:
        program = join([self.tree.programs[term] for term in self.groups[agent]]).to_wire()
        search = {"agents": self.agents, "max_nodes": self._max_nodes, "leading": self.size}
        stake = float(self._costs.sum())
        return Recipe("consensus", {"term": "binary", "program": program, "stake": stake, **search})

    def traits(self) -> Traits:
        """A column is worth about its own cost, or failing that a typical private column's."""
        typical = self._costs[: self.size].mean() or self._costs.mean()
        return Traits(float(typical) / self.agents or 1.0)

    def estimate(self, point: Array, statuses: Mapping[int, Status]) -> float | None:
        return best_plan(statuses).objective

    def assemble(self, statuses: Mapping[int, Status]) -> Answer:
        answer = best_plan(statuses)
        if answer.solution is not None:
            variables = own_variables(self.tree.programs, self.groups, statuses, self.tree.named)
            answer = replace(answer, variables=variables)
        return _described(self.tree, _signed(self.tree, answer), relaxed=False)

    def reference(self, alive: Sequence[int] | None = None) -> Answer:
        programs = [self.tree.programs[term] for term in self.terms(alive)]
        return _signed(self.tree, solve_extensive_form(programs, self.size, integer=True))

    def error(self, statuses: Mapping[int, Status], reference: Answer) -> float:
        return plan_error(statuses, _signed(self.tree, reference))

    def table(self, answer: Answer, names: Sequence[str]) -> Table:
        return _table(self.tree, answer)


def _signed(tree: ScenarioTree, answer: Answer) -> Answer:
    """Agents minimise, so a maximum changes its sign on the way in and on the way out."""
    if not tree.maximise:
        return answer
    objective, bound = (None if v is None else 0.0 - v for v in (answer.objective, answer.bound))
    return replace(answer, objective=objective, bound=bound)


def _described(tree: ScenarioTree, answer: Answer, relaxed: bool) -> Answer:
    details: dict[str, Any] = {"probabilities": tree.probabilities}
    if answer.solution is not None:
        details["first_stage"] = dict(zip(tree.first, answer.solution, strict=False))
        details["columns"] = tree.layout.labels
    if relaxed and (count := int(tree.programs[0].integer.sum())):
        details["relaxed_columns"] = count
    return replace(answer, details=details | answer.details)


def _table(tree: ScenarioTree, answer: Answer) -> Table:
    """Most columns of a large model are 0, and would crowd out the rest."""
    pairs = [(n, round(v, 9) + 0.0) for n, v in zip(tree.first, answer.solution, strict=False)]
    shown = [pair for pair in pairs if abs(pair[1]) > 1e-6 or len(pairs) <= 20] or pairs
    title = "First stage" + ", with integer columns relaxed" * ("relaxed_columns" in answer.details)
    title += f" ({len(pairs) - len(shown)} more columns are 0)" * (len(shown) < len(pairs))
    return Table(title, ["column", "value"], [[*pair] for pair in shown])
