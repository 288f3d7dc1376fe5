"""Warnings about how faithfully real processes have played a scenario."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import fmean

from swarm.engines.mqtt.registry import MemberRecord, all_reports
from swarm.formatting import format_duration, plural
from swarm.planning.plan import Plan
from swarm_broker.mqtt.probe import SIZE_SETTINGS

_SHARE_OF_LATENCY = 0.5
_LEAST_LAG = 0.003
"""Scenario seconds. Timers and a trip through the broker take about this on an idle machine."""
_LAG_FOR_EVENTS = 0.05


def tolerable_lag(plan: Plan) -> float:
    """The mean lateness of messages beyond which a run no longer shows its scripted timing."""
    latency = fmean([plan.network.link(*pair).latency for pair in plan.design.links] or [0.0])
    if latency > 0:
        return max(_SHARE_OF_LATENCY * latency, _LEAST_LAG)
    return _LAG_FOR_EVENTS if plan.network.script else math.inf


def slowness(members: Sequence[MemberRecord], tolerable: float, time_scale: float) -> str | None:
    reports = all_reports(member for member in members if member.agent is not None)
    lag = sum(report.lag for report in reports) / max(1, sum(report.frames for report in reports))
    if lag <= tolerable:
        return None
    return (
        "This machine is too slow for the scripted timing: messages came on average "
        f"{format_duration(lag)} later than the link model said. The answer is not affected, but "
        f"times are. Try --time-scale {math.ceil(1.5 * time_scale * lag / tolerable)}, "
        "or --engine sim."
    )


def rejections(members: Sequence[MemberRecord]) -> str | None:
    counts: Counter[str] = Counter()
    for report in all_reports(members):
        counts.update(report.rejected)
    if counts.keys() <= {"stale"}:  # Every crash leaves a few of these.
        return None
    causes = ", ".join(f"{n} {cause.replace('_', '-')}" for cause, n in sorted(counts.items()))
    return f"Frames that were not this run's own were dropped: {causes}."


def broker_losses(members: Sequence[MemberRecord]) -> str | None:
    reports = all_reports(members)
    broken = sum(report.disconnections for report in reports)
    incomplete = sum(report.incomplete for report in reports)
    if not broken and not incomplete:
        return None
    facts = [f"{plural(broken, 'connection')} to it broke"] * bool(broken)
    facts += [f"{plural(incomplete, 'large message')} came only in part"] * bool(incomplete)
    return (
        f"The broker lost messages, which are not counted as dropped: {' and '.join(facts)}. "
        f"If it was not restarted, check its limits (max_queued_messages, {SIZE_SETTINGS})."
    )
