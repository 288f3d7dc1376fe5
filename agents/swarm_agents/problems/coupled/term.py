"""One agent's side of `min sum_i f_i(u_i)` with `lower <= sum_i u_i <= upper`.

`u_i` is the agent's contribution, and `f_i(u)` the least cost at which its own model makes it.
Charged `p` for each unit, it pays `q_i(p) = min_u f_i(u) + p . u`. Its term in the dual problem is
`share * support(p) - q_i(p)`, where `support(p)` is the most that totals within the bounds are
worth at `p`, and the shares add up to 1.

By Moreau's identity, the prox of that term is a prox of the agent's own program in its *overrun*
`w = u - s`, where `s` is anywhere within its share of the bounds.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from swarm_agents.solvers.conic import ProgramTerm
from swarm_agents.solvers.program import Program
from swarm_agents.solvers.term import NoMinimum
from swarm_agents.wire.serialization import Array

Phase = Literal["solve", "recede", "meet"]
"""The user's problem, or one of the side problems of `existence`."""


@dataclass(frozen=True)
class Bounds:
    """The bounds on the total of each resource. A missing one is infinite."""

    lower: Array
    upper: Array

    def excess(self, total: Array) -> Array:
        """How far above its upper bound each total is; negative below its lower one."""
        excess: Array = total - np.clip(total, self.lower, self.upper)
        return excess

    def support(self, price: Array) -> float:
        """`max price . s` within the bounds."""
        return float(price @ np.where(price > 0, self.upper, np.where(price < 0, self.lower, 0.0)))

    def admissible(self, price: Array) -> Array:
        """The nearest price with a finite `support`."""
        low = np.where(np.isinf(self.lower), 0.0, -math.inf)
        return np.clip(price, low, np.where(np.isinf(self.upper), 0.0, math.inf))

    def recession(self) -> "Bounds":
        return Bounds(*(np.where(np.isinf(side), side, 0.0) for side in (self.lower, self.upper)))


class Plan(NamedTuple):
    """The result of a prox: values of the agent's variables that cost the least at `price`."""

    price: Array
    z: Array
    """The contribution, and then the private variables."""
    cost: float
    precision: float


class Participant:
    """The contribution is `program`'s first variables. `box` holds it in any feasible plan."""

    def __init__(self, program: Program, bounds: Bounds, box: Bounds) -> None:
        self.size = len(bounds.lower)
        self._program, self._bounds, self._box = program, bounds, box
        self._posed: tuple[Phase, float, ProgramTerm] | None = None
        self._demand = np.zeros(self.size)

    def respond(self, y: Array, step: float, share: float, phase: Phase = "solve") -> Plan:
        """The prox of the dual term. Raises `NoMinimum`.

        A side problem adds `step |w|^2 / 2` to the cost, so that it converges at any step.
        """
        if self._posed is None or self._posed[:2] != (phase, share):
            self._posed = phase, share, self._in_overrun(phase, share)
        stiffness = step if phase == "solve" else 2 * step
        solution = self._posed[2].solve(-y / stiffness, 1 / stiffness)
        z = solution.z[self.size :]
        if phase != "solve":
            return Plan(y + step * solution.x, z, solution.value, solution.precision)
        # Equal to `y + step w`, but exactly 0 for a resource that is to spare.
        price = step * share * self._bounds.excess((y / step + z[: self.size]) / share)
        return Plan(price, z, solution.value, solution.precision)

    def demand(self, price: Array, lipschitz: float) -> Plan:
        """The best plan at `price`, if `f` is strongly convex with modulus `1 / lipschitz`."""
        step = 1e7 * lipschitz
        for _ in range(2):  # each pass leaves 1e-7 of the distance
            solution = self._own.solve(self._demand - step * price, step)
            self._demand = solution.x
        return Plan(price.copy(), solution.z, solution.value, solution.precision)

    def least_payment(self, price: Array, with_costs: bool) -> float:
        """A lower bound on `q(price)`, or on `price . u` alone, over the `box`."""
        program = self._program if with_costs else _costless(self._program)
        rows = sparse.eye_array(self.size, len(program.q))
        program = program.constrained(rows, self._box.lower, self._box.upper)
        program = replace(program, q=program.q + rows.T @ price)
        try:
            solution = ProgramTerm(_after(program, 1), 1).solve(np.zeros(1), 1.0)
        except NoMinimum as trouble:
            return math.inf if trouble.status == "infeasible" else -math.inf
        except RuntimeError:  # no bound is still a true one
            return -math.inf
        paid = float(np.abs(price) @ np.abs(solution.z[1 : 1 + self.size]))
        doubt = solution.precision * (abs(solution.value) + paid)
        return solution.value - doubt if solution.precision <= 1e-6 else -math.inf

    @cached_property
    def _own(self) -> ProgramTerm:
        return ProgramTerm(self._program, self.size)

    def _in_overrun(self, phase: Phase, share: float) -> ProgramTerm:
        program, size = _after(self._program, self.size), self.size
        shape = size, len(program.q)
        slack = sparse.eye_array(*shape, k=size) - sparse.eye_array(*shape)
        program = program.constrained(slack, share * self._bounds.lower, share * self._bounds.upper)
        if phase != "solve":
            program = program.recession() if phase == "recede" else _costless(program)
        return ProgramTerm(program, size)


def _costless(program: Program) -> Program:
    return replace(program.weighted(0.0), P=None)


def _after(program: Program, count: int) -> Program:
    """The program after `count` new free variables, which are now its shared ones."""

    def padded(matrix: Any) -> Any:
        return sparse.hstack([sparse.csc_array((matrix.shape[0], count)), matrix])

    return replace(
        program,
        index=np.arange(count),
        P=sparse.block_diag([sparse.csc_array((count, count)), program.P]),
        q=np.concatenate([np.zeros(count), program.q]),
        A=padded(program.A),
        C=padded(program.C),
    )
