"""The goal of a coupled problem: agents agree on prices, and each keeps its own plan.

The swarm stops when three things are within the tolerance: the plans' violation of the bounds, the
disagreement on prices, and the gap between the plans' cost and a proven lower bound. The bound
usually comes with each check (see `tally`). Where anchors are missing or far away, the directive
posts one price, and the next check adds up what the agents would pay at it.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from msgspec import Struct, field

from swarm_agents.problems.base import Decision, Tally, Verdict
from swarm_agents.problems.coupled.existence import Descent, Separation, separates
from swarm_agents.problems.coupled.tally import BOTTOMLESS, EMPTY, Market, Reading, report
from swarm_agents.problems.coupled.term import Bounds, Participant, Phase, Plan
from swarm_agents.problems.stalls import StallWatch
from swarm_agents.solvers.program import Program
from swarm_agents.solvers.term import NoMinimum
from swarm_agents.wire.serialization import Array, decode, encode

_DUST = 1e-20
"""A solver's rendering of 0, among variables near 1."""
_RUNAWAY = 1e10
"""Among contributions near 1, one of this size is only as far as a solver could follow it."""
_RAN_AWAY = (
    "A contribution has grown further than the solvers can follow, so the agents stopped early. "
    "The objective probably has no optimum; give that resource or its variables a bound."
)
_NO_PLAN = "The agents proved that no plans of theirs keep the totals within the bounds."


class _Directive(Struct, array_like=True):
    bound: float = -math.inf
    """The best so far."""
    separation: Separation = field(default_factory=Separation)
    descent: Descent | None = None
    posted: Any = None
    """Prices at which each agent is to find its least payment."""
    with_costs: bool = True


def _read(directive: bytes) -> _Directive:
    return decode(directive, _Directive) if directive else _Directive()


class CoupledGoal:
    def __init__(self, data: dict[str, Any], agent: int, agents: int, tolerance: float) -> None:
        bounds, program = Bounds(*data["bounds"]), Program.from_wire(data["program"])
        self.size = len(bounds.lower)
        self._market = Market(bounds, data["side"], data["anchors"], data["balances"])
        self._participant = Participant(program, bounds, Bounds(*data["box"]))
        self._anchor: Array = data["anchor"]
        self._units: Array = data["units"]
        self._money: float = data["money"]
        """The user's objective for a cost of 1 here. It is negative if the user maximises."""
        self._lipschitz: float = data["lipschitz"]
        self._may_run_away: bool = data["may_run_away"]
        self._agent, self._agents, self._tolerance = agent, agents, tolerance
        self._members = list(range(agents))
        self._raw, self._directive = b"", _Directive()
        self._payment: float | None = 0.0
        self._trouble = self._rounds = 0
        self._step, self._stalls = 1.0, StallWatch()
        self._nothing = Plan(np.zeros(self.size), np.zeros(len(program.q)), 0.0, math.inf)
        self._latest: tuple[Phase, Plan] = "solve", self._nothing
        self._observed: tuple[Phase, Plan] = self._latest

    @property
    def _phase(self) -> Phase:
        return "solve" if self._directive.descent is None else self._directive.descent.phase

    def prox(self, y: Array, step: float) -> Array:
        self._pay()
        self._rounds, self._step = self._rounds + 1, step
        plan, phase = self._nothing._replace(price=y.copy()), self._phase
        try:
            if not self._trouble or (self._trouble == BOTTOMLESS and phase == "meet"):
                plan = self._participant.respond(y, step, 1 / len(self._members), phase)
        except NoMinimum as trouble:
            self._trouble = EMPTY + self._agent if trouble.status == "infeasible" else BOTTOMLESS
        except RuntimeError:
            if phase == "solve":  # a side problem that defeats the solver must not end the run
                raise
        self._latest = phase, plan
        return plan.price.copy()

    def gradient(self, x: Array) -> Array:
        """There is one if all bounds are equalities, and the cost is strongly convex."""
        plan = self._participant.demand(x, self._lipschitz)
        self._latest = "solve", plan
        return self._market.bounds.upper / len(self._members) - plan.z[: self.size]

    def adopt(self, directive: bytes, members: Sequence[int]) -> None:
        if directive != self._raw:
            self._raw, self._directive, self._payment = directive, _read(directive), None
        if not directive:
            self._rounds = 0
            self._stalls.reset()
        self._members = sorted(members)

    def _pay(self) -> float:
        if self._payment is None:
            posted, with_costs = self._directive.posted, self._directive.with_costs
            asked = posted is not None and self._trouble < EMPTY
            self._payment = self._participant.least_payment(posted, with_costs) if asked else 0.0
        return self._payment

    def observe(self, x: Array, g: Array) -> Tally:
        phase, plan = self._observed = self._latest
        plan = plan if phase == self._phase else self._nothing
        if math.isinf(plan.precision):
            plan = plan._replace(precision=1.0)
        whole = len(self._members) == self._agents
        return report(self._market, plan, self._anchor, whole, self._pay(), self._trouble)

    def decide(self, tally: Tally) -> Decision:
        seen, directive = Reading(self._market, tally), _read(self._raw)
        bounds, phase = self._market.bounds, self._phase
        posted, directive.posted = directive.posted, None
        if seen.trouble >= EMPTY:
            return _end("infeasible", f"The model of agent {seen.trouble - EMPTY} has no solution.")
        if posted is not None and not directive.with_costs:
            if separates(posted, seen, bounds):
                return _end("infeasible", _NO_PLAN)
            posted = None

        if phase == "solve" and not seen.trouble:
            decision = self._judge(seen, directive, posted)
        else:
            decision = Decision(error=max(min(1.0, seen.violation), 2 * self._tolerance))
        if decision.verdict is None and (self._may_run_away or seen.trouble or phase != "solve"):
            descent = directive.descent = directive.descent or Descent()
            met = max(seen.violation, seen.precision) <= max(self._tolerance, 1e-8)
            if descent.advance(seen, bounds, self._rounds, self._step, met):
                return Decision(error=0.0, verdict=Verdict(status="unbounded"))
            decision.moved_on = descent.phase != phase
            if descent.phase != "solve":
                decision.notes["phase"], directive.posted = descent.phase, None
        if directive.posted is None and phase != "recede" and seen.violation > self._tolerance:
            directive.posted = directive.separation.propose(seen, bounds, self._rounds)
            directive.with_costs = False
        decision.directive = encode(directive)
        return self._stalls.judge(decision, [seen.cost, seen.price, seen.total, seen.largest])

    def _judge(self, seen: Reading, directive: _Directive, posted: Array | None) -> Decision:
        tolerance, bound = self._tolerance, directive.bound
        if seen.precision <= 1e-6:
            bound = max(bound, seen.bound)
        if posted is not None and math.isfinite(seen.payment):
            bound = max(bound, seen.payment - self._market.bounds.support(posted))
        directive.bound = bound = bound if seen.largest <= _RUNAWAY else -math.inf

        # Near 0 an error is absolute, in the user's money unless all costs are small in that.
        floor = min(1 / abs(self._money), 1e-3 * len(self._members))
        size = max(abs(seen.cost), 1e-2 * seen.stake, floor)
        prices = np.abs(seen.price)
        spread = seen.spread / max(float(prices.sum()), floor / len(self._members))
        # What it would cost to bring the totals to the bounds that have a price.
        mending = float(prices @ np.abs(seen.excess)) + abs(seen.worth - seen.price @ seen.total)
        tested = max(seen.violation, spread, mending / (2 * size), seen.precision)
        gap = max(0.0, seen.cost - bound) / size
        if gap > max(tolerance, 30 * tested) and tested <= math.sqrt(tolerance):
            directive.posted, directive.with_costs = seen.price, True
        # With a linear cost on a variable without limits, a price off by rounding proves nothing.
        agreed = posted is not None and spread <= max(1e-10, 10 * seen.precision)
        unprovable = agreed and (seen.payment == -math.inf or gap <= math.sqrt(tolerance))
        error = tested if unprovable or math.isinf(gap) else max(tested, gap)
        proven = self._money * min(bound, seen.cost) if math.isfinite(bound) else None
        decision = Decision(error=float(error), objective=self._money * seen.cost, bound=proven)
        decision.notes["violation"] = seen.violation
        if tested <= tolerance and seen.largest > _RUNAWAY:
            decision.verdict = Verdict(status="max_rounds", detail={"message": _RAN_AWAY})
        elif tested <= tolerance and (gap <= tolerance or unprovable):
            directive.posted = None
            decision.verdict = Verdict(
                status="converged",
                objective=decision.objective,
                bound=proven,
                proven=bool(gap <= tolerance),
            )
        else:
            decision.error = max(decision.error, 1.01 * tolerance)
        return decision

    def piece(self, settled: bool) -> dict[str, Any]:
        """In the user's units, but for `private`. The `cost` and its `bound` are to be minimised.

        The bound holds for just these `members`, since losing an agent can also lower the optimum.
        """
        phase, plan = self._observed if settled else self._latest
        if phase != "solve" or math.isinf(plan.precision):
            return {}
        bound, z = self._directive.bound, np.where(np.abs(plan.z) < _DUST, 0.0, plan.z)
        return {
            "plan": self._units * z[: self.size],
            "private": z[self.size :],
            "price": -self._money * plan.price / self._units,
            "cost": abs(self._money) * plan.cost,
            "bound": abs(self._money) * bound if math.isfinite(bound) else None,
            "members": self._members,
            "tolerance": self._tolerance,
        }


def _end(status: Literal["infeasible"], message: str) -> Decision:
    return Decision(error=0.0, verdict=Verdict(status=status, detail={"message": message}))
