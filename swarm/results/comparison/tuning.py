"""Choosing a method's step by trial, so that every method is compared at its best."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from swarm.results.comparison.cases import Variant
from swarm.results.comparison.measure import Trial

OCTAVES = 10
"""The grid runs from the automatic step over 2**OCTAVES to that step times it."""


class Score(NamedTuple):
    """Smaller is better."""

    unreached: int
    """Seeds from the first that missed the target on."""
    error: float
    """Where that seed ended."""
    time: float


def tune(variant: Variant, seeds: Sequence[int]) -> float:
    """The `algorithm.step_scale` that reaches the target in the least time over `seeds`."""
    base = variant.scenario.algorithm.step_scale
    trials = [Trial(variant, seed) for seed in seeds]

    def score(exponent: float, budget: float) -> Score:
        total = 0.0
        for index, trial in enumerate(trials):
            run = trial.run(base * 2**exponent, budget - total).summary
            if not run["reached"]:
                return Score(len(seeds) - index, run["error"] or math.inf, math.inf)
            total += run["time"]
        return Score(0, 0.0, total)

    return float(base * 2 ** search(score))


def search(score: Callable[[float, float], Score]) -> float:
    """The best exponent: by whole steps each way while that pays, then by a half step.

    `score` takes an exponent and the best time so far, beyond which a trial may be cut short.
    """
    best_at, best = 0.0, score(0.0, math.inf)

    def improves(exponent: float) -> bool:
        nonlocal best_at, best
        if (trial := score(exponent, best.time)) >= best:
            return False
        best_at, best = exponent, trial
        return True

    for direction in (1, -1):
        misses = 0
        for octave in range(1, OCTAVES + 1):
            misses = 0 if improves(direction * octave) else misses + 1
            # A step that diverges says little about the next, so look further until one works.
            if misses >= (4 if best.unreached else 2):
                break
    for exponent in (best_at - 0.5, best_at + 0.5):
        improves(exponent)
    return best_at
