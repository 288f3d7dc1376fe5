"""One agent's side of branch and bound on a plan of binary shared variables.

In unit commitment the plan is the slow units' schedule, and in SMPS the first stage. The swarm
iterates on a node's linear relaxation, which gives the branching variable and prices `p_i` for the
plan. Once a wave, each agent also solves small integer programs of its own:

- `min f_i(x) - p_i . x` within the node. The sum is a lower bound for any prices, tighter than the
  relaxation's, and exact once the plan is fixed. So private integers need no branching.
- the cheapest plan that keeps on what the rounded relaxation has on, which it proposes;
- its true cost under one earlier proposal. The sum is an incumbent.
"""

import math
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct
from scipy import sparse

from swarm_agents.problems.base import Tally
from swarm_agents.problems.branch_and_bound import Finding, Incumbent, Limit, Search
from swarm_agents.problems.tallies import Reading, report
from swarm_agents.solvers.conic import ProgramTerm
from swarm_agents.solvers.highs import Highs, Vertex
from swarm_agents.solvers.large_lp import LARGE, linear_term
from swarm_agents.solvers.linear_lazy import LazyRows
from swarm_agents.solvers.program import Program
from swarm_agents.solvers.term import NoMinimum
from swarm_agents.wire.serialization import Array

_THRESHOLDS = (0.5, 0.15, 0.8, 0.01)
"""The shares above which a variable is rounded to 1, by turns."""
_REMEMBERED = 32
_FOR_LARGE: dict[str, Any] = {"mip_max_nodes": 1}
_FOR_SMALL: dict[str, Any] = {
    "mip_max_nodes": 10_000,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
} | {
    f"mip_heuristic_run_{name}": False
    for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
}
"""Options of HiGHS. On small programs, what is turned off takes longer than the search."""


class Hint(Struct, array_like=True):
    """What one wave leaves for the next. Plans are packed bits."""

    turn: int = 0
    correction: Any = None
    """What each agent takes off its last subgradient, so that the prices add up to 0."""
    rounded: bytes = b""
    trial: bytes = b""
    tried: list[int] = msgspec.field(default_factory=list)
    """Checksums of the latest trials."""
    whole: bool = False
    """Whether the relaxation's plan is in whole numbers already."""


class BinaryRelaxation:
    """The `leading` shared variables decide the others, as commitments decide starts."""

    stake = math.inf

    def __init__(
        self, program: Program, leading: int, lazy: LazyRows | None, tolerance: float
    ) -> None:
        self.size, self._leading = len(program.index), leading
        self._program, self._lazy = program, lazy
        self._small = len(program.q) <= LARGE
        """Large integer programs are slow, and are solved only now and then."""
        self._linear = Highs(program, lazy=lazy)
        effort = _FOR_SMALL if self._small else _FOR_LARGE
        self._integer = Highs(
            program, True, lazy, mip_rel_gap=tolerance / 20, mip_abs_gap=0.0, **effort
        )
        self._within = lru_cache(maxsize=256)(self._solve_within)
        self._low, self._high = self._own = self._integer.bounds(self.size)
        self._limits: list[Limit] = []
        self._term: ProgramTerm | None = None
        self._hint = Hint()
        self._observed = np.zeros(self.size)
        self._value = math.inf
        self._findings: tuple[Vertex, Array, float, list[bytes]] | None = None
        self._best = b""
        self._costed: dict[bytes, Array] = {}
        """All the variables under the best plan, and under the latest trials."""

    def pose(
        self, limits: list[Limit], best: Incumbent | None, hint: Any, members: Sequence[int]
    ) -> None:
        self._hint, self._findings = msgspec.convert(hint, Hint) if hint else Hint(), None
        self._best = b"" if best is None else best.plan
        if limits != self._limits:
            self._limits, self._term = limits, None
            self._low, self._high = (side.copy() for side in self._own)
            for limit in limits:
                self._low[limit.variable], self._high[limit.variable] = limit.low, limit.high

    def prox(self, y: Array, step: float) -> Array:
        if self._findings is None:
            self._findings = self._investigate()
        if self._term is None:
            fixed = [limit.variable for limit in self._limits]
            rows = sparse.eye_array(self.size, len(self._program.q), format="csr")[fixed]
            node = self._program.constrained(rows, self._low[fixed], self._high[fixed])
            self._term, self._value = linear_term(node, self._lazy), 0.0
        if self._value < math.inf and self._findings[0].bound < math.inf:
            try:
                solution = self._term.solve(y, step)
                self._value = solution.value
                return solution.x
            except NoMinimum:
                pass
        self._value = math.inf
        return np.clip(y, self._low, self._high)

    def _investigate(self) -> tuple[Vertex, Array, float, list[bytes]]:
        """The priced optimum and its prices, the trial's cost, and plans to propose."""
        hint, ones = self._hint, np.ones(self.size)
        prices = np.zeros(self.size)
        if hint.correction is not None:
            prices = self._observed - hint.correction
        exact = self._small or hint.whole
        solver = self._integer if exact else self._linear
        priced = self._solve(solver, prices, self._low, self._high)
        proposals = [priced] if exact else []
        if hint.rounded and (exact or hint.turn % 5 == 0):
            proposals.append(self._within(hint.rounded, _pack(ones)))
        cost = self._within(hint.trial, hint.trial).value if hint.trial else math.inf
        plans = [plan for plan in (*list(self._costed)[-4:], self._best, hint.trial) if plan]
        self._costed = {plan: self._within(plan, plan).z for plan in plans}
        found = [vertex for vertex in proposals if vertex.value < math.inf]
        return priced, prices, cost, [_pack(vertex.z[: self.size]) for vertex in found]

    def _solve(self, solver: Highs, prices: Array, low: Array, high: Array) -> Vertex:
        solver.price(self._program.q[: self.size] - prices)
        solver.confine(low, high)
        return solver.solve()

    def _solve_within(self, low: bytes, high: bytes) -> Vertex:
        return self._solve(
            self._integer, np.zeros(self.size), self._unpack(low), self._unpack(high)
        )

    def observe(self, x: Array, g: Array) -> Tally:
        assert self._findings is not None
        priced, prices, cost, proposals = self._findings
        empty = self._value == math.inf
        self._observed = self._observed if empty else g
        solved = priced.value < math.inf
        sums = (1.0, 0.0 if empty else priced.bound, cost)
        chosen = priced.z[: self.size] if solved else x
        value = 0.0 if empty else self._value
        tally = report(x, g, value, sums, prices, chosen, peaks=(empty,))
        tally.items = proposals
        return tally

    def assess(self, tally: Tally) -> Finding:
        seen, hint = Reading(tally, self.size), self._hint
        count, priced, cost = seen.more[:3].tolist()
        prices, chosen = seen.more[3:].reshape(2, -1)
        empty = seen.peaks[0] > 0
        incumbent = Incumbent(cost, hint.trial) if cost < math.inf else None
        bound = math.inf if empty else priced + self._least(prices)

        free = self._low < self._high
        doubt = np.where(free, np.minimum(seen.middle, 1 - seen.middle), -1.0)
        rounded = seen.middle > _THRESHOLDS[hint.turn % len(_THRESHOLDS)]
        rounded[self._leading :] = False
        fresh = [plan for plan in set(tally.items) if zlib.crc32(plan) not in hint.tried]
        # More ones are likelier to serve every scenario; by turns, try what most agents want.
        merit = tally.items.count if hint.turn % 2 else lambda plan: self._unpack(plan).sum()
        trial = max(sorted(fresh), key=merit, default=b"")
        following = Hint(
            turn=hint.turn + 1,
            correction=None if empty else seen.imbalance / count,
            rounded=_pack(rounded),
            trial=trial,
            tried=[*hint.tried, zlib.crc32(trial)][-_REMEMBERED:],
            whole=bool(doubt.max() < 0.01),
        )
        return Finding(
            bound=bound,
            value=max(bound, seen.value + float(np.abs(seen.imbalance) @ free) / 4),
            split=self._split(doubt, chosen / count, seen.middle) if free.any() else None,
            incumbent=incumbent,
            hint=list(msgspec.structs.astuple(following)),
        )

    def _least(self, slopes: Array) -> float:
        """The minimum of a linear function over the node's box."""
        return float(np.minimum(slopes * self._low, slopes * self._high).sum())

    def _split(self, doubt: Array, votes: Array, relaxed: Array) -> tuple[Limit, Limit]:
        """Branch where the agents' own integer plans differ, and the relaxation is unsure."""
        score = np.where(doubt > -1, np.minimum(votes, 1 - votes) + doubt / 4 + 1e-3, -1.0)
        stakes = np.abs(self._program.q[: self.size])
        score *= 1 + stakes / (stakes.max() or 1.0)
        score[self._leading :] -= 0.5
        variable = int(np.where(doubt > -1, score, -math.inf).argmax())
        first = float(votes[variable] + relaxed[variable] > 0.8)
        return Limit(variable, first, first), Limit(variable, 1 - first, 1 - first)

    def piece(self, best: Incumbent | None) -> dict[str, Any]:
        if best is None:
            return {}
        z = self._costed.get(best.plan, ())
        return {"plan": self._unpack(best.plan)[: self._leading]} | ({"z": z} if len(z) else {})

    def _unpack(self, plan: bytes) -> Array:
        return np.unpackbits(np.frombuffer(plan, np.uint8), count=self.size).astype(float)


def _pack(plan: Any) -> bytes:
    return np.packbits(plan > 0.5).tobytes()


def build(data: dict[str, Any], tolerance: float) -> Search:
    program = Program.from_wire(data["program"])
    lazy = LazyRows.of(program, data.get("lazy", ()))
    relaxation = BinaryRelaxation(program, data["leading"], lazy, tolerance)
    relaxation.stake = data.get("stake", math.inf)
    return Search(relaxation, data["agents"], tolerance, data["max_nodes"], patience=4)
