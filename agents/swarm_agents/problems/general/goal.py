"""The goal for any convex term: `qp`, `python` and, through a subclass, unit commitment."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from msgspec import Struct, field

from swarm_agents import trust
from swarm_agents.problems.base import Decision, Tally, Verdict
from swarm_agents.problems.general.custom import CustomTerm, UserCodeError
from swarm_agents.problems.general.evidence import Evidence, Shape, Trail, witness
from swarm_agents.problems.general.existence import Inquiry, meet, recede, side_error
from swarm_agents.problems.tallies import conclude
from swarm_agents.solvers.smooth import Formula
from swarm_agents.solvers.sum_of_terms import Total
from swarm_agents.solvers.term import NoMinimum, Solution, Term
from swarm_agents.wire import serialization
from swarm_agents.wire.serialization import Array

_MOST_SHOWN = 10_000
"""The most variables in a status, until there is a verdict."""


class Directive(Struct, array_like=True):
    shape: Shape | None = None
    inquiry: Inquiry = field(default_factory=Inquiry)
    trail: Trail | None = None
    extra: Any = None
    """A subclass's own."""


class GeneralGoal:
    def __init__(
        self, term: Term, tolerance: float, gradients: Sequence[Callable[[Array], Array]] = ()
    ) -> None:
        self.size = term.size
        self._gradients = gradients
        self._descends = False
        """Whether the method takes gradients. Side problems have none."""
        self._term = term
        self._tolerance = tolerance
        self._raw = b""
        self._directive = Directive()
        self._proxes = 0
        self._trouble: str | None = None
        self._latest = Solution(np.zeros(self.size), math.nan, 1.0), np.zeros(self.size), 1.0
        """What the latest prox has to report: a point, a subgradient and the step."""
        self._resolved: tuple[Solution, Array] | None = None
        """The latest prox of the term itself, and the subgradient there."""
        self._judged: tuple[Solution, Array] | None = None
        """The same, as last observed."""

    @cached_property
    def _domain(self) -> Term:
        return self._term.domain()

    @cached_property
    def _recession(self) -> Term:
        return self._term.recession()

    def prox(self, y: Array, step: float) -> Array:
        try:
            if self._trouble is None and self._directive.inquiry.phase == "solve":
                solution = self._term.solve(y, step)
                x, g = solution.x, (y - solution.x) / step
                self._resolved = solution, g
            else:
                x, solution, g = self._side_problem(y, step)
        except NoMinimum as trouble:
            self._trouble, self._resolved = trouble.status, None
            return self.prox(y, step)
        self._latest = solution, g, step
        self._proxes += 1
        return x

    def gradient(self, x: Array) -> Array:
        if not self._gradients:
            raise UserCodeError("this agent's term has no gradient; use `prox`")
        self._descends, total = True, np.zeros(self.size)
        try:
            return total if self._trouble else sum((part(x) for part in self._gradients), total)
        except NoMinimum as trouble:
            self._trouble = trouble.status
            return total

    def _side_problem(self, y: Array, step: float) -> tuple[Array, Solution, Array]:
        """A solver that cannot cope with one must not end the run. Its precision says so."""
        inquiry = self._directive.inquiry
        with suppress(UserCodeError, RuntimeError):
            if self._trouble is None and inquiry.phase == "recede":
                return recede(self._recession, inquiry.origin, y, step)
            if self._trouble != "infeasible":
                return meet(self._domain, y, step)
        return y.copy(), Solution(y, math.nan, math.inf), np.zeros(self.size)

    def adopt(self, directive: bytes, members: Sequence[int]) -> None:
        self._raw, self._directive = directive, _read(directive)

    def observe(self, x: Array, g: Array) -> Tally:
        describe = self._term if self._directive.shape is None else None
        self._judged = self._resolved
        return witness(*self._latest, self._proxes, self._trouble, describe, self._descends)

    def decide(self, tally: Tally) -> Decision:
        seen, directive = Evidence(tally, self.size), _read(self._raw)
        shape = directive.shape = directive.shape or seen.shape()
        inquiry = directive.inquiry
        phase = inquiry.phase
        if seen.descends:
            inquiry.gap = inquiry.descent = 0.0
        if phase == "solve" and not (seen.empty or seen.bottomless):
            decision = self._judge(seen, shape, directive)
        else:
            decision = Decision(error=max(side_error(seen), 2 * self._tolerance))
        if decision.verdict is None and (status := inquiry.advance(seen, shape)):
            decision.verdict = Verdict(status=status)
        if inquiry.phase != "solve":
            decision.notes["phase"] = inquiry.phase
        decision.moved_on = inquiry.phase != phase
        decision.directive = serialization.encode(directive)
        return decision

    def piece(self, settled: bool) -> dict[str, Any]:
        """A resolvent as `at`, its cost and subgradient, and all the term's variables as `z`."""
        if (own := (settled and self._judged) or self._resolved) is None:
            return {}
        solution, slope = own
        x, cost, z = solution.x, solution.value, solution.z
        piece = {"at": x, "cost": cost, "slope": slope} if math.isfinite(cost) else {}
        return piece | ({"z": z} if z is not None and (settled or len(z) <= _MOST_SHOWN) else {})

    def _judge(self, seen: Evidence, shape: Shape, directive: Directive) -> Decision:
        error, trail = seen.error(shape), directive.trail
        near = error <= 1000 * self._tolerance and not shape.definite
        directive.trail = Trail(seen.middle, seen.imbalance) if near else None
        if near and (trail is None or seen.remaining(trail) > 10 * self._tolerance):
            error = max(error, 2 * self._tolerance)
        objective = None if math.isnan(seen.value) else seen.tangent(seen.middle)
        return conclude(error, self._tolerance, seen.middle, objective, None, proven=False)


def _read(directive: bytes) -> Directive:
    return serialization.decode(directive, Directive) if directive else Directive()


def build(data: dict[str, Any], tolerance: float) -> GeneralGoal:
    """`data` has a `program`, or `proxes` for a user's factory to make, or both.

    If the term is smooth it has `lipschitz` too, and perhaps `formulas` for the program's gradient.
    """
    customs = [
        CustomTerm.load(trust.factory(data["factory"]), data["size"], prox)
        for prox in data.get("proxes", [])
    ]
    terms: list[Term] = [*customs]
    gradients: list[Callable[[Array], Array]] = [term.gradient for term in customs]
    if data.get("program"):
        from swarm_agents.solvers.conic import ProgramTerm, gradient_of
        from swarm_agents.solvers.program import Program

        program = Program.from_wire(data["program"])
        terms.append(ProgramTerm(program, data["size"]))
        if "formulas" in data:
            gradients += [Formula(*formula).gradient for formula in data["formulas"]]
        elif "lipschitz" in data:
            gradients.append(gradient_of(program, data["size"], data["lipschitz"]))
    term = terms[0] if len(terms) == 1 else Total(terms)
    return GeneralGoal(term, tolerance, gradients if "lipschitz" in data else ())
