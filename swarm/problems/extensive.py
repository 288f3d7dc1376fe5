"""What stochastic programs share: the central solve, and the answer of branch and bound."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from swarm.errors import SwarmError
from swarm.problems.base import Answer
from swarm.problems.consensus import relative
from swarm_agents.runtime.machine import Status
from swarm_agents.solvers.highs import cost_unit
from swarm_agents.solvers.program import Program, as_bounds, join
from swarm_agents.wire.serialization import Array

_INFEASIBLE = 2


def solve_extensive_form(programs: Sequence[Program], size: int, integer: bool = False) -> Answer:
    """Linear programs as one, by HiGHS. An integer solve gets ten minutes.

    `solution` is the shared vector, of `size` entries.
    """
    whole, low, high = as_bounds(join(programs))

    def solve(costs: Any) -> Any:
        return milp(
            costs,
            constraints=LinearConstraint(whole.A, whole.low, whole.high),
            bounds=Bounds(low, high),
            integrality=whole.integer if integer else None,
            options={"mip_rel_gap": 1e-8, "time_limit": 600.0 if integer else math.inf},
        )

    unit = cost_unit(whole.q)
    result = solve(whole.q / unit)
    if result.x is None or result.status > 1:
        if result.status == _INFEASIBLE or "nbounded" in result.message:
            empty = solve(0 * whole.q).status == _INFEASIBLE
            return Answer(None, None, status="infeasible" if empty else "unbounded")
        raise SwarmError(f"the central solve failed: {result.message}")
    point = np.zeros(size)
    point[whole.index] = (result.x.round() if integer else result.x)[: len(whole.index)] + 0.0
    bound = result.mip_dual_bound if integer else result.fun
    return Answer(point.tolist(), unit * result.fun + whole.offset, unit * bound + whole.offset)


def best_plan(statuses: Mapping[int, Status]) -> Answer:
    """The best plan that these agents' search has found, with its bound, its nodes and its gap."""
    pieces = [s.piece for s in statuses.values() if s.piece.get("members") == sorted(statuses)]
    bound = max((piece["bound"] for piece in pieces if piece["bound"] is not None), default=None)
    found = [piece for piece in pieces if piece["objective"] is not None]
    if not found:
        return Answer(None, None, bound)
    best = min(found, key=lambda piece: piece["objective"])
    details = {"nodes": max(piece["nodes"] for piece in pieces)}
    if bound is not None:
        bound = min(bound, best["objective"])
        details["gap"] = relative(best["objective"] - bound, best["objective"])
    return Answer(np.asarray(best["plan"], float).tolist(), best["objective"], bound, details)


def own_vectors(
    programs: Sequence[Program], terms: Sequence[int], status: Status
) -> dict[int, Array]:
    """The variables of each of an agent's terms, which all share the whole vector."""
    if (z := status.piece.get("z")) is None:
        return {}
    shared = len(programs[0].index)
    ends = np.cumsum([len(programs[term].q) - shared for term in terms])
    privates = np.split(z[shared:], ends[:-1])
    return {term: np.append(z[:shared], own) for term, own in zip(terms, privates, strict=True)}


def own_variables(
    programs: Sequence[Program],
    groups: Sequence[Sequence[int]],
    statuses: Mapping[int, Status],
    named: Callable[[int, Array], dict[str, Any]],
) -> list[dict[str, Any] | None]:
    """`Answer.variables`. `named` takes a term and its vector."""
    return [
        {
            name + f" (term {term})" * (len(terms) > 1): value
            for term, z in own_vectors(programs, terms, statuses[agent]).items()
            for name, value in named(term, z).items()
        }
        if agent in statuses
        else None
        for agent, terms in enumerate(groups)
    ]


def plan_error(statuses: Mapping[int, Status], reference: Answer) -> float:
    objective = best_plan(statuses).objective
    if objective is None or reference.objective is None:
        return math.inf
    return relative(objective - reference.objective, reference.objective)
