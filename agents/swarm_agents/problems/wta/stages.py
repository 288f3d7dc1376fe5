"""The dynamic assignment problem: stages solved in turn, each with what the last ones left.

The directive carries the stages committed so far, so an agent that lost its memory still knows how
many units it has. The iteration is never reset, so each stage starts from the last one's prices.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from swarm_agents.problems.base import Decision, Goal, Tally, Verdict
from swarm_agents.problems.gap import relative_gap
from swarm_agents.problems.price.integer import Entries, row_of
from swarm_agents.wire.serialization import Array, decode, encode


class _Commitment(Struct, array_like=True):
    plan: Entries
    objective: float
    bound: float
    proven: bool


class _Directive(Struct, array_like=True):
    history: list[_Commitment] = []
    values: Any = None
    """What the last commitment left of the targets."""
    inner: bytes = b""
    closing: bool = False
    """The stage looks solved, so tallies carry the rows too."""


class Stages:
    """A `Goal` that runs one inner goal, made by `solver(platform)`, for each stage.

    Each of `stages` has this platform's `probabilities` and `units` (`None`: an even share of what
    it has left), and the targets' `arrivals` and `draws` (`None`: expected values carry over).
    """

    def __init__(
        self,
        data: dict[str, Any],
        agent: int,
        agents: int,
        tolerance: float,
        solver: Callable[[dict[str, Any]], Goal],
    ) -> None:
        self._platform, self._stages = data["platform"], data["stages"]
        self._integer = data["integer"]
        self._agent, self._tolerance, self._solver = agent, tolerance, solver
        self.size = len(self._platform["values"])
        self._directive = _Directive()
        self._begin_stage()
        self._inner.adopt(b"", range(agents))

    def _committed(self) -> list[Array]:
        return [row_of(done.plan, self._agent, self.size) for done in self._directive.history]

    def _begin_stage(self) -> None:
        history, stock = self._directive.history, self._platform["units"]
        stage = self._stage = self._stages[min(len(history), len(self._stages) - 1)]
        left = stock - float(np.sum(self._committed()))
        left = left if left > 1e-9 * stock else 0.0
        units = stage["units"]
        if units is None:
            units = left / max(1, len(self._stages) - len(history))
            units = math.ceil(units) if self._integer else units
        values = self._directive.values if history else self._platform["values"]
        self._values: Array = values + stage["arrivals"]
        own = {"probabilities": stage["probabilities"], "units": min(units, left)}
        self._inner = self._solver({"values": self._values, **own})

    def prox(self, y: Array, step: float) -> Array:
        return self._inner.prox(y, step)

    def adopt(self, directive: bytes, members: Sequence[int]) -> None:
        before = self._directive.history
        self._directive = decode(directive, _Directive) if directive else _Directive()
        if self._directive.history != before:
            self._begin_stage()
        self._inner.adopt(self._directive.inner, members)

    def observe(self, x: Array, g: Array) -> Tally:
        tally = self._inner.observe(x, g)
        coverage, entries = np.zeros(0), []
        if self._directive.closing:
            row = self._inner.piece(False)["plan"]
            with np.errstate(divide="ignore"):
                coverage = -np.log((1.0 - self._stage["probabilities"]) ** row)
            used = np.flatnonzero((coverage > 0) | (row > 1e-9))
            entries = [(self._agent, target, row.item(target)) for target in used.tolist()]
        return Tally(np.append(tally.sums, coverage), tally.maxima, [(tally.items, entries)])

    def decide(self, tally: Tally) -> Decision:
        now = self._directive
        if len(now.history) == len(self._stages):
            return self._decision(now, 0.0)
        cut = len(tally.sums) - self.size * now.closing
        items = [item for inner, _ in tally.items for item in inner]
        inner = self._inner.decide(Tally(tally.sums[:cut], tally.maxima, items))
        if now.closing and inner.bound is not None and inner.objective is not None:
            # These rows may differ from those that the inner goal judged, so judge them afresh.
            chances, stake = np.exp(-tally.sums[cut:]), float(self._values.sum())
            objective = float(self._values @ chances)
            proven = relative_gap(objective, inner.bound, stake) <= self._tolerance
            gave_up = inner.verdict is not None and inner.verdict.status != "converged"
            if proven or (gave_up and objective <= inner.objective * (1 + 1e-9)):
                plan = sorted((i, j, k) for _, entries in tally.items for i, j, k in entries)
                done = _Commitment(plan, objective, min(inner.bound, objective), proven)
                draws = self._stage["draws"]
                left = self._values * (chances if draws is None else draws < chances)
                return self._decision(_Directive([*now.history, done], left), inner.error)
        closing = now.closing or inner.verdict is not None
        return Decision(
            directive=encode(_Directive(now.history, now.values, inner.directive, closing)),
            error=inner.error,
            objective=inner.objective,
            moved_on=inner.moved_on,
            notes=inner.notes | {"stage": len(now.history), "stage_bound": inner.bound},
        )

    def _decision(self, directive: _Directive, error: float) -> Decision:
        """Announce a commitment, with no bound: a stage's holds only given those before it."""
        history, verdict = directive.history, None
        objective = history[-1].objective
        if len(history) == len(self._stages):
            verdict = Verdict(status="converged", objective=objective)
            if not all(done.proven for done in history):
                detail = {"message": "the search reached its limit of nodes in a stage"}
                verdict = Verdict(status="max_rounds", objective=objective, detail=detail)
        return Decision(
            directive=encode(directive),
            error=error,
            verdict=verdict,
            objective=objective,
            moved_on=True,
            notes={"stage": len(history) - 1, "stage_bound": history[-1].bound, "committed": True},
        )

    def piece(self, settled: bool) -> dict[str, Any]:
        """`stages` has a row for each stage begun, and `bounds` a bound for each one committed."""
        rows = self._committed()
        if len(rows) < len(self._stages):
            rows.append(self._inner.piece(False)["plan"])
        bounds = [done.bound for done in self._directive.history]
        return {"plan": np.sum(rows, axis=0), "stages": np.array(rows), "bounds": bounds}
