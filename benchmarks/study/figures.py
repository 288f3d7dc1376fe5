"""Geometric means over instances, with their 95% intervals."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import stats

from benchmarks.study.cases import Case
from benchmarks.study.contest import OURS, Entry, family
from benchmarks.study.runs import Run

Results: TypeAlias = dict[Case, dict[str, Entry]]


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float

    @property
    def margin(self) -> float:
        """The longer arm of the interval."""
        return self.high - self.mean


def estimate(values: Sequence[float]) -> Estimate:
    """By Student's t on the logarithms."""
    logs = np.log(values)
    half = stats.t.ppf(0.975, len(logs) - 1) * stats.sem(logs)
    return Estimate(*np.exp(logs.mean() + np.array([0, -half, half])).tolist())


def cost(runs: Sequence[Run], figure: str) -> Estimate:
    """A run that was given up counts as it stood, which is less than it needed."""
    return estimate([max(getattr(run, figure), 1e-9) for run in runs])


def ratio(ours: Sequence[Run], theirs: Sequence[Run], figure: str) -> Estimate:
    """Instance by instance."""
    pairs = zip(ours, theirs, strict=True)
    return estimate(
        [getattr(one, figure) / max(getattr(other, figure), 1e-9) for one, other in pairs]
    )


def missed(runs: Sequence[Run]) -> int:
    return sum(not run.reached for run in runs)


def best(entries: dict[str, Entry], names: Sequence[str], figure: str = "time") -> str:
    """Of those that were measured. A run that ended short of the target counts as endless."""

    def rank(name: str) -> tuple[int, float]:
        runs = entries[name].runs
        stopped = sum(not run.reached and run.time < run.deadline for run in runs)
        return stopped, cost(runs, figure).mean

    return min((name for name in names if entries[name].runs), key=rank)


def champions(entries: dict[str, Entry], figure: str = "time") -> list[str]:
    """Splitting, the best rival that has no hub, and the best that has one."""
    return [OURS, *(best(entries, family(entries, hub), figure) for hub in (False, True))]
