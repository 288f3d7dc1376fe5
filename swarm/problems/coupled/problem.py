"""`coupled` as the planner sees it: what each agent is told, and what their plans add up to."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from swarm.errors import SwarmError
from swarm.problems.base import Answer, Problem, Table, Traits
from swarm.problems.consensus import relative
from swarm.problems.coupled.central import solve_as_given, solve_scaled
from swarm.problems.coupled.models import maximise
from swarm.problems.coupled.ranges import implied_boxes
from swarm.problems.coupled.scaling import Scaling
from swarm.problems.general.compiling import Compiled, UserModel
from swarm.problems.price import proven_bound
from swarm_agents.problems.coupled.tally import Market
from swarm_agents.problems.coupled.term import Bounds
from swarm_agents.runtime.machine import Status
from swarm_agents.spec import Recipe
from swarm_agents.wire.serialization import Array

_FARTHEST_ANCHOR = 1e6
_ODD_UNITS = "the model is too badly scaled for the solver"
_ROUNDING = 1e-12
"""By how much a sum can depend on the order of its terms."""
_NEAR_ZERO = 1e-2
"""A bound below this many units is too small to measure a violation by."""


class CoupledProblem(Problem):
    """Agents work in the units of `Scaling`, and always minimise."""

    form = "price"

    def __init__(
        self,
        models: Sequence[UserModel],
        compiled: Sequence[Compiled],
        bounds: Bounds,
        resources: Sequence[str],
    ) -> None:
        self.agents, self.size = len(models), len(resources)
        self._models, self._compiled = models, compiled
        self._bounds, self._resources = bounds, resources
        self.maximises = maximise(models)
        self._sense = -1.0 if self.maximises else 1.0
        programs = [each.program for each in compiled]
        boxes = implied_boxes(programs, bounds)
        self._scaling = scaling = Scaling.of(programs, boxes, bounds)
        self._programs = [scaling.apply(agent, program) for agent, program in enumerate(programs)]
        self._boxes = [scaling.shrink(box) for box in boxes]
        self._market, self._anchors = _market(scaling.shrink(bounds), self._boxes)
        self._may_run_away = not all(np.isfinite([b.lower, b.upper]).all() for b in self._boxes)

    def recipe(self, agent: int) -> Recipe:
        market, box = self._market, self._boxes[agent]
        data = {
            "program": self._programs[agent].to_wire(),
            "box": [box.lower - 1e-9, box.upper + 1e-9],
            "anchor": self._anchors[agent],
            "bounds": [market.bounds.lower, market.bounds.upper],
            "side": market.side,
            "anchors": market.anchors,
            "balances": market.balances,
            "units": self._scaling.resources,
            "money": self._sense * self._scaling.cost,
            "lipschitz": self.lipschitz(),
            "may_run_away": self._may_run_away,
        }
        return Recipe("coupled", data)

    def traits(self) -> Traits:
        return Traits(curvature=1.0)

    def lacks_gradient(self) -> str | None:
        if (self._bounds.lower != self._bounds.upper).any():
            return "its dual is not smooth unless `lower` equals `upper`"
        if not self._convexity:
            return "its dual is not smooth unless each cost is a strictly convex quadratic"
        return None

    def lipschitz(self) -> float:
        return 1.0 if self.lacks_gradient() else 1 / self._convexity

    @cached_property
    def _convexity(self) -> float:
        """The least curvature of any agent's cost in its contribution, or 0."""
        least = math.inf
        for program in self._programs:
            values = np.linalg.eigvalsh(program.hessian())
            if values[0] <= 1e-12 * values[-1]:
                return 0.0
            least = min(least, float(values[0]))
        return least

    def reference(self, alive: Sequence[int] | None = None) -> Answer:
        """The first solve that passes its checks stands. Odd units mislead a solver unseen."""
        members, answers = list(range(self.agents) if alive is None else alive), []
        for scaled in (True, False) if self._scaling.is_drastic else (False, True):
            with suppress(SwarmError):
                answers.append(answer := self._solve_centrally(members, scaled))
                if not answer.warning:
                    doubted = self._scaling.is_drastic and not scaled
                    return replace(answer, warning=_ODD_UNITS) if doubted else answer
        if not answers:
            raise SwarmError("no central solver could solve the problem; try rescaling the model")
        return answers[0]

    def _solve_centrally(self, members: list[int], scaled: bool) -> Answer:
        if scaled:
            found = solve_scaled([self._programs[k] for k in members], self._market.bounds)
        else:
            found = solve_as_given([self._models[k] for k in members], self._bounds)
        if found.objective is None:
            return found
        plan = np.zeros((self.agents, self.size))
        plan[members] = found.solution * (self._scaling.resources if scaled else 1.0)
        cost = found.objective * (self._scaling.cost if scaled else 1.0)
        return replace(found, solution=plan.tolist(), objective=self._sense * cost)

    def assemble(self, statuses: Mapping[int, Status]) -> Answer:
        """Plans that do not meet the bounds have a `cost` among the details, but no objective."""
        pieces = {agent: s.piece for agent, s in statuses.items() if "plan" in s.piece}
        if not pieces:
            return Answer(None, None)
        plan, cost, violation = self._add_up(pieces)
        tolerance = min(piece["tolerance"] for piece in pieces.values())
        feasible = len(pieces) == len(statuses) and violation <= tolerance + _ROUNDING
        prices = np.median([piece["price"] for piece in pieces.values()], axis=0)
        details = {
            "prices": (prices + 0.0).tolist(),
            "totals": plan.sum(axis=0).tolist(),
            "violation": violation,
        }
        bound = proven_bound(statuses, exactly=True)
        if not feasible:
            details["cost"] = self._sense * cost
        elif bound is not None:
            bound = min(bound, cost)
            details["gap"] = relative(cost - bound, cost)
        return Answer(
            plan.tolist(),
            self._sense * cost if feasible else None,
            None if bound is None else self._sense * bound,
            details,
            variables=[self._variables(agent, pieces.get(agent)) for agent in range(self.agents)],
        )

    def error(self, statuses: Mapping[int, Status], reference: Answer) -> float:
        """Optimal plans may be many, so this takes the cost's error and the violation."""
        pieces = {agent: s.piece for agent, s in statuses.items() if "plan" in s.piece}
        if not pieces or len(pieces) < len(statuses) or reference.objective is None:
            return math.inf
        _, cost, violation = self._add_up(pieces)
        return max(violation, relative(self._sense * cost - reference.objective, cost))

    def table(self, answer: Answer, names: Sequence[str]) -> Table:
        columns = self._bounds.lower, answer.details["totals"], self._bounds.upper
        figures = np.column_stack([*columns, answer.details["prices"]]).tolist()
        rows: list[list[str | float]] = [
            [name, *("" if math.isinf(value) else value for value in row)]
            for name, row in zip(self._resources, figures, strict=True)
        ]
        table = Table("Shared resources", ["resource", "lower", "total", "upper", "price"], rows)
        kept = [k for k in range(len(table.columns)) if any(row[k] != "" for row in rows)]
        return Table(
            table.title, [table.columns[k] for k in kept], [[row[k] for k in kept] for row in rows]
        )

    def _add_up(self, pieces: Mapping[int, dict[str, Any]]) -> tuple[Array, float, float]:
        """The contributions, their cost and their violation of the bounds."""
        plan = np.zeros((self.agents, self.size))
        for agent, piece in pieces.items():
            plan[agent] = piece["plan"]
        scaled = plan / self._scaling.resources
        largest = np.abs(scaled).max(axis=0)[self._market.balances]
        violation = self._market.violation(scaled.sum(axis=0), largest)
        return plan, math.fsum(piece["cost"] for piece in pieces.values()), violation

    def _variables(self, agent: int, piece: dict[str, Any] | None) -> dict[str, Any] | None:
        if piece is None:
            return None
        private = self._scaling.variables[agent][self.size :] * piece["private"]
        return self._compiled[agent].variables(np.concatenate([piece["plan"], private]))


def _market(bounds: Bounds, boxes: Sequence[Bounds]) -> tuple[Market, Array]:
    """What all agents are told, and each one's anchor: the end of its box nearer the bounds."""
    ends = np.array([[box.lower for box in boxes], [box.upper for box in boxes]])
    usable = (np.abs(ends) <= _FARTHEST_ANCHOR).all(axis=1)
    totals = np.where(usable, np.where(np.isfinite(ends), ends, 0.0).sum(axis=1), 0.0)
    room = np.where(usable, np.abs([bounds.excess(total) for total in totals]), math.inf)
    # A total that starts within its bounds has as far to go as the bound on the other side.
    room[0] = np.where(room[0] > 0, room[0], bounds.upper - totals[0])
    room[1] = np.where(room[1] > 0, room[1], totals[1] - bounds.lower)
    low = np.where(usable.all(axis=0), room[0] <= room[1], ~usable[1])
    anchored = usable.any(axis=0).all()
    anchors = np.where(low, *ends) if anchored else np.zeros_like(ends[0])
    balances = np.flatnonzero((np.abs([bounds.lower, bounds.upper]) < _NEAR_ZERO).any(axis=0))
    side = np.where(low, 1.0, -1.0)
    return Market(bounds, side, anchors.sum(axis=0) if anchored else None, balances), anchors
