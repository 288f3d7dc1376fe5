"""What `qp` and `python` share: terms with private variables, probabilities and a tree."""

import math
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
    from swarm.problems.general.smoothness import Smoothness
    from swarm_agents.solvers.program import Program

_SURVEYED = 6
"""How many terms are probed for the first step."""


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

    def cost_at(self, point: Array, statuses: Mapping[int, Status]) -> float | None:
        return None

    def sizes(self, solution: Array) -> Array:
        """What an error in each of its numbers is relative to."""
        return solution

    def error(self, statuses: Mapping[int, Status], reference: Answer) -> float:
        """Optima may be many, so this takes the agents' disagreement and the objective's error."""
        points = self.points(statuses)
        if not statuses or len(points) < len(statuses) or reference.status != "optimal":
            return math.inf
        mean, points = points.mean(axis=0), np.array([self.present(point) for point in points])
        unique = reference.objective is None or reference.details.get("unique")
        target = np.array(reference.solution) if unique else points.mean(axis=0)
        errors = [relative(points - target, self.sizes(target))]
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
        self._lost: list[int] = []
        self._flattened: list[int] = []
        if all(program is not None for program in given):  # a plain prox has but one step
            from swarm.problems.general.preconditioning import precondition

            new = precondition(self.programs, self.size)
            self.programs, self.coordinates = new.programs, new.coordinates
            self._private_units, self._lost = new.private_units, new.lost
            self._flattened = new.flattened

    @property
    def units(self) -> Array:
        return self.coordinates.units

    def present(self, point: Array) -> Any:
        return self.coordinates.to_user(point).tolist()

    def sizes(self, solution: Array) -> Array:
        return self.coordinates.sizes(solution)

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
        if self.coordinates.changed:
            data["coordinates"] = [self.coordinates.basis, self.coordinates.origin]
        if self._lost:
            data["hopeless"] = self._beyond_precision()
        if not isinstance(smooth := self._smoothness, str):
            data["lipschitz"] = sum(smooth[term].lipschitz or 0.0 for term in terms)
            formulas = [smooth[term].formula for term in compiled]
            if compiled and all(formulas):
                data["formulas"] = [[f.index, f.linear, f.losses] for f in formulas if f]
        return Recipe("consensus", data)

    def _beyond_precision(self) -> str:
        return (
            f"The variables {self._listed(self._lost)} stand in for each other so closely that "
            "double precision cannot tell them apart in this model. Centre their data (subtract a "
            "typical value, such as the first time stamp), drop one of them, or give least squares "
            "as a CVXPY sum_squares, which keeps twice the digits of a matrix P."
        )

    def doubt_about_ray(self) -> str | None:
        if not self._flattened:
            return None
        return (
            f"It falls gently where {self._listed(self._flattened)} stand in for each other. If "
            "the curvature there was lost in rounding, centre their data."
        )

    def _listed(self, coordinates: Sequence[int]) -> str:
        names = [self.label(index) for index in coordinates[:8]]
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

    def why_stalled(self, statuses: Mapping[int, Status]) -> str | None:
        points = self.points(statuses)
        slopes = np.array([s.piece["slope"] for s in statuses.values() if "slope" in s.piece])
        if not len(points):
            return None
        apart = np.ptp(points, axis=0) / np.maximum(1.0, np.abs(points).max(axis=0))
        slopes = slopes.reshape(-1, self.size)
        tilt = slopes.sum(axis=0) / (np.abs(slopes).sum(axis=0).max() or 1.0)
        sliding = np.abs(tilt).max() > apart.max()
        along = np.abs(
            self.coordinates.to_user(tilt if sliding else apart) - self.coordinates.origin
        )
        if not along.any():
            return None
        along /= self.units
        names = self._listed(np.flatnonzero(along > along.max() / 5).tolist())
        if sliding:
            return (
                f"The costs still slope, too gently to follow, along {names}: if these stand in "
                "for each other or differ in size, centre, rescale or bound them."
            )
        return f"The agents still differ on {names}: their constraints may barely meet."

    def cost_at(self, point: Array, statuses: Mapping[int, Status]) -> float | None:
        total = 0.0
        try:
            for term in self.terms(statuses):
                if not math.isfinite(total := total + self._term_cost(term, point)):
                    return None
        except (NoMinimum, RuntimeError, UserCodeError):
            return None
        return total

    def _term_cost(self, term: int, point: Array) -> float:
        """With the shared variables held at `point`, and the best private ones."""
        from swarm_agents.solvers.conic import ProgramTerm

        program = self.programs[term]
        held = program.held_at(point[program.index])
        found = ProgramTerm(held, self.size).solve(point, 1 / (program.slopes()[1] or 1.0))
        return found.value if found.precision <= 1e-6 else math.nan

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

        found, probed = [], list[float]()
        for term in range(len(self.programs)):
            try:
                found.append(self.smoothness(term))
            except NotSmooth as reason:
                who = "agent" if self.groups[term : term + 1] == [[term]] else "term"
                return f"for {who} {term}, {reason}"
        for term, smooth in enumerate(found):
            if smooth.lipschitz is None:
                # Probing a model takes many solves, so a few stand for the rest.
                if own := self.programs[term] is None or len(probed) < _SURVEYED:
                    probed.append(steepest_curvature(self.term(term)))
                found[term] = replace(smooth, lipschitz=probed[-1] if own else 2 * max(probed))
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
                own = self._to_user(term, np.concatenate([shared, private]))
            suffix = f" (term {term})" if len(terms) > 1 else ""
            variables |= {name + suffix: value for name, value in self.named(term, own).items()}
        return variables

    def _to_user(self, term: int, z: Array) -> Array:
        index = self.layout.indices[term]
        shared = self.coordinates.of(index).to_user(z[: len(index)])
        return np.concatenate([shared, self._private_units[term] * z[len(index) :]])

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

    @abstractmethod
    def solve_as_given(self, terms: Sequence[int]) -> Answer:
        """The central solve of the model as the user wrote it, in the agents' sign."""

    @abstractmethod
    def evaluate(self, term: int, z: Array) -> tuple[float, float, float]:
        """By the user's own model: the cost of `z`, the size of the numbers that it is a sum of,
        and the relative violation of the constraints."""

    def reference(self, alive: Sequence[int] | None = None) -> Answer:
        """Solvers are fooled by the same bad units as agents are, and may not notice.

        So the model is solved both as given and preconditioned, unless it is plainly sound.
        """
        terms, answers = self.terms(alive), list[Answer]()
        changed, cones = self.coordinates.changed, any(self.programs[term].cones for term in terms)
        with suppress(SwarmError):
            answers.append((self._solve_preconditioned if changed else self.solve_as_given)(terms))
        plain = answers and (changed or (answers[0].status == "optimal" and not cones))
        if not plain or answers[0].warning:
            with suppress(SwarmError):
                other = (self.solve_as_given if changed else self._solve_preconditioned)(terms)
                unfit = "the model is too badly scaled for the solver" if changed else None
                answers.append(replace(other, warning=other.warning or unfit))
        answer = _likeliest(answers)
        if self._lost:
            answer = replace(answer, warning="double precision cannot tell its variables apart")
        return self.signed(replace(answer, details={"unique": self.is_unique(terms)}))

    def _solve_preconditioned(self, terms: Sequence[int]) -> Answer:
        from swarm.problems.general.central import mismatch, solve_programs
        from swarm_agents.solvers.program import join
        from swarm_agents.solvers.scaling import rescale

        programs, units = [self.programs[term] for term in terms], list[Any]([1.0] * len(terms))
        if not self.coordinates.changed and any(program.cones for program in programs):
            unit = float(rescale(join(programs)).units[0])
            scalings = [rescale(program, unit) for program in programs]
            programs, units = [s.program for s in scalings], [s.units for s in scalings]
        (status, doubt), point, vectors = solve_programs(programs, self.size)
        if status != "optimal":
            return Answer(None, None, status=status, warning=doubt)
        claimed, found = 0.0, []
        for term, program, own, z in zip(terms, programs, units, vectors, strict=True):
            claimed += program.cost(z)
            z[: len(program.index)] = point[program.index]
            found.append(self.evaluate(term, self._to_user(term, own * z)))
        costs, sizes, violations = np.array(found).T
        doubt = doubt or mismatch(claimed, costs.sum(), violations.max(), max(1.0, sizes.sum()))
        return Answer(self.present(np.ravel(units[0])[0] * point), claimed, warning=doubt)


def _likeliest(answers: list[Answer]) -> Answer:
    """Of those that pass their checks, one with a point, and the cheaper if they really differ."""
    if not answers:
        raise SwarmError("no central solver could solve the problem; try rescaling the model")
    first, *others = [answer for answer in answers if not answer.warning] or answers[:1]
    for other in others:
        if other.objective is not None and (
            first.objective is None
            or first.objective - other.objective > 1e-7 * max(1.0, abs(other.objective))
        ):
            return other
    return first
