"""What `qp` and `python` share: terms with private variables, probabilities and a tree."""

import math
import warnings
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from swarm.errors import InputError, SwarmError
from swarm.problems.base import Answer, Traits
from swarm.problems.consensus import ConsensusProblem, ConsensusSettings, relative
from swarm.problems.tree import Layout, TreeSettings, flat
from swarm.scenario.fields import Vector
from swarm_agents.problems.general.custom import UserCodeError
from swarm_agents.problems.general.scale import Survey
from swarm_agents.runtime.machine import Status
from swarm_agents.solvers.term import NoMinimum, Term
from swarm_agents.wire.serialization import Array

if TYPE_CHECKING:
    import cvxpy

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
        pairs = [(status.piece, point - status.x) for status in statuses.values()]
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
    """Terms and agents work on the shared variables divided by `units`."""

    def __init__(self, groups: list[list[int]], layout: Layout, units: Array) -> None:
        super().__init__(groups, len(layout.labels))
        self.layout = layout
        self.units = units

    def present(self, point: Array) -> Any:
        return (self.units * point).tolist()

    @abstractmethod
    def term(self, term: int) -> Term:
        """A fresh solver for that term."""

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
