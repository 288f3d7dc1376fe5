"""The dynamic assignment problem: each stage does the best it can with what is left."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from swarm.problems.base import Answer, Table, Traits
from swarm.problems.wta.central import survival
from swarm.problems.wta.problem import AssignmentProblem
from swarm_agents.runtime.machine import Status
from swarm_agents.spec import Recipe
from swarm_agents.wire.serialization import Array


@dataclass(frozen=True)
class Stage:
    probabilities: Array
    units: Array | None
    """The most that each platform may use. `None` is an even share of what it has left."""
    arrivals: Array
    """Added to the values as the stage begins."""
    draws: Array | None
    """A target survives whole if its draw is below its chance. `None` keeps expected values."""

    def leaves(self, values: Array, plan: Array) -> Array:
        chances = survival(self.probabilities, plan)
        return values * (chances if self.draws is None else self.draws < chances)


class StagedProblem(AssignmentProblem):
    """`units` are for all stages together. The objective is that of the last stage."""

    def __init__(self, whole: AssignmentProblem, stages: list[Stage]) -> None:
        super().__init__(
            whole.values, whole.probabilities, whole.units, whole.integer, whole.max_nodes
        )
        self.stages = stages

    def recipe(self, agent: int) -> Recipe:
        stages = [
            {
                "probabilities": stage.probabilities[agent],
                "units": None if stage.units is None else float(stage.units[agent]),
                "arrivals": stage.arrivals,
                "draws": stage.draws,
            }
            for stage in self.stages
        ]
        return Recipe("price", super().recipe(agent).data | {"stages": stages})

    def _posed(self, number: int, values: Array, left: Array) -> AssignmentProblem:
        """A stage as a problem of its own, given the values and the units that are left."""
        stage = self.stages[number]
        even = left / (len(self.stages) - number)
        units = (np.ceil(even) if self.integer else even) if stage.units is None else stage.units
        return AssignmentProblem(
            values + stage.arrivals, stage.probabilities, np.minimum(units, left), self.integer
        )

    def traits(self) -> Traits:
        return self._posed(0, self.values, self.units).traits()

    def _replay(self, plans: Array, bounds: Sequence[float] = ()) -> Answer:
        values, records = self.values, []
        for number, (stage, plan) in enumerate(zip(self.stages, plans, strict=True)):
            values = values + stage.arrivals
            objective = float(values @ survival(stage.probabilities, plan))
            record: dict[str, Any] = {"values": values.tolist(), "plan": plan.tolist()}
            bound = min(bounds[number], objective) if number < len(bounds) else None
            records.append(record | {"objective": objective, "bound": bound})
            values = stage.leaves(values, plan)
        details = {"stages": records, "left": values.tolist()}
        return Answer(plans.sum(axis=0).tolist(), objective, None, details)

    def reference(self, alive: Sequence[int] | None = None) -> Answer:
        values, left, plans = self.values, self.units * self.present(alive), []
        for number, stage in enumerate(self.stages):
            posed = self._posed(number, values, left)
            plans.append(np.array(posed.reference().solution))
            values = stage.leaves(posed.values, plans[-1])
            left = left - plans[-1].sum(axis=1)
            left[left <= 1e-9 * self.units] = 0.0
        return self._replay(np.array(plans))

    def assemble(self, statuses: Mapping[int, Status]) -> Answer:
        plans = np.zeros((len(self.stages), self.agents, self.size))
        for agent, status in statuses.items():
            rows = status.piece.get("stages", plans[:0, agent])
            plans[: len(rows), agent] = np.nan_to_num(rows)
        held = [status.piece.get("bounds", []) for status in statuses.values()]
        agreed = [stage[0] for stage in zip(*held, strict=False) if len(set(stage)) == 1]
        return self._replay(plans, agreed)

    def table(self, answer: Answer, names: Sequence[str]) -> Table:
        rows: list[list[str | float]] = []
        for number, record in enumerate(answer.details.get("stages", [])):
            lines = super().table(Answer(record["plan"], None), names).rows
            rows += [[str(number), *line] for line in lines]
        return Table("Plan", ["stage", "platform", self.task, "amount"], rows)
