"""Medians and success rates with confidence intervals, with failed runs counted."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import NormalDist, median
from typing import Any

from scipy.special import bdtr

CONFIDENCE = 0.95
METRICS = ("rounds", "time", "messages", "bytes", "design_time")
AIR = ("packets", "bytes", "seconds", "collisions")


def metric(run: dict[str, Any], name: str) -> float | None:
    """A run's figure at its end, whether or not it reached the target."""
    if name == "bytes":
        return bytes_sent(run["messages"], run["air"])
    value: float | None = run["messages"]["sent"] if name == "messages" else run[name]
    return value


def bytes_sent(messages: Mapping[str, float], air: Mapping[str, float] | None) -> float:
    """On a shared channel a packet counts once, with its overhead, however many hear it."""
    return (air or messages)["bytes"]


def _rank(count: int) -> int:
    """How many values at each end lie outside the interval for their median."""
    tail = bisect_left(range(count), (1 - CONFIDENCE) / 2, key=lambda k: bdtr(k, count, 0.5))
    return max(0, tail - 1)


def confidence(count: int) -> float:
    """The chance that the interval of `count` values holds the true median; below 95% under six."""
    return float(1 - 2 * bdtr(_rank(count), count, 0.5))


def estimate(values: Sequence[float]) -> dict[str, float | None]:
    """The median and its interval from order statistics. Infinity, a failure, gives `None`."""
    ordered, rank = sorted(values), _rank(len(values))
    figures = {"median": median(ordered), "low": ordered[rank], "high": ordered[-1 - rank]}
    return {name: value if math.isfinite(value) else None for name, value in figures.items()}


def _success(reached: int, count: int) -> dict[str, float]:
    """The rate, with Wilson's interval."""
    z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
    middle = (reached + z**2 / 2) / (count + z**2)
    half = z * math.sqrt(reached * (count - reached) / count + z**2 / 4) / (count + z**2)
    low, high = middle - half if reached else 0.0, middle + half if reached < count else 1.0
    return {"rate": reached / count, "low": low, "high": high}


def summarise_runs(runs: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The figures of one variant. A run that missed the target counts as taking for ever."""
    reached = sum(run["reached"] for run in runs)

    def cost(run: dict[str, Any], name: str) -> float:
        value = metric(run, name)
        return (
            value if value is not None and (run["reached"] or name == "design_time") else math.inf
        )

    def on_air(name: str) -> dict[str, float | None]:
        return estimate([run["air"][name] if run["reached"] else math.inf for run in runs])

    return {
        "runs": len(runs),
        "reached": reached,
        "success": _success(reached, len(runs)),
        "failures": dict(Counter(run["status"] for run in runs if not run["reached"])),
        "confidence": confidence(len(runs)),
        **{name: estimate([cost(run, name) for run in runs]) for name in METRICS},
        "air": {name: on_air(name) for name in AIR} if any(run["air"] for run in runs) else None,
    }
