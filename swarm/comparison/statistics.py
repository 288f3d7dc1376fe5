"""Medians and success rates with confidence intervals, with failed runs counted."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import median
from typing import Any

from scipy.stats import binom, binomtest

CONFIDENCE = 0.95
METRICS = ("rounds", "time", "messages", "bytes", "design_time")


def metric(run: dict[str, Any], name: str) -> float | None:
    """A run's figure at its end, whether or not it reached the target."""
    counts = {"messages": "sent", "bytes": "bytes"}
    value: float | None = run["messages"][counts[name]] if name in counts else run[name]
    return value


def _rank(count: int) -> int:
    """How many values at each end lie outside the interval for their median."""
    return max(0, int(binom.ppf((1 - CONFIDENCE) / 2, count, 0.5)) - 1)


def confidence(count: int) -> float:
    """The chance that the interval of `count` values holds the true median; below 95% under six."""
    return float(1 - 2 * binom.cdf(_rank(count), count, 0.5))


def estimate(values: Sequence[float]) -> dict[str, float | None]:
    """The median and its interval from order statistics. Infinity, a failure, gives `None`."""
    ordered, rank = sorted(values), _rank(len(values))
    figures = {"median": median(ordered), "low": ordered[rank], "high": ordered[-1 - rank]}
    return {name: value if math.isfinite(value) else None for name, value in figures.items()}


def summarise_runs(runs: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The figures of one variant. A run that missed the target counts as taking for ever."""
    reached = sum(run["reached"] for run in runs)
    interval = binomtest(reached, len(runs)).proportion_ci(CONFIDENCE, "wilson")

    def cost(run: dict[str, Any], name: str) -> float:
        value = metric(run, name)
        return (
            value if value is not None and (run["reached"] or name == "design_time") else math.inf
        )

    return {
        "runs": len(runs),
        "reached": reached,
        "success": {
            "rate": reached / len(runs),
            "low": float(interval.low),
            "high": float(interval.high),
        },
        "failures": dict(Counter(run["status"] for run in runs if not run["reached"])),
        "confidence": confidence(len(runs)),
        **{name: estimate([cost(run, name) for run in runs]) for name in METRICS},
    }
