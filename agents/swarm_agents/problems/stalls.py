"""Ends a run that has plainly stalled, so that it does not use up its rounds for nothing.

Only completed checks count, so a swarm that waits for its network is never found stalled. A slow
method lowers its error, and one on a plateau moves its multipliers; a stalled one does neither.
What is remembered stays with the agent that judges, and costs no bytes. A new judge starts afresh.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from msgspec.structs import replace

from swarm_agents.problems.base import Decision, Verdict

_FIRST_LOOK = 32
"""Checks. Each further look comes after half as many again."""
_LOOKS = 2
"""How many in a row must show no progress."""
_PROGRESS = 0.99
_STILL = 3e-4
"""The relative change, over those looks, below which nothing moves."""
_ROUNDING = 1e-13
"""A run that asks for less error than this, and has got this far, is meant to go on."""


class StallWatch:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._checks, self._next_look = 0, _FIRST_LOOK
        self._least = math.inf
        self._looks: list[tuple[float, list[Any]]] = []
        """The least error since the look before, and the state."""

    def judge(self, decision: Decision, state: Sequence[Any] = ()) -> Decision:
        """`decision`, with a verdict if the run has stalled.

        `state` has the numbers or arrays that move while the run does: by default the objective
        and the bound.
        """
        if decision.verdict is not None or decision.moved_on:
            return decision
        self._checks, self._least = self._checks + 1, min(self._least, decision.error)
        if self._checks < self._next_look:
            return decision
        state = state or [decision.objective or 0.0, decision.bound or 0.0]
        self._looks = [*self._looks[-_LOOKS:], (self._least, list(state))]
        self._next_look, self._least = self._checks * 3 // 2, math.inf
        errors = [error for error, _ in self._looks]
        if len(errors) <= _LOOKS or errors[-1] < _ROUNDING:
            return decision
        falling = any(new < _PROGRESS * old for old, new in pairwise(errors))
        if falling or any(_moved(old, state) for _, old in self._looks):
            return decision
        checks = self._checks - self._checks * 4 // 9
        message = (
            f"The run has stalled: for {checks} checks its error has stayed near {errors[-1]:.1g} "
            "and its point has not moved, so the agents stopped early."
        )
        detail = {"message": message, "stalled": errors[-1]}
        self.reset()
        return replace(decision, verdict=Verdict(status="max_rounds", detail=detail))


def _moved(old: Sequence[Any], new: Sequence[Any]) -> bool:
    pairs = zip(map(np.asarray, old), map(np.asarray, new), strict=True)
    return not all(np.abs(a - b).max() <= _STILL * np.abs(b).max() for a, b in pairs)
