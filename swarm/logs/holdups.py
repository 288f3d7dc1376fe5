"""Who held the swarm up, and on which link.

Adding up waits misleads: behind one slow agent, everybody waits for a neighbour. So the run is
walked backwards along its critical path. From an agent's round the walk steps to the neighbour
whose message came last, then to the round that sent it, and so on back to the start. Each second
of the path belongs to one solver or one link.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, TypeAlias

from swarm.logs.activity import EPSILON, Activity
from swarm.logs.folder import Run
from swarm.logs.outages import Link, Outages, merge, overlap

Cause: TypeAlias = Literal["solving", "crashed", "link", "cut"]


@dataclass(frozen=True)
class Holdup:
    cause: Cause
    """`link` is latency, queueing and resends on a working link; `cut` is a link that was down."""
    agent: int
    """Who was waited for."""
    link: Link | None
    """The link from `agent` on which the most of this time was spent waiting."""
    seconds: float
    share: float
    """Of the critical path."""


class _Ledger:
    """The seconds of the critical path, by cause and by link."""

    def __init__(self, activity: list[Activity], outages: Outages) -> None:
        self.activity = activity
        self.outages = outages
        self.seconds: dict[tuple[Cause, int, int | None], float] = defaultdict(float)

    def charge(self, cause: Cause, agent: int, waiter: int | None, seconds: float) -> None:
        if seconds > EPSILON:
            self.seconds[cause, agent, waiter] += seconds

    def charge_wait(self, peer: int, waiter: int, start: float, end: float) -> None:
        """Share out a wait for `peer`. Time in which `waiter` had its answer is nobody's fault."""
        sender = self.activity[peer]
        done = self.activity[waiter].done
        crashed = merge(done + sender.down)
        cut = merge(crashed + self.outages.cut((peer, waiter)))
        idle, down, out = (overlap(spans, start, end) for spans in (done, crashed, cut))
        solving = min(sender.solved_by(end) - sender.solved_by(start), end - start - out)
        self.charge("crashed", peer, waiter, down - idle)
        self.charge("cut", peer, waiter, out - down)
        self.charge("solving", peer, waiter, solving)
        self.charge("link", peer, waiter, end - start - out - solving)

    def holdups(self) -> list[Holdup]:
        total = sum(self.seconds.values())
        groups: dict[tuple[Cause, int, int | None], dict[int | None, float]] = defaultdict(dict)
        for (cause, agent, waiter), seconds in self.seconds.items():
            groups[cause, agent, waiter if cause in ("link", "cut") else None][waiter] = seconds
        found = []
        for (cause, agent, _), waiters in groups.items():
            links = {(agent, to): seconds for to, seconds in waiters.items() if to is not None}
            link = max(links, key=links.__getitem__, default=None)
            seconds = sum(waiters.values())
            found.append(Holdup(cause, agent, link, seconds, seconds / total))
        return sorted(found, key=lambda holdup: -holdup.seconds)


def find_holdups(run: Run, activity: list[Activity], outages: Outages) -> list[Holdup]:
    """The parts of the critical path, the longest first."""
    ledger = _Ledger(activity, outages)
    ends = {n: one.stretches[-1].last.end for n, one in enumerate(activity) if one.stretches}
    time = max(ends.values(), default=0.0)
    if stall := _last_stall(activity, outages, time, run.end):
        ledger.charge_wait(*stall, time, run.end)
    if ends:
        _walk(ledger, max(ends, key=ends.__getitem__), time)
    return ledger.holdups()


def _last_stall(
    activity: list[Activity], outages: Outages, start: float, end: float
) -> Link | None:
    """The link that kept the swarm from going on after its last round, if one did."""

    def suspicion(link: Link) -> tuple[float, int]:
        silent = merge(outages.cut(link) + activity[link[0]].down)
        return overlap(silent, start, end), -activity[link[1]].rounds

    stalls = [
        (peer, agent)
        for agent, one in enumerate(activity)
        for peer in one.stalled_on
        if not overlap(one.down, end - EPSILON, end)
    ]
    return max(stalls, key=suspicion, default=None)


def _walk(ledger: _Ledger, agent: int, time: float) -> None:
    activity = ledger.activity
    waiter = None
    while (step := activity[agent].round_before(time)) is not None:
        ledger.charge("crashed", agent, waiter, overlap(activity[agent].down, step.end, time))
        ledger.charge("solving", agent, waiter, step.solve)
        since = step.start - step.wait
        if step.peer is not None and step.wait > EPSILON:
            sent = None if step.missed else activity[step.peer].round_before(step.start)
            since = since if sent is None else sent.end
            ledger.charge_wait(step.peer, agent, since, step.start)
            if sent is not None:
                agent, waiter = step.peer, agent
        # Rounds that take no time must not keep the walk in one place.
        time = min(since, time - 2 * EPSILON, step.end - 2 * EPSILON)
