"""Depth-first branch and bound that rides on the swarm's waves.

The whole search lives in the directive: the path to the current node, which siblings along it are
still open, and the best plan. Any agent can carry on from any directive, and an old one merely
repeats work. The iteration never restarts, so each node starts warm from the last.

A `Relaxation` supplies the mathematics. A node is closed only by a bound that it has proven.
"""

import math
from collections.abc import Sequence
from typing import Any, Protocol

from msgspec import Struct, structs

from swarm_agents.problems.base import Decision, Tally, Verdict
from swarm_agents.problems.gap import relative_gap
from swarm_agents.wire.serialization import Array, decode, encode


class Limit(Struct, frozen=True, array_like=True):
    """`low <= variable <= high`. A relaxation numbers its integer variables as it likes."""

    variable: int
    low: float
    high: float
    weight: float = 0.0
    """Whatever the other agents must know of this variable."""


class Incumbent(Struct, frozen=True, array_like=True):
    """A feasible plan of the whole problem, and its true cost."""

    objective: float
    plan: Any
    """Anything that `serialization` encodes. It travels in every directive, so keep it small."""


class Finding(Struct, kw_only=True):
    """What one wave shows about the current node."""

    bound: float
    """Proven for every plan within the node's limits: `inf` if there is none, `-inf` if unknown."""
    value: float
    """An estimate, from above, of the relaxation's optimum. It only steers the search."""
    split: tuple[Limit, Limit] | None
    """Two children that cover the node, the more promising first. `None`: keep iterating."""
    twins: list[int] = []
    """Variables that are interchangeable with the one split, at this node. If any of them can meet
    the first child's limit then that one can, so the second child's limit holds for them all."""
    incumbent: Incumbent | None = None
    """Any feasible plan, within the node's limits or not."""
    hint: Any = None
    """Handed to every agent's `pose` with the next wave, even if the node has changed."""


class Relaxation(Protocol):
    """One agent's term in the relaxation of a node."""

    size: int
    stake: float
    """The size of the problem's costs: see `relative_gap`."""

    def pose(
        self, limits: list[Limit], best: Incumbent | None, hint: Any, members: Sequence[int]
    ) -> None:
        """Take in a wave. A later limit on a variable replaces an earlier one."""

    def prox(self, y: Array, step: float) -> Array: ...

    def observe(self, x: Array, g: Array) -> Tally: ...

    def assess(self, tally: Tally) -> Finding:
        """Judge a tally of all members, taken under the limits last posed."""

    def piece(self, best: Incumbent | None) -> dict[str, Any]:
        """This agent's share of the best plan."""


class _Turn(Struct, array_like=True):
    """One step down the tree."""

    taken: list[Limit]
    other: list[Limit]
    """The sibling's, while it is open."""
    bound: float
    """The parent's bound."""


class _State(Struct, array_like=True):
    path: list[_Turn] = []
    bound: float = -math.inf
    """The current node's."""
    closed: float = math.inf
    """The least bound of any closed node."""
    best: Incumbent | None = None
    nodes: int = 1
    waves: int = 0
    """Spent on the current node."""
    hint: Any = None

    @property
    def objective(self) -> float:
        return math.inf if self.best is None else self.best.objective

    def proven(self) -> float:
        """The bound for the whole problem."""
        waiting = [turn.bound for turn in self.path if turn.other]
        return min(self.objective, self.closed, self.bound, *waiting)


class Search:
    """A `Goal`. It ends `converged` at a relative gap of `tolerance`, or else at `max_nodes`.

    A node that cannot be closed is split as soon as that is plain, and after `patience` waves at
    the latest. The root gets ten times as long, as its bound is the one that a cut-short search
    reports.
    """

    def __init__(
        self,
        relaxation: Relaxation,
        agents: int,
        tolerance: float,
        max_nodes: int | None = None,
        patience: int = 8,
    ) -> None:
        self.size = relaxation.size
        self._relaxation = relaxation
        self._tolerance = tolerance
        self._max_nodes = max_nodes or math.inf
        self._patience = patience
        self.adopt(b"", range(agents))

    def prox(self, y: Array, step: float) -> Array:
        return self._relaxation.prox(y, step)

    def adopt(self, directive: bytes, members: Sequence[int]) -> None:
        state = self._state = decode(directive, _State) if directive else _State()
        self._members = sorted(members)
        limits = [limit for turn in state.path for limit in turn.taken]
        self._relaxation.pose(limits, state.best, state.hint, self._members)

    def observe(self, x: Array, g: Array) -> Tally:
        return self._relaxation.observe(x, g)

    def decide(self, tally: Tally) -> Decision:
        finding = self._relaxation.assess(tally)
        state = structs.replace(self._state, path=list(self._state.path), hint=finding.hint)
        state.waves += 1
        state.bound = max(state.bound, finding.bound)
        if finding.incumbent is not None and finding.incumbent.objective < state.objective:
            state.best = finding.incumbent
        error = self._gap(min(finding.value, state.objective), state.bound)

        leaving = self._closes(state.bound, state) or (
            finding.split is not None and self._is_ripe(finding, state)
        )
        if leaving and not self._closes(state.proven(), state):
            if state.nodes >= self._max_nodes:
                return self._decision(state, error, "max_rounds")
            self._move(state, finding)
        if self._closes(state.proven(), state):
            return self._decision(state, error, "infeasible" if state.best is None else "converged")
        return self._decision(state, error, None)

    def _gap(self, objective: float, bound: float) -> float:
        return relative_gap(objective, bound, self._relaxation.stake)

    def _closes(self, bound: float, state: _State) -> bool:
        return self._gap(state.objective, bound) <= self._tolerance

    def _is_ripe(self, finding: Finding, state: _State) -> bool:
        """Whether more iterations on this node would be wasted."""
        if not state.path:
            solved = finding.value - state.bound <= 0.05 * (state.objective - state.bound)
            return state.waves >= 10 * self._patience or (
                solved and math.isfinite(state.objective - state.bound)
            )
        return state.waves >= self._patience or not self._closes(finding.value, state)

    def _move(self, state: _State, finding: Finding) -> None:
        """Go down to a child, or close this node and go on to the deepest open sibling."""
        if finding.split is not None and not self._closes(state.bound, state):
            first, second = finding.split
            twins = [structs.replace(second, variable=twin) for twin in finding.twins]
            state.path.append(_Turn([first], [second, *twins], state.bound))
        else:
            state.closed = min(state.closed, state.bound)
            state.bound = math.inf
            while state.path:
                turn = state.path.pop()
                if not turn.other:
                    continue
                if not self._closes(turn.bound, state):
                    state.path.append(_Turn(turn.other, [], turn.bound))
                    state.bound = turn.bound
                    break
                state.closed = min(state.closed, turn.bound)
        state.nodes += 1
        state.waves = 0

    def _decision(self, state: _State, error: float, status: Any) -> Decision:
        objective, bound = _finite(state.objective), _finite(state.proven())
        gap = _finite(self._gap(state.objective, state.proven()))
        notes = {"nodes": state.nodes, "depth": len(state.path), "gap": gap}
        verdict = None
        if status is not None:
            detail: dict[str, Any] = {"nodes": state.nodes, "gap": gap}
            if status == "max_rounds":
                detail["message"] = f"the search reached its limit of {state.nodes} nodes"
            verdict = Verdict(status=status, objective=objective, bound=bound, detail=detail)
        return Decision(
            directive=encode(state),
            error=min(error, 1e9),
            verdict=verdict,
            objective=objective,
            bound=bound,
            moved_on=state.waves == 0,
            notes=notes,
        )

    def piece(self, settled: bool) -> dict[str, Any]:
        """The relaxation's piece, with the search's `objective`, `bound`, `nodes` and `members`."""
        state = self._state
        return self._relaxation.piece(state.best) | {
            "objective": _finite(state.objective),
            "bound": _finite(state.proven()),
            "nodes": state.nodes,
            "members": self._members,
        }


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
