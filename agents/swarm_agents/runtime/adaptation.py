"""What the root of a wave changes in the swarm's course.

It balances `alpha`, has the swarm leap to its recent average when that is clearly better, and in
`auto` mode makes agents wait longer when progress stalls. Each happens finitely often for one
problem, so the convergence theorem holds from then on.
"""

import math

from msgspec import Struct
from msgspec.structs import replace

from swarm_agents.methods.base import Motion
from swarm_agents.problems.base import Decision
from swarm_agents.spec import AgentSpec

PATIENCE = (0, 2, math.inf)
"""How many times an agent asks for a late value before it goes on, at each level of `auto`."""

STALL_ROUNDS = 100
MOST_CHANGES = 60
MOST_LEAPS = 200
ALPHA_RANGE = 1e8
"""How far `alpha` may move from where it began."""
SETTLE_ROUNDS = 8
"""The fewest rounds from one change to the next."""


class Course(Struct, array_like=True):
    """The settings in force, and the memory of whoever steers. It travels in every order."""

    alpha: float
    level: int = 0
    window: int = 0
    """The round in which the window of averaging was opened."""
    leap: bool = False
    """The window opens with a leap to the average of the one before."""

    since: int = -1
    """The round at which work on this problem began; -1 until its first check."""
    best: float = math.inf
    best_round: int = 0
    leaps: int = 0
    changes: int = 0
    changed_round: int = 0
    samples: int = -1
    share: float = 0.5
    """The primal share of the motion, over `samples` checks since `alpha` changed."""
    stride: float = 1.0
    """Signed as the last change of `alpha`. It shrinks each time the direction turns."""


def afresh(course: Course) -> Course:
    """The course for a new problem: other members, or other data."""
    return Course(course.alpha, course.level, course.window)


def spacing(spec: AgentSpec, course: Course, number: int) -> int:
    """Rounds until the next check. Long runs check less often, and overshoot by 5% at most."""
    return max(spec.check_every, min((number - course.since) // 20, 20))


def steer(spec: AgentSpec, old: Course, decision: Decision, motion: Motion, number: int) -> Course:
    """The course after a check at round `number` that did not end the run."""
    course = replace(old)
    if course.since < 0 or decision.moved_on:
        course.since = course.best_round = course.changed_round = course.window = number
        course.best, course.leap, course.samples, course.leaps = math.inf, False, -1, 0
        return course
    age = number - course.since
    if decision.error < 0.7 * course.best:
        course.best, course.best_round = decision.error, number
    stalled = number - course.best_round > max(STALL_ROUNDS, age // 2)
    if stalled and spec.mode == "auto" and course.level + 1 < len(PATIENCE):
        course.level += 1
        course.best_round = number
    if spec.adapt and number >= spec.adapt_from and all(map(math.isfinite, motion)):
        # In a phase, the goal solves another problem than the user's, on another scale.
        if "phase" not in decision.notes and course.changes < MOST_CHANGES:
            _balance(spec, course, motion, number)
        _average(course, motion, number, reopen=course.alpha != old.alpha)
    return course


def _balance(spec: AgentSpec, course: Course, motion: Motion, number: int) -> None:
    """Move `alpha` toward where the resolvents and the multipliers move equally far."""
    course.samples += 1
    if course.samples < 1 or not motion.primal + motion.dual:
        return
    share = motion.primal / (motion.primal + motion.dual)
    course.share += (share - course.share) * 2 / (course.samples + 1)
    rest = max(SETTLE_ROUNDS, (number - course.since) // 8)
    if course.samples < 2 or number - course.changed_round < rest:
        return
    share = min(max(course.share, 0.02), 0.98)
    wish, stride = math.log(share / (1 - share)) / 2, abs(course.stride)
    if abs(wish) * stride > 0.35:
        if course.changes and wish * course.stride < 0:
            stride = max(0.7 * stride, 0.35)
        # Quarter octaves, so that rounding errors cannot make two engines choose differently.
        alpha = course.alpha * 2 ** (round(4 * stride * wish / math.log(2)) / 4)
        course.alpha = min(max(alpha, spec.alpha / ALPHA_RANGE), spec.alpha * ALPHA_RANGE)
        course.stride = math.copysign(stride, wish)
        course.changes += 1
        course.changed_round, course.samples = number, -1


def _average(course: Course, motion: Motion, number: int, reopen: bool) -> None:
    """On piecewise linear terms the totals circle their limit, and their average is near it."""
    length = number - course.window
    leap = length >= SETTLE_ROUNDS and motion.mean_step < 0.4**2 * motion.step
    leap = leap and course.leaps < MOST_LEAPS
    stale = motion.mean_step > 1.1**2 * motion.step or length > max(
        24, 0.4 * (number - course.since)
    )
    if leap or stale or reopen:
        course.window, course.leap = number, leap
        course.leaps += leap
