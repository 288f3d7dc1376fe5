"""The data of a run's convergence figures."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from swarm.results.downsampling import evenly, fair_share, rounded
from swarm.results.logs.digest import Digest
from swarm.results.logs.folder import Run
from swarm.results.logs.outages import merge
from swarm.results.reports.plan_picture import MOST_PARTS
from swarm_agents.wire.serialization import Array
from swarm_broker.journal import Record
from swarm_broker.network.spec import Span

POINTS = 800
OUTAGES = 150
"""Outages closer together than the run's length over this are drawn as one."""


class _Axes:
    """Turns scenario times into rounds run and bytes sent by then."""

    def __init__(self, rounds: Sequence[Record], traffic: Sequence[Record]) -> None:
        self._round_times = [0.0, *(record["time"] for record in rounds)]
        self._rounds = np.maximum.accumulate([0, *(record.get("round", 0) for record in rounds)])
        self._byte_times = [0.0, *(record["time"] for record in traffic)]
        self._bytes = [0, *(record.get("bytes", 0) for record in traffic)]

    def __call__(self, times: Sequence[float]) -> dict[str, list[float]]:
        return {
            "time": rounded(times, 7),
            "rounds": rounded(np.interp(times, self._round_times, self._rounds)),
            "bytes": rounded(np.interp(times, self._byte_times, self._bytes)),
        }


def convergence(digest: Digest) -> dict[str, Any]:
    run = digest.run
    rounds = [record for record in run.records if record["event"] == "round"]
    axes = _Axes(rounds, [record for record in run.network if record["event"] == "traffic"])
    times = evenly(sorted({record["time"] for record in rounds}), POINTS)
    residuals = np.array([_residuals(digest, agent, times) for agent in range(len(run.names))])
    truth = true_errors(run.summary or {})
    worst = median = np.empty(0)
    if times:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # All NaN.
            worst, median = np.nanmax(residuals, axis=0), np.nanmedian(residuals, axis=0)
    return {
        "residual": {**axes(times), "worst": rounded(worst, 3), "median": rounded(median, 3)},
        "checks": _checks(run, axes),
        "truth": axes([time for time, _ in truth]) | {"error": [error for _, error in truth]},
        "outages": {
            kind: axes([time for span in merge(spans, run.end / OUTAGES) for time in span])
            for kind, spans in _outage_spans(digest).items()
            if spans
        },
        "scale": axes([0.0, *times, run.end]),
    }


def true_errors(summary: Mapping[str, Any]) -> list[list[Any]]:
    """Points of time and true error, of the swarm or of each part, with a gap after each."""
    points = []
    for answer in [summary, *summary.get("parts", [])[:MOST_PARTS]]:
        central = answer.get("reference") or {}
        if central.get("error") is not None:
            end = summary["time"]
            points += [*(central.get("curve") or [[end, central["error"]]]), [end, None]]
    return points


def _checks(run: Run, axes: _Axes) -> dict[str, list[Any]]:
    """The checks of each group of agents in turn, with a gap between one group and the next."""
    series: list[list[Record]] = []
    growing: dict[int | None, list[Record]] = {}  # By the checking agent; the whole swarm is None.
    for record in run.records:
        if record["event"] in ("start", "resume", "change"):
            growing.pop(record.get("agent"), None)
        elif record["event"] == "check":
            group = None if record["members"] == len(run.names) else record["agent"]
            if group is None:
                growing = {key: checks for key, checks in growing.items() if key is None}
            else:
                growing.pop(None, None)
            if group not in growing or growing[group][-1]["members"] != record["members"]:
                growing[group] = []
                series.append(growing[group])
            growing[group].append(record)
    series = evenly(series, POINTS)
    most = fair_share([len(checks) for checks in series], 2 * POINTS)
    points = [
        check
        for checks in series
        for check in [*evenly(checks, most), {"time": checks[-1]["time"]}]
    ]
    keys = ("error", "objective", "bound", "members")
    return axes([point["time"] for point in points]) | {
        key: [point.get(key) for point in points] for key in keys
    }


def _residuals(digest: Digest, agent: int, times: Sequence[float]) -> Array:
    """The agent's latest residual at each of `times`: NaN before the first, and while down."""
    log = [r for r in digest.run.agents[agent] if r["event"] == "round"]
    values = np.array([None, *(record.get("residual") for record in log)], dtype=float)
    at = np.array(times)
    latest: Array = values[np.searchsorted([record["time"] for record in log], at, side="right")]
    for start, end in digest.activity[agent].down:
        latest[(start <= at) & (at <= end)] = np.nan
    return latest


def _outage_spans(digest: Digest) -> dict[str, list[Span]]:
    outages = digest.outages
    designed = {frozenset(link) for link in digest.run.design.get("links", [])}
    # Spare links that are out of range are no outage: with motion there are always some.
    far = [spans for link, spans in outages.out_of_range.items() if frozenset(link) in designed]
    down = [
        spans for link, spans in outages.links.items() if spans != outages.out_of_range.get(link)
    ]
    return {
        "out of range": [span for spans in far for span in spans],
        "links down": [span for spans in down for span in spans],
        "links degraded": outages.degraded,
        "agent slowed": [span for spans in outages.slowed.values() for span in spans],
        "agent down": [span for spans in outages.crashes.values() for span in spans],
        "partition": [span for span, _ in outages.partitions],
    }
