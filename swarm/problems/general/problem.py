"""What `qp` and `python` share: terms with private variables, probabilities and a tree."""

import math
import warnings
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from swarm.errors import InputError, SwarmError
from swarm.problems.base import Answer, Traits
from swarm.problems.consensus import ConsensusProblem, ConsensusSettings, relative
from swarm.problems.general.units import even_out
from swarm.problems.tree import Layout, TreeSettings, flat
from swarm.scenario.fields import Vector
from swarm_agents.problems.general.coordinates import Coordinates
from swarm_agents.problems.general.custom import UserCodeError
from swarm_agents.problems.general.scale import Survey, steepest_curvature
from swarm_agents.runtime.machine import Status
from swarm_agents.solvers.term import NoMinimum, Term
from swarm_agents.spec import Recipe
from swarm_agents.wire.serialization import Array

if TYPE_CHECKING:
    import cvxpy

    from swarm.problems.general.smoothness import Smoothness
    from swarm_agents.solvers.program import Program

_SURVEYED = 6
"""How many terms are probed for the first step."""
_TIGHT = {
    prefix + name: tolerance
    for prefix, tolerance in (("tol_", 1e-13), ("reduced_tol_", 1e-9))
    for name in ("gap_abs", "gap_rel", "feas")
}
"""On a curved boundary, Clarabel's point is only as good as the square root of its gap."""


class GeneralSettings(ConsensusSettings):
    weights: Vector | None = None
    """A factor on each term's cost, such as its scenario's probability; 1 by default."""
    tree: TreeSettings | None = None

    def layout(self, terms: int, shared: int) -> Layout:
        return flat(terms, shared) if self.tree is None else self.tree.layout(terms, shared)

    def factors(self, terms: int) -> list[float]:
        if self.weights is None:
            return [1.0] * terms
        if len(self.weights) != terms or min(self.weights) <= 0:
            raise InputError(f"problem.weights: give {terms} numbers above 0, one for each term")
        return self.weights


class SolvedByAgents(ConsensusProblem):
    """Only an agent can evaluate its own cost, since that takes its private variables."""

    def estimate(self, point: Array, statuses: Mapping[int, Status]) -> float | None:
        """Each agent's cost, carried from its own resolvent to `point` along its subgradient."""
        if any("cost" not in status.piece for status in statuses.values()):
            return None
        pairs = [
            (status.piece, point - status.piece.get("at", status.x)) for status in statuses.values()
        ]
        return float(sum(piece["cost"] + piece["slope"] @ offset for piece, offset in pairs))

    def error(self, statuses: Mapping[int, Status], reference: Answer) -> float:
        """Optima may be many, so this takes the agents' disagreement and the objective's error."""
        points = self.points(statuses)
        if not statuses or len(points) < len(statuses) or reference.status != "optimal":
            return math.inf
        mean, points = points.mean(axis=0), np.array([self.present(point) for point in points])
        unique = reference.objective is None or reference.details.get("unique")
        target = np.array(reference.solution) if unique else points.mean(axis=0)
        errors = [relative(points - target, target)]
        if reference.objective is not None:
            objective = self.estimate(mean, statuses)
            miss = math.inf if objective is None else objective - reference.objective
            errors.append(relative(miss, reference.objective))
        return max(errors)


class GeneralProblem(SolvedByAgents):
    """Terms and agents work in `coordinates`. `given` has each term's program in the user's own,
    or `None` for a term that is code."""

    def __init__(
        self, given: Sequence["Program | None"], groups: list[list[int]], layout: Layout
    ) -> None:
        super().__init__(groups, len(layout.labels))
        self.layout = layout
        self.programs: list[Any] = list(given)
        self.coordinates = Coordinates.unchanged(self.size)
        self._private_units: list[Any] = [1.0] * len(given)
        if all(program is not None for program in given):  # a plain prox has but one step
            self.programs, units, self._private_units = even_out(self.programs, self.size)
            self.coordinates = Coordinates(units, np.zeros(self.size))

    @property
    def units(self) -> Array:
        return self.coordinates.units

    def present(self, point: Array) -> Any:
        return self.coordinates.to_user(point).tolist()

    def term(self, term: int) -> Term:
        """A fresh solver for that term."""
        from swarm_agents.solvers.conic import ProgramTerm

        return ProgramTerm(self.programs[term], self.size)

    @abstractmethod
    def named(self, term: int, z: Array) -> dict[str, Any]:
        """That term's variables by name, from its whole vector in the user's units."""

    def smoothness(self, term: int) -> "Smoothness":
        """Raises `NotSmooth`."""
        from swarm.problems.general.smoothness import of_program

        return of_program(self.programs[term])

    def recipe(self, agent: int) -> Recipe:
        terms = self.groups[agent]
        data: dict[str, Any] = {"term": "general", "size": self.size}
        if compiled := [term for term in terms if self.programs[term] is not None]:
            from swarm_agents.solvers.program import join

            data["program"] = join([self.programs[term] for term in compiled]).to_wire()
        if not isinstance(smooth := self._smoothness, str):
            data["lipschitz"] = sum(smooth[term].lipschitz or 0.0 for term in terms)
            formulas = [smooth[term].formula for term in compiled]
            if compiled and all(formulas):
                data["formulas"] = [[f.index, f.linear, f.losses] for f in formulas if f]
        return Recipe("consensus", data)

    def lacks_gradient(self) -> str | None:
        return self._smoothness if isinstance(self._smoothness, str) else None

    def lipschitz(self) -> float:
        smooth = self._smoothness
        if isinstance(smooth, str):
            return super().lipschitz()
        sums = [sum(smooth[term].lipschitz or 0.0 for term in group) for group in self.groups]
        return max(sums) or self.traits().curvature

    @cached_property
    def _smoothness(self) -> "list[Smoothness] | str":
        """Each term's, or why one has no gradient."""
        from swarm.problems.general.smoothness import NotSmooth

        found = []
        for term in range(len(self.programs)):
            try:
                smooth = self.smoothness(term)
            except NotSmooth as reason:
                who = "agent" if self.groups[term : term + 1] == [[term]] else "term"
                return f"for {who} {term}, {reason}"
            if smooth.lipschitz is None:
                smooth = replace(smooth, lipschitz=steepest_curvature(self.term(term)))
            found.append(smooth)
        return found

    def assemble(self, statuses: Mapping[int, Status]) -> Answer:
        answer = super().assemble(statuses)
        if answer.solution is None:
            return answer
        variables = [
            self._variables(agent, statuses[agent], answer) if agent in statuses else None
            for agent in range(self.agents)
        ]
        return replace(self.signed(answer), variables=variables)

    def signed(self, answer: Answer) -> Answer:
        """From the agents' sign to the user's, or back."""
        if not self.maximises:
            return answer
        objective, bound = (
            None if v is None else 0.0 - v for v in (answer.objective, answer.bound)
        )
        return replace(answer, objective=objective, bound=bound)

    def error(self, statuses: Mapping[int, Status], reference: Answer) -> float:
        return super().error(statuses, self.signed(reference))

    def _variables(self, agent: int, status: Status, answer: Answer) -> dict[str, Any]:
        """The agent's vector has the shared variables of all its programs, then each one's own."""
        terms, z = self.groups[agent], status.piece.get("z")
        variables: dict[str, Any] = {}
        compiled = [self.programs[term].index for term in terms if self.programs[term] is not None]
        place = np.unique(np.concatenate(compiled)) if compiled else np.zeros(0, int)
        start = len(place)
        for term in terms:
            index, program = self.layout.indices[term], self.programs[term]
            if program is None:
                own = np.array(answer.solution)[index]
            elif z is None:
                continue
            else:
                shared = z[np.searchsorted(place, index)] if len(compiled) > 1 else z[: len(index)]
                private = z[start : (start := start + len(program.q) - len(index))]
                shared = self.coordinates.of(index).to_user(shared)
                own = np.concatenate([shared, self._private_units[term] * private])
            suffix = f" (term {term})" if len(terms) > 1 else ""
            variables |= {name + suffix: value for name, value in self.named(term, own).items()}
        return variables

    def label(self, coordinate: int) -> str:
        return self.layout.labels[coordinate]

    def traits(self) -> Traits:
        return self._traits

    @cached_property
    def _traits(self) -> Traits:
        count = len(self.layout.indices)
        slopes, reaches, dearest = [], [], 0.0
        for term in np.unique(np.linspace(0, count - 1, _SURVEYED).astype(int)):
            # A term that really fails does so again in the run, which names the agent.
            with suppress(NoMinimum, RuntimeError, UserCodeError):
                survey = Survey(solver := self.term(int(term)))
                dearest = max(dearest, solver.slopes()[1])
                slopes.append(float(np.linalg.norm(survey.slope)))
                reaches.append(survey.reach())
        distance = max(1.0, float(np.mean(reaches))) if reaches else 1.0
        # A term may be flat where it was probed, but its costs still give the order of size.
        typical = max(float(np.mean(slopes)), 1e-3 * dearest) if any(slopes) else dearest or 1.0
        return Traits(typical * count / self.agents / distance)

    def is_unique(self, terms: Sequence[int]) -> bool:
        """Whether the sum of these terms is known to have just one minimiser."""
        if self.size > 200:
            return False
        values = np.linalg.eigvalsh(sum(self.term(term).hessian() for term in terms))
        return bool(values[0] > 1e-6 * values[-1])


def solve_centrally(
    point: "cvxpy.Variable", cost: "cvxpy.Expression", constraints: list[Any], unique: bool
) -> Answer:
    import cvxpy

    def solve(problem: cvxpy.Problem) -> str:
        attempts: list[dict[str, Any]] = [{"solver": "HIGHS"}] if problem.is_lp() else []
        attempts += [{"solver": "CLARABEL", **_TIGHT}, {"solver": "CLARABEL"}]
        for options in (*attempts, {"solver": "SCS", "eps": 1e-9}):
            with warnings.catch_warnings(action="ignore"), suppress(cvxpy.SolverError):
                problem.solve(**options, warm_start=False)
                status = str(problem.status).removesuffix("_inaccurate")
                if status in ("optimal", "infeasible", "unbounded"):
                    return status
        raise SwarmError("no central solver could solve the problem; try rescaling the model")

    problem = cvxpy.Problem(cvxpy.Minimize(cost + 0 * cvxpy.sum(point)), constraints)
    if solve(problem) != "optimal":
        empty = solve(cvxpy.Problem(cvxpy.Minimize(0 * cost), constraints)) == "infeasible"
        return Answer(None, None, status="infeasible" if empty else "unbounded")
    return Answer(
        np.asarray(point.value).tolist(), float(problem.value), details={"unique": unique}
    )
