"""What the root of a wave changes in the swarm's course: the step, and how long agents wait."""

import math
from typing import TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from agents.goals.base import Decision
from agents.spec import AgentSpec

Motion: TypeAlias = tuple[float, float]
"""How far the iterates and the links' multipliers have moved since the last check, squared."""

PATIENCE = (0, 2, math.inf)
"""How many times an agent asks for a late value before it goes on, at each level of `auto`."""

STALL_ROUNDS = 60
MAX_CHANGES = 40
"""`alpha` changes at most so often for one problem, so the convergence theorem holds after."""


class Course(Struct, array_like=True):
    """The settings in force, and the memory of whoever steers. It travels in every order."""

    alpha: float
    level: int = 0
    since: int = -1
    """The round at which work on this problem began; -1 until its first check."""
    best: float = math.inf
    best_round: int = 0
    changes: int = 0
    changed_round: int = 0
    lean: float = 0.0
    """The running mean of the logarithm of the factor by which checks would change `alpha`."""


def afresh(course: Course) -> Course:
    """The course for a new problem: other members, or other data."""
    return Course(course.alpha, course.level)


def spacing(spec: AgentSpec, course: Course, number: int) -> int:
    """Rounds until the next check. Long runs check less often, and overshoot by 5% at most."""
    return max(spec.check_every, min((number - course.since) // 20, 20))


def steer(spec: AgentSpec, old: Course, decision: Decision, motion: Motion, number: int) -> Course:
    """The course after a check at round `number` that did not end the run."""
    course = replace(old)
    if course.since < 0 or decision.moved_on:
        course.since = course.best_round = course.changed_round = number
        course.best = math.inf
        return course
    if decision.error < 0.7 * course.best:
        course.best, course.best_round = decision.error, number
    stalled = number - course.best_round > max(STALL_ROUNDS, (number - course.since) // 2)
    if stalled and spec.mode == "auto" and course.level + 1 < len(PATIENCE):
        course.level += 1
        course.best_round = number
    if spec.adapt and course.changes < MAX_CHANGES:
        _balance(course, motion, number)
    return course


def _balance(course: Course, motion: Motion, number: int) -> None:
    """Move `alpha` toward the ratio of the iterates' motion to the multipliers'."""
    primal, dual = motion
    if not 0 < primal + dual < math.inf:
        return
    wish = 0.5 * math.log(max(primal, 1e-300) / max(dual, 1e-300)) - math.log(course.alpha)
    course.lean = 0.5 * course.lean + 0.5 * max(-2.0, min(2.0, wish))
    if abs(course.lean) > 0.4 and number - course.changed_round >= course.changes:
        course.alpha *= 2 ** (round(course.lean / math.log(2) * 4) / 4)
        course.changes += 1
        course.changed_round = number
        course.lean = 0.0
