"""Choosing a method's settings by trial, so that every method is compared at its best.

Every method gets the same search, on seeds that are not reported: first its step, then whether the
step adapts, then its relaxation, then the step again. A setting that makes no difference to a
method costs two trials. The scenario's own settings are tried first, so tuning never ends worse on
the tuning seeds than it began.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

from swarm.results.comparison.cases import Variant
from swarm.results.comparison.measure import Trial
from swarm_agents.methods import BUILT_IN

OCTAVES = 20
"""The step is sought between the scenario's over 2**OCTAVES and the scenario's times that."""
GAMMAS = (0.95, 0.99, 0.9, 0.8, 0.7, 0.5)

Tuning: TypeAlias = dict[str, Any]
"""Settings of the `algorithm` section: `step_scale` or `alpha`, and perhaps `adapt` and `gamma`."""


class Score(NamedTuple):
    """Smaller is better."""

    unreached: int
    """Seeds from the first that missed the target on."""
    error: float
    """Where that seed ended."""
    time: float


def tune(variant: Variant, seeds: Sequence[int]) -> Tuning:
    """The settings that reach the target in the least time over `seeds`."""
    given = variant.scenario.algorithm
    contest = _Contest([Trial(variant, seed) for seed in seeds])
    step, base = (
        ("step_scale", given.step_scale) if given.alpha == "auto" else ("alpha", given.alpha)
    )
    search(lambda exponent: contest.enter({step: base * 2**exponent}))
    if contest.score.unreached and contest.score.error >= 1:
        return {step: base}

    def stepped(*exponents: float) -> list[Tuning]:
        return [{step: contest.best[step] * 2**exponent} for exponent in exponents]

    untouched = contest.best
    if given.adapts and not variant.varies("algorithm.adapt"):
        contest.vary({"adapt": False} | change for change in stepped(0, 1, -1))
    if given.gamma == "auto" and not variant.varies("algorithm.gamma"):
        contest.vary({"gamma": gamma} for gamma in GAMMAS)
    if contest.best != untouched:
        contest.vary(stepped(0.5, -0.5))
    if step == "alpha" and given.method in BUILT_IN and not variant.varies("algorithm.alpha"):
        contest.enter({"alpha": "auto"})  # the number may have been meant for another method
    return contest.best


def step_factor(variant: Variant, tuning: Tuning) -> float:
    """The `step_scale` of these settings; where `alpha` is a number, the factor on that."""
    given = variant.scenario.algorithm
    if tuning.get("alpha", "auto") != "auto":
        return float(tuning["alpha"] / given.alpha)
    return float(tuning.get("step_scale", given.step_scale))


class _Contest:
    """Keeps the best of the settings that are entered."""

    def __init__(self, trials: list[Trial]) -> None:
        self._trials = trials
        self.best: Tuning = {}
        self.score = Score(len(trials) + 1, math.inf, math.inf)

    def enter(self, tuning: Tuning) -> Score:
        """Try these settings, for as long as they can still win."""
        score = self._score(tuning)
        if score < self.score:
            self.best, self.score = tuning, score
        return score

    def vary(self, changes: Iterable[Tuning]) -> None:
        """Try each change on the best so far, until two in a row make no difference."""
        start, before, ties = self.best, self.score, 0
        for change in changes:
            ties = ties + 1 if self.enter(start | change) == before else 0
            if ties == 2:
                return

    def _score(self, tuning: Tuning) -> Score:
        total = 0.0
        for index, trial in enumerate(self._trials):
            run = trial.run(deadline=self.score.time - total, **tuning).summary
            if not run["reached"]:
                return Score(len(self._trials) - index, run["error"] or math.inf, math.inf)
            total += run["time"]
        return Score(0, 0.0, total)


def search(score: Callable[[float], Score]) -> float:
    """The best exponent: by whole steps each way while that pays, then by a half step."""
    best_at, best = 0.0, score(0.0)

    def improves(exponent: float) -> bool:
        nonlocal best_at, best
        if (trial := score(exponent)) >= best:
            return False
        best_at, best = exponent, trial
        return True

    for direction in (1, -1):
        misses = 0
        for octave in range(1, OCTAVES + 1):
            misses = 0 if improves(direction * octave) else misses + 1
            # A step that diverges says little about the next, so look further until one works.
            diverging = direction < 0 and best.error >= 1
            if not diverging and misses >= (4 if best.unreached else 2):
                break
    for exponent in (best_at - 0.5, best_at + 0.5):
        improves(exponent)
    return best_at
