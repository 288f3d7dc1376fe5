"""The relaxation of unit commitment: the general goal, with a proven lower bound.

For prices `p_i` on the schedule, `sum_i min (f_i(x) - p_i . x) + min_x sum_i p_i . x` is a lower
bound, where the last `x` ranges over the unit box. Once a wave each agent solves its own linear
program, at its last subgradient less its share of their sum.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from swarm_agents.problems.base import Decision, Tally
from swarm_agents.problems.gap import relative_gap
from swarm_agents.problems.general.evidence import Evidence, Shape
from swarm_agents.problems.general.goal import Directive, GeneralGoal
from swarm_agents.problems.tallies import conclude
from swarm_agents.solvers.highs import Highs
from swarm_agents.solvers.large_lp import SiftedTerm, linear_term
from swarm_agents.solvers.linear_lazy import LazyRows
from swarm_agents.solvers.program import Program
from swarm_agents.wire.serialization import Array


class CommitmentGoal(GeneralGoal):
    """`Directive.extra` holds the best bound so far and the correction to the prices."""

    def __init__(self, program: Program, lazy: LazyRows | None, tolerance: float) -> None:
        super().__init__(linear_term(program, lazy), tolerance)
        self._costs = program.q[: self.size]
        self._highs = Highs(program, lazy=lazy)
        self._observed = np.zeros(self.size)
        self._priced: tuple[float, Array] | None = None
        self._own = np.zeros(0)
        """This goal's own part of the tally being judged."""

    def adopt(self, directive: bytes, members: Sequence[int]) -> None:
        super().adopt(directive, members)
        self._priced = None

    def prox(self, y: Array, step: float) -> Array:
        if self._priced is None:
            self._priced = -math.inf, np.zeros(self.size)
            correction = (self._directive.extra or [None, None])[1]
            if correction is not None and self._directive.inquiry.phase == "solve":
                prices = self._observed - np.abs(self._observed) * correction
                self._highs.price(self._costs - prices)
                self._priced = self._highs.solve().bound, prices
        return super().prox(y, step)

    def observe(self, x: Array, g: Array) -> Tally:
        assert self._priced is not None
        if self._directive.inquiry.phase == "solve":
            self._observed = g
        (value, prices), tally = self._priced, super().observe(x, g)
        large = isinstance(self._term, SiftedTerm)
        tally.sums = np.concatenate([tally.sums, prices, x, (value, 1.0, large)])
        return tally

    def decide(self, tally: Tally) -> Decision:
        sums, self._own = np.split(tally.sums, [-2 * self.size - 3])
        return super().decide(Tally(sums, tally.maxima))

    def _judge(self, seen: Evidence, shape: Shape, directive: Directive) -> Decision:
        prices, points = self._own[:-3].reshape(2, -1)
        value, count, large = self._own[-3:].tolist()
        bound = value + float(np.minimum(prices, 0).sum())
        if directive.extra is not None:
            bound = max(bound, directive.extra[0])
        point = points / count  # unlike the middle of the range, it obeys each unit's constraints
        objective = max(bound, seen.tangent(point))
        # The optimum exceeds the tangent by at most the multipliers' error times the disagreement.
        doubt = float(seen.mass @ seen.width) / 10
        unsure = relative_gap(objective + doubt, objective, shape.steepest)
        # Early prices are poor, and a large program takes long to follow them.
        early = large and unsure > max(2e-3, 2 * self._tolerance)
        directive.extra = [bound, None if early else seen.imbalance / np.maximum(seen.mass, 1e-300)]
        error = min(1.0, relative_gap(objective + doubt, bound, shape.steepest))
        if not large:
            error = max(error, super()._judge(seen, shape, directive).error)
        proven = bound if math.isfinite(bound) else None
        return conclude(error, self._tolerance, point, objective, proven)


def build(data: dict[str, Any], tolerance: float) -> CommitmentGoal:
    program = Program.from_wire(data["program"])
    return CommitmentGoal(program, LazyRows.of(program, data["lazy"]), tolerance)
