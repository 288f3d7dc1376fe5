"""Who held the swarm up, and on which link.

Adding up waits misleads: behind one slow agent, everybody waits for a neighbour. So the run is
walked backwards along its critical path. From an agent's round the walk steps to the neighbour
whose message came last, then to the round that sent it, and so on back to the start. Each second
of the path belongs to one solver or one link. Time in which the swarm had its answer, and sat idle
until a crash or new data, is on nobody's account.
"""

from bisect import bisect_right
from collections import Counter, defaultdict
from dataclasses import dataclass
from operator import itemgetter
from typing import Literal, TypeAlias

from swarm.results.logs.activity import EPSILON, Activity
from swarm.results.logs.folder import Run
from swarm.results.logs.outages import Outages, merge, overlap
from swarm_broker.network.spec import Pair

Cause: TypeAlias = Literal["solving", "crashed", "link", "cut"]


@dataclass(frozen=True)
class Holdup:
    cause: Cause
    """`link` is latency, queueing and resends on a working link; `cut` is a link that was down."""
    agent: int
    """Who was waited for."""
    link: Pair | None
    """The link from `agent` on which the most of this time was spent waiting."""
    seconds: float
    share: float
    """Of the critical path."""
    times: int
    """How often the path passed through it."""


class _Ledger:
    """The seconds of the critical path, by cause and by link."""

    def __init__(self, run: Run, activity: list[Activity], outages: Outages) -> None:
        self.activity = activity
        self.outages = outages
        self.seconds: dict[tuple[Cause, int, int | None], float] = defaultdict(float)
        self.times: Counter[tuple[Cause, int, int | None]] = Counter()
        self._reunions = [
            r for r in run.records if r["event"] in ("link_up", "recruit") and "peer" in r
        ]

    def charge(self, cause: Cause, agent: int, waiter: int | None, seconds: float) -> None:
        if seconds > EPSILON:
            self.seconds[cause, agent, waiter] += seconds
            self.times[cause, agent, waiter] += 1

    def charge_wait(self, peer: int, waiter: int, start: float, end: float) -> None:
        """Share out a wait for `peer`, part of which `waiter` may have spent done."""
        for done, resumed in self.activity[waiter].done:
            if start < resumed and done < end:
                self._charge_busy_wait(peer, waiter, start, done)
                self.charge_pause(max(start, done), min(end, resumed))
                start = resumed
        self._charge_busy_wait(peer, waiter, start, end)

    def _charge_busy_wait(self, peer: int, waiter: int, start: float, end: float) -> None:
        sender = self.activity[peer]
        left = end - start - self._charge_silence(peer, waiter, start, end)
        solving = min(sender.solved_by(end) - sender.solved_by(start), left)
        self.charge("solving", peer, waiter, solving)
        self.charge("link", peer, waiter, left - solving)

    def charge_pause(self, start: float, end: float) -> None:
        """Agents that were done have resumed. If a link's return woke them, they had waited for it.

        Otherwise they had the right answer until something changed, and nobody held them up.
        """
        index = bisect_right(self._reunions, end, key=itemgetter("time"))
        if index and (reunion := self._reunions[index - 1])["time"] > start:
            self._charge_silence(reunion["peer"], reunion["agent"], start, end)

    def _charge_silence(self, peer: int, waiter: int, start: float, end: float) -> float:
        """Charge, and return, the time for which `peer` or its link was down."""
        down = self.activity[peer].down
        crashed = overlap(down, start, end)
        silent = overlap(merge(down + self.outages.cut((peer, waiter))), start, end)
        self.charge("crashed", peer, waiter, crashed)
        self.charge("cut", peer, waiter, silent - crashed)
        return silent

    def source_of_delay(self, peer: int, waiter: int, start: float, end: float) -> Pair:
        """The link behind a missed deadline: further up the line, if `peer` only waited too."""
        seen = {waiter}
        while True:
            sender = self.activity[peer]
            silent = merge(sender.down + self.outages.cut((peer, waiter)))
            worked = sender.solved_by(end) - sender.solved_by(start) > EPSILON
            further = sender.waiting_for(end)
            if worked or overlap(silent, start, end) or further is None or further in seen:
                return peer, waiter
            seen.add(peer)
            peer, waiter = further, peer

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
            times = sum(self.times[cause, agent, waiter] for waiter in waiters)
            found.append(Holdup(cause, agent, link, seconds, seconds / total, times))
        return sorted(found, key=lambda holdup: -holdup.seconds)


def find_holdups(run: Run, activity: list[Activity], outages: Outages) -> list[Holdup]:
    """The parts of the critical path, the longest first."""
    ledger = _Ledger(run, activity, outages)
    ends = {n: one.stretches[-1].last.end for n, one in enumerate(activity) if one.stretches}
    time = max(ends.values(), default=0.0)
    if stall := _last_stall(activity, outages, time, run.end):
        ledger.charge_wait(*stall, time, run.end)
    if ends:
        _walk(ledger, max(ends, key=ends.__getitem__), time)
    return ledger.holdups()


def _last_stall(
    activity: list[Activity], outages: Outages, start: float, end: float
) -> Pair | None:
    """The link that kept the swarm from going on after its last round, if one did."""

    def suspicion(link: Pair) -> tuple[float, int]:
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
        for done, resumed in activity[agent].done:
            if step.end < resumed and done < time:
                ledger.charge_pause(max(done, step.end), min(resumed, time))
        ledger.charge("solving", agent, waiter, step.solve)
        since = step.start - step.wait
        if step.peer is not None and step.wait > EPSILON:
            if step.missed or (sent := activity[step.peer].round_before(step.start)) is None:
                link = ledger.source_of_delay(step.peer, agent, since, step.start)
                ledger.charge_wait(*link, since, step.start)
            else:
                ledger.charge_wait(step.peer, agent, sent.end, step.start)
                agent, waiter, since = step.peer, agent, sent.end
        # Rounds that take no time must not keep the walk in one place.
        time = min(since, time - 2 * EPSILON, step.end - 2 * EPSILON)
