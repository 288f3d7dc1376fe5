"""Exact proxes of a linear program, by a parametric active-set method.

The prox is piecewise linear in its point `y`. From the last answer, the method follows it along the
line to the new `y`, and wherever a variable meets a bound or a multiplier changes sign it changes
the active set by that one constraint. Near the optimum there is no such place, and a prox is one
solve with stored factors. The first answer is a vertex from the simplex method.

Only the shared variables' costs change along the line. So a constraint that is met is independent
of the active ones, and one that is released frees a direction in which the prox curves: the system
stays regular however degenerate the program is. Every answer is checked against the optimality
conditions, and a caller that gets `None` turns to another solver.

Variables and rows are treated alike. The unknowns are the variables and the rows' multipliers;
the symmetric system maps them to the reduced costs and the rows' values, negated. Of each such pair
one is `held` (at a bound, or at 0) and the other is an output, which must stay within its limits.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from swarm_agents.solvers.active_set import PRECISION
from swarm_agents.solvers.highs import Basis, Highs
from swarm_agents.solvers.linear_tableau import Tableau
from swarm_agents.solvers.program import Program, as_bounds
from swarm_agents.wire.serialization import Array

_MOST_SHARED = 1500
_MOST_SIZE = 40_000
"""Variables and rows."""
_PASSES = 5
"""The first follows the line. The others mend what rounding has left."""
_LOOSER = 1000
"""The first pass overlooks so many times the final error, lest it pivot on rounding."""
_FLATTEST = 1e-16
"""The least square of a move in the shared variables that is told from none."""
_SIMPLEX: dict[str, Any] = {f"{side}_feasibility_tolerance": 1e-10 for side in ("primal", "dual")}


class LinearProx:
    def __init__(self, program: Program) -> None:
        self._program = program
        rest, lower, upper = as_bounds(program)
        self._count = count = len(program.q)
        self._size = size = count + len(rest.low)
        self._shared = len(program.index)
        self._linear = sparse.block_array([[None, -rest.A.T], [-rest.A, None]], format="csr")
        self._costs = np.append(program.q, np.zeros(size - count))
        self._lower, self._upper = np.append(lower, -rest.high), np.append(upper, -rest.low)
        self._variable = np.arange(size) < count
        self._tableau: Tableau | None = None
        self._stiffness = 0.0
        self._failures = self._pause = 0
        self._held, self._outputs, self._low, self._high = np.zeros((4, size))

    @staticmethod
    def suits(program: Program) -> bool:
        """Beyond these sizes, too many changes of the set cost too much each."""
        return len(program.index) <= _MOST_SHARED and sum(program.A.shape) <= _MOST_SIZE

    def solve(self, y: Array, stiffness: float) -> Array | None:
        """Minimise with `stiffness |x - y|^2 / 2` added. Failures in a row double the pause."""
        if self._pause:
            self._pause -= 1
            return None
        warm = self._tableau is not None
        try:
            with np.errstate(all="ignore"):
                z = self._solve(self._prepare(stiffness), y)
        except RuntimeError:
            self._tableau, self._pause = None, 2**self._failures - 1
            self._failures += 1
            return None
        self._failures = max(0, self._failures - warm)
        return z

    def _prepare(self, stiffness: float) -> Tableau:
        """The last answer is the prox of some point under any stiffness, so the set is kept."""
        if self._tableau is None or stiffness != self._stiffness:
            solved = self._begin() if self._tableau is None else self._tableau.solved
            curvature = np.where(np.arange(self._size) < self._shared, stiffness, 0.0)
            self._matrix = sparse.csr_array(self._linear + sparse.diags_array(curvature))
            self._sizes, self._stiffness = abs(self._matrix), stiffness
            self._tableau = Tableau(self._matrix, solved)
        return self._tableau

    def _solve(self, tableau: Tableau, y: Array) -> Array:
        costs, solved = self._costs.copy(), tableau.solved
        costs[: len(y)] -= self._stiffness * y
        slack = margin = None
        for done in range(_PASSES + 1):
            unknowns = np.where(solved, self._outputs, self._held)
            images = self._matrix @ unknowns + costs
            residual = (images - self._held) * solved
            target = np.where(solved, unknowns, images)
            if done:
                if slack is None or margin is None:
                    slack, margin = self._errors(unknowns, costs, solved)
                within = (target >= self._low - margin) & (target <= self._high + margin)
                if within.all() and (np.abs(residual) <= slack).all():
                    return unknowns[: self._count]
                if done > 1 and tableau.updates:
                    tableau.factor()
            target += tableau.apply(residual)
            slack, margin = self._errors(np.where(solved, target, self._held), costs, solved)
            if self._follow(tableau, target, margin * (0.5 if done else _LOOSER)):
                slack = margin = None
        raise RuntimeError("rounding keeps the answer from passing its check")

    def _errors(
        self, unknowns: Array, costs: Array, solved: NDArray[np.bool_]
    ) -> tuple[Array, Array]:
        """The error allowed in each equation, and in each output."""
        count, sizes = self._count, np.abs(unknowns)
        slack = self._sizes @ sizes + np.abs(costs)
        primal, dual = max(sizes[:count].max(), 1e-6), slack[:count].max()
        slack[:count] += 1e-3 * dual
        slack[count:] += 1e-2 * primal
        sizes[:count] += 1e-2 * primal
        sizes[count:] += 1e-3 * dual
        slack *= PRECISION
        return slack, np.where(solved, PRECISION * sizes, slack)

    def _follow(self, tableau: Tableau, target: Array, margin: Array) -> int:
        """Go from the last outputs to `target`, and count the changes of the set, which move it."""
        outputs, low, high, solved = self._outputs, self._low, self._high, tableau.solved
        floor, ceiling = low - margin, high + margin
        for changes in range(200 + 2 * self._size):
            beyond = ((target < floor) | (target > ceiling)).nonzero()[0]
            if not beyond.size:
                self._outputs = target
                return changes
            now, then = outputs[beyond], target[beyond]
            limits = np.minimum(np.maximum(then, low[beyond]), high[beyond])
            moves = np.abs(then - now)
            shares = np.maximum(1 - np.abs(then - limits) / moves, 0)
            # Of those that block at once, the one that moves fastest makes the safest pivot.
            best = int((shares + margin[beyond] / moves).argmin())
            index, limit = int(beyond[best]), limits[best]
            column = tableau.column(index)
            pivot, blocks = column[index], solved[index] == self._variable[index]
            if not self._is_sound(column, index, blocks, solved):
                floor[index], ceiling[index] = -math.inf, math.inf
                continue
            if shares[best]:
                outputs = outputs + shares[best] * (target - outputs)
            value = self._held[index]
            target -= tableau.exchange(index, column) * ((then[best] - limit) / pivot)
            target[index] += value - limit
            outputs[index], self._held[index] = value, limit
            low[index], high[index] = floor[index], ceiling[index] = self._limits(index, blocks)
        raise RuntimeError("the active set cycles")

    def _is_sound(self, column: Array, index: int, blocks: bool, solved: NDArray[np.bool_]) -> bool:
        """A pivot equals the curvature along its column. If not, the blocking was only rounding."""
        pivot = -column[index] if blocks else column[index]
        move = column[: self._shared] * solved[: self._shared]
        curvature = self._stiffness * (move @ move + (index < self._shared and not solved[index]))
        least = _FLATTEST * (1 / self._stiffness if blocks else self._stiffness)
        return bool(pivot > least and abs(pivot - curvature) < 1e-2 * curvature)

    def _limits(self, index: int, bound: bool) -> tuple[float, float]:
        """Of the output at `index`: a multiplier if its constraint is `bound`, or else a value."""
        lower, upper, held = self._lower[index], self._upper[index], self._held[index]
        if not bound:
            return lower, upper
        rises, falls = held < upper, held > lower
        if index >= self._count:
            rises, falls = falls, rises
        return 0.0 if rises else -math.inf, 0.0 if falls else math.inf

    def _begin(self) -> NDArray[np.bool_]:
        basic, values, multipliers = self._vertex()
        values[self._count :] *= -1
        inside = (values > self._lower) & (values < self._upper)
        basic[: self._shared] |= inside[: self._shared]
        self._held = np.where(basic, 0.0, np.clip(values, self._lower, self._upper))
        ends = [self._limits(index, not free) for index, free in enumerate(basic.tolist())]
        self._low, self._high = np.array(ends).T.copy()
        self._outputs = np.clip(np.where(basic, values, multipliers), self._low, self._high)
        solved: NDArray[np.bool_] = basic == self._variable
        return solved

    def _vertex(self) -> Basis:
        """An optimum, with the shared variables fixed if there is none otherwise."""
        highs = Highs(self._program, **_SIMPLEX)
        basis = highs.basis()
        if basis is None and (feasible := Highs(self._program.weighted(0.0), **_SIMPLEX).basis()):
            point = feasible.values[: self._shared]
            highs.confine(point, point)
            basis = highs.basis()
        if basis is None:
            raise RuntimeError("the program is infeasible, or its private variables run away")
        return basis
