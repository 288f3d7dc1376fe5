"""The design problem as a semidefinite program.

The variables are the weights of `Z` and `W` on the permitted links, so rows sum to zero and other
entries are zero by construction. That leaves `trace(Z) = 2n`, `Z - W` positive semidefinite, the
least connectivity, and the user's fixed entries.

A solver's answer is feasible only to about 1e-6. So weights under 1e-4 of the mean become zero, the
rest move as little as meets the equalities, and `W` shrinks until it fits under `Z`.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from swarm.designs.context import DesignContext
from swarm.designs.graphs import Edges, Mask, Matrices, fiedler_value, laplacian
from swarm.designs.methods.rounding import fit_under
from swarm.designs.methods.sdp_entries import Entries
from swarm.designs.rules import CONNECTIVITY_SLACK, Rules
from swarm.designs.search.cuts import weak_cuts
from swarm.designs.search.selection import WEIGHT_FLOOR, reinforce
from swarm.errors import InputError, SwarmError
from swarm_agents.wire.serialization import Array

INTERIOR_POINT_LIMIT = 50
"""The largest matrix for Clarabel. Above it SCS is far quicker, and accurate enough to repair."""
TINY = 1e-4
"""A weight below this share of the mean is the solver's way of writing zero."""
MARGIN = 1e-5
REWEIGHTINGS = 5


@dataclass(frozen=True)
class Variables:
    """What a user's objective is written in. All but `links` and `costs` are CVXPY expressions."""

    Z: Any
    W: Any
    L: Any
    """The symmetric `I - Z / 2`, whose triangular form is the design's `L`."""
    z: Any
    w: Any
    """The weight `-W_ij` of each link."""
    links: Edges
    costs: Array


def solve_sdp(
    entries: Entries,
    objective: str | Callable[[Variables], Any],
    rules: Rules,
    context: DesignContext,
) -> Matrices:
    """Solve, round and repair. The order is left for the caller to choose."""
    program = _Program(entries, objective, rules, context.seed)
    z, w = program.solve()
    floor = WEIGHT_FLOOR * np.abs(w[w != 0]).mean()
    sides = list(zip((z, w), entries.free, program.floors, strict=True))
    heavy = [entries.links[free & (weights >= floor)] for weights, free, _ in sides]
    robustness = rules.robustness
    if any(robustness) and any(any(weak_cuts(rules.agents, links, robustness)) for links in heavy):
        for weights, free, floors in sides:
            needed = reinforce(entries.links[free], weights[free] >= floor, weights[free], rules)
            floors[free] = floor * (needed & ~entries.pinned[free])
        z, w = program.solve()
    Z, W = (laplacian(rules.agents, entries.links, weights) for weights in (z, w))
    return fit_under(Matrices(list(range(rules.agents)), Z, W), 0.05)


def solve_cone_program(problem: Any, size: int) -> bool:
    """Whether it has a solution. `size` is that of its largest matrix."""
    exact = {"solver": cp.CLARABEL}
    rough = {"solver": cp.SCS, "eps": 1e-5, "max_iters": 8000, "normalize": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for options in [exact, rough] if size <= INTERIOR_POINT_LIMIT else [rough]:
            try:
                problem.solve(**options)
            except cp.SolverError:
                continue
            return problem.status in cp.settings.SOLUTION_PRESENT
    raise SwarmError("the semidefinite solver failed; `design.method: auto` does not need it")


class _Program:
    def __init__(
        self, entries: Entries, objective: str | Callable[[Variables], Any], rules: Rules, seed: int
    ) -> None:
        self.entries, self.objective, self.c, self.seed = entries, objective, rules.c, seed
        self.n = n = rules.agents
        self.floors = np.zeros(entries.free.shape)
        self.mean = np.full((n, n), 1 / n)
        self.spread = np.eye(n) - self.mean
        # Every built-in objective is at its best with W = Z, unless the rules tell them apart.
        self.tied = entries.alike and isinstance(objective, str)
        self.z = self._weights(entries.free[0])
        self.w = self.z if self.tied else self._weights(entries.free[1])
        self.Z = self._matrix(self.z)
        self.W = self.Z if self.tied else self._matrix(self.w)
        self.matrices = [self.W] if self.tied else [self.W, self.Z]
        self.scale: Any = cp.Variable(nonneg=True) if objective == "slem" else 1.0

    def _weights(self, free: Mask) -> Any:
        place = sparse.eye_array(len(free), format="csc")[:, free]
        return place @ cp.Variable(int(free.sum()), nonneg=not self.entries.signed)

    def _matrix(self, weights: Any) -> Any:
        n, (i, j) = self.n, self.entries.links.T
        rows = np.concatenate([i * n + i, j * n + j, i * n + j, j * n + i])
        signs, columns = np.repeat([1.0, 1, -1, -1], len(i)), np.tile(np.arange(len(i)), 4)
        lift = sparse.csc_array((signs, (rows, columns)), shape=(n * n, len(i)))
        return cp.reshape(lift @ weights, (n, n), order="C")

    def solve(self) -> tuple[Array, Array]:
        if self.objective in ("resistance", "slem") and not self.c:
            # These keep W connected by themselves.
            return self._minimise(*self._cost())
        best = self._most_connected([])
        most = fiedler_value(laplacian(self.n, self.entries.links, best[1]))
        if self.c and most < self.c * (1 - CONNECTIVITY_SLACK):
            raise InputError(
                f"design.c: the most connectivity that these links and rules allow is {most:.6g}. "
                "Lower `c`, or allow more links."
            )
        c = self.c or most * (0.5 if self.objective == "communication" else 0.1)
        c *= 1 + (1e-6 if self.n <= INTERIOR_POINT_LIMIT else 1e-2)
        settled = self.objective == "spectral_difference" and self.tied
        if self.objective == "connectivity" or settled or c >= most * (1 - CONNECTIVITY_SLACK):
            return best
        connected = [self._connected(c * self.scale)]
        if self.objective == "communication":
            return self._cheapest(connected)
        cost, constraints, size = self._cost()
        return self._minimise(cost, constraints + connected, size)

    def _most_connected(self, extra: list[Any]) -> tuple[Array, Array]:
        least = cp.Variable()
        fixed_scale = [] if isinstance(self.scale, float) else [self.scale == 1]
        return self._minimise(-least, [self._connected(least), *fixed_scale, *extra])

    def _connected(self, least: Any) -> Any:
        return self.W + self.mean >> least * self.spread

    def _cost(self) -> tuple[Any, list[Any], int]:
        """The objective, the constraints that define it, and the size of their largest matrix."""
        n, identity = self.n, np.eye(self.n)
        if self.objective == "resistance":
            inverses = [cp.Variable((n, n), symmetric=True) for _ in self.matrices]
            schur = [
                cp.bmat([[matrix + self.mean, identity], [identity, inverse]]) >> 0
                for matrix, inverse in zip(self.matrices, inverses, strict=True)
            ]
            return sum(cp.trace(inverse) for inverse in inverses) / n, schur, 2 * n
        if self.objective == "slem":
            moduli = cp.Variable(len(self.matrices))
            bounds = [
                sign * (self.spread - matrix) << modulus * identity
                for matrix, modulus in zip(self.matrices, moduli, strict=True)
                for sign in (1, -1)
            ]
            return cp.sum(moduli), bounds, n
        if isinstance(self.objective, str):
            gap = cp.Variable()
            return gap, [self.Z - self.W << gap * identity], n
        links, costs = self.entries.links, self.entries.costs
        L = identity - self.Z / 2
        cost = self.objective(Variables(self.Z, self.W, L, self.z, self.w, links, costs))
        if isinstance(cost, cp.Minimize | cp.Maximize):
            cost = cost.expr if isinstance(cost, cp.Minimize) else -cost.expr
        if not (isinstance(cost, cp.Expression) and cost.is_scalar() and cost.is_convex()):
            raise InputError("objective: must return one convex CVXPY expression, to be minimised")
        return cost, [], n

    def _cheapest(self, connected: list[Any]) -> tuple[Array, Array]:
        """A link costs the same whatever its weight. Reweighting approaches that, from the sum."""
        costs = self.entries.costs
        # On a symmetric graph all links would stay equal, and none would go.
        price = costs * np.random.default_rng(self.seed).uniform(1, 1.05, len(costs))
        use = cp.abs(self.z) if self.tied else cp.maximum(cp.abs(self.z), cp.abs(self.w))
        used = np.ones(len(costs), dtype=bool)
        for _ in range(REWEIGHTINGS):
            z, w = self._minimise(price / (price.mean() or 1) @ use, connected)
            size = np.maximum(np.abs(z), np.abs(w))
            price, before, used = costs / (size + 0.1 * size.mean()), used, size > 0
            if (used == before).all() and not used.all():
                break
        # The links are paid for, so they may as well be weighted for the most connectivity.
        return self._most_connected([] if used.all() else [self.z[~used] == 0, self.w[~used] == 0])

    def _minimise(self, cost: Any, extra: list[Any], size: int = 0) -> tuple[Array, Array]:
        entries, both = self.entries, cp.hstack([self.z, self.w])
        constraints = [entries.rows @ both == entries.values * self.scale, *extra]
        if (floored := np.flatnonzero(self.floors)).size:
            constraints.append(both[floored] >= self.floors.ravel()[floored] * self.scale)
        # With room to spare, repair need not shrink W, which would move its fixed entries.
        for margin in (MARGIN, 0.0) if entries.fixes_w else (0.0,):
            gap = self.Z - self.W + self.mean >> margin * self.scale * self.spread
            problem = cp.Problem(cp.Minimize(cost), constraints + ([] if self.tied else [gap]))
            if solve_cone_program(problem, size or self.n):
                z, w = self._rounded(both.value / max(getattr(self.scale, "value", 1.0), 1e-12))
                if fiedler_value(laplacian(self.n, entries.links, w)) > 1e-7:
                    return z, w
        if problem.status in (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE):
            raise InputError("objective: it has no minimum over the valid designs")
        raise self._infeasible()

    def _rounded(self, both: Array) -> tuple[Array, Array]:
        """Zero the tiny weights, then move the rest as little as meets the equalities exactly."""
        entries = self.entries
        size = np.abs(both) if entries.signed else both
        pinned = np.tile(entries.pinned, 2) & (size > 1e-9)
        both = np.where((size > TINY * np.abs(both).mean()) | pinned, both, 0.0)
        # Moving each weight in proportion keeps its sign, and keeps zeros.
        rows = entries.rows @ sparse.diags_array(np.abs(both))
        miss = entries.values - entries.rows @ both
        both = both + rows.T @ np.linalg.lstsq((rows @ entries.rows.T).toarray(), miss)[0]
        z, w = np.where(np.abs(both) > 1e-12, both, 0.0).reshape(2, -1)
        return z, z if self.tied else w

    def _infeasible(self) -> InputError:
        options = self.entries.options + (["survive"] if self.floors.any() else [])
        named = ", ".join(f"`{option}`" for option in options) or "the rules"
        hint = " A star or a path has none with an equal diagonal." * ("equal_diagonal" in options)
        return InputError(
            f"design: no valid design on these links meets {named}.{hint} Relax that, or allow "
            "more links."
        )
