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
from swarm_agents.problems.general.coordinates import Coordinates
from swarm_agents.problems.general.curvature import MOST_PROBED, local_curvature
from swarm_agents.problems.general.custom import CustomTerm, UserCodeError
from swarm_agents.problems.general.evidence import Description, Evidence, Shape, witness
from swarm_agents.problems.general.existence import Inquiry, meet, recede, side_error
from swarm_agents.problems.stalls import StallWatch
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
    probing: bool = False
    """Whether agents are to report their local curvature."""
    probed: float | None = None
    """The imbalance when they last did."""
    extra: Any = None
    """A subclass's own."""


class GeneralGoal:
    def __init__(
        self,
        term: Term,
        tolerance: float,
        gradients: Sequence[Callable[[Array], Array]] = (),
        coordinates: Coordinates | None = None,
        hopeless: str | None = None,
    ) -> None:
        """`hopeless` says why double precision cannot solve the problem, if that is so."""
        self._coordinates = coordinates
        self._hopeless = hopeless
        self._stalls = StallWatch()
        self._members: list[int] = []
        self._probe: Description | None = None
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
    def _description(self) -> Description:
        return Description.of(self._term)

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
        self._asked()  # here, where it may take as long as it needs
        return x

    def _asked(self) -> Description | None:
        """What the directive wants to know beyond the pair."""
        if self._directive.shape is None:
            return self._description
        if self._directive.probing and self._probe is None:
            (solution, g, step), curvature = self._latest, np.zeros((self.size, self.size))
            with suppress(NoMinimum, RuntimeError, UserCodeError):
                curvature = local_curvature(self._term, solution.x + step * g, step)
            self._probe = Description(curvature[np.triu_indices(self.size)])
        return self._probe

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
        self._probe = None
        if self._members != (members := sorted(members)):
            self._members = members
            self._stalls.reset()

    def observe(self, x: Array, g: Array) -> Tally:
        self._judged = self._resolved
        return witness(*self._latest, self._proxes, self._trouble, self._asked(), self._descends)

    def decide(self, tally: Tally) -> Decision:
        if self._hopeless:
            verdict = Verdict(status="max_rounds", detail={"message": self._hopeless})
            return Decision(error=1.0, verdict=verdict)
        seen, directive = Evidence(tally, self.size), _read(self._raw)
        shape = directive.shape = directive.shape or seen.shape()
        inquiry = directive.inquiry
        phase = inquiry.phase
        if seen.descends:
            inquiry.gap = inquiry.descent = 0.0
        if phase == "solve" and not (seen.empty or seen.bottomless):
            decision = self._judge(seen, shape, directive)
            state = (
                np.append(seen.middle, 1.0),
                np.append(seen.mass, min(shape.gentlest, shape.steepest)),
            )
            decision = self._stalls.judge(decision, state)
        else:
            directive.probing = False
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
        tolerance, proof = self._tolerance, seen.proof(shape)
        scale = seen.scale if self._coordinates is None else self._coordinates.scale(seen.middle)
        error = seen.error(shape, scale)
        bound, gap, least_gap = proof or (None, math.inf, math.inf)
        if least_gap <= tolerance / 10:  # a proof is within reach, so wait for it
            error = max(error, min(gap, 1.0))
        probed, directive.probing = directive.probing, False
        # With too many variables to probe, a proven objective must do for the point too.
        if not shape.definite and not (self.size > MOST_PROBED and gap <= tolerance):
            sliding = seen.flat_error(shape)
            imbalance = float(np.abs(seen.imbalance).max())
            if probed:
                sliding = min(sliding, seen.newton_error(shape, scale))
                directive.probed = imbalance if sliding > tolerance else None
            if error <= tolerance < sliding and self.size <= MOST_PROBED:
                directive.probing = imbalance < (directive.probed or math.inf) / 10
            if error <= tolerance or directive.probed:
                error = max(error, sliding)
        objective = None if math.isnan(seen.value) else seen.tangent(seen.middle)
        return conclude(error, tolerance, seen.middle, objective, bound, gap <= tolerance)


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
    coordinates = Coordinates(*data["coordinates"]) if "coordinates" in data else None
    smooth = gradients if "lipschitz" in data else []
    return GeneralGoal(term, tolerance, smooth, coordinates, data.get("hopeless"))
