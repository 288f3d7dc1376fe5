"""What each agent was doing at each moment: solving, waiting, done or down."""

import math
from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from swarm.results.logs.folder import Run
from swarm.results.logs.outages import Outages, between, merge, overlap
from swarm_broker.journal import Record
from swarm_broker.network.spec import Span

EPSILON = 1e-6
"""Times closer than this are the same instant."""


class Round(NamedTuple):
    """A wait, and then a solve that ended at `end`."""

    end: float
    solve: float
    wait: float
    peer: int | None
    """Whose message came last, or never."""
    missed: bool

    @property
    def start(self) -> float:
        """When the solve began."""
        return self.end - self.solve


class Stretch(NamedTuple):
    """`rounds` equal rounds in a row, of which `last` is the last."""

    last: Round
    rounds: int

    @property
    def period(self) -> float:
        return self.last.solve + self.last.wait

    @property
    def start(self) -> float:
        return self.last.end - self.rounds * self.period


@dataclass(frozen=True)
class Activity:
    """One agent's run. Rounds left out of a thinned log are spread evenly over their gap."""

    stretches: list[Stretch]
    down: list[Span]
    done: list[Span]
    rounds: int
    resends: int
    stalled_on: list[int]
    """Whom it was still asking for messages when its log ends."""

    @property
    def solving(self) -> float:
        return sum(stretch.rounds * stretch.last.solve for stretch in self.stretches)

    def waits(self) -> Counter[int]:
        """The rounds in which each peer was the one waited for."""
        waits: Counter[int] = Counter()
        for last, rounds in self.stretches:
            if last.peer is not None and last.wait > 0:
                waits[last.peer] += rounds
        return waits

    def round_before(self, time: float) -> Round | None:
        """The last round that had ended by `time`."""
        index = bisect_right(self.stretches, time + EPSILON, key=lambda stretch: stretch.last.end)
        if index < len(self.stretches) and (stretch := self.stretches[index]).period > 0:
            back = math.ceil((stretch.last.end - time - EPSILON) / stretch.period)
            if back < stretch.rounds:
                return stretch.last._replace(end=stretch.last.end - back * stretch.period)
        return self.stretches[index - 1].last if index else None

    def waiting_for(self, time: float) -> int | None:
        """Whom it waited for in the round that was under way at `time`."""
        index = bisect_right(self.stretches, time, key=lambda stretch: stretch.last.end)
        return self.stretches[index].last.peer if index < len(self.stretches) else None

    def solved_by(self, time: float) -> float:
        """The seconds spent solving up to `time`."""
        index = bisect_right(self.stretches, time, key=lambda stretch: stretch.last.end)
        total = self._solved[index]
        if index < len(self.stretches) and (stretch := self.stretches[index]).start < time:
            whole, part = divmod(time - stretch.start, stretch.period)
            total += whole * stretch.last.solve + max(0.0, part - stretch.last.wait)
        return total

    @cached_property
    def _solved(self) -> list[float]:
        """Seconds spent solving before each stretch."""
        return [0.0, *accumulate(rounds * last.solve for last, rounds in self.stretches)]


def find_activity(run: Run, outages: Outages) -> list[Activity]:
    return [
        _activity(log, outages.crashes.get(agent, []), run.end)
        for agent, log in enumerate(run.agents)
    ]


def _activity(log: list[Record], down: list[Span], end: float) -> Activity:
    done = between(log, {"done", "exhausted"}, {"resume", "start"}, end)
    done = [(a, min([b, *(crash for crash, _ in down if crash >= a)])) for a, b in done]
    idle = merge(down + done)
    stretches = []
    stalled_on: list[int] = []
    rounds = resends = previous = 0
    since = 0.0
    for record in log:
        if record["event"] in ("start", "resume"):
            since = record["time"]
        elif record["event"] == "resend":
            resends += 1
            stalled_on = record["peers"]
        elif record["event"] in ("done", "exhausted"):
            stalled_on = []
            rounds = max(rounds, record.get("round", 0))
        elif record["event"] == "round":
            time, peer = record["time"], record.get("waited_for")
            solve = min(record.get("solve") or 0.0, time - since)
            wait = min(record.get("wait") or 0.0, time - since - solve)
            number = record.get("round", previous + 1)
            skipped = number - previous - 1
            gap = time - solve - wait - since
            if skipped > 0 and gap > EPSILON:
                busy = gap - overlap(idle, since, since + gap)
                each = min(solve, max(busy, 0.0) / skipped)
                typical = Round(since + gap, each, gap / skipped - each, peer, False)
                stretches.append(Stretch(typical, skipped))
            stretches.append(Stretch(Round(time, solve, wait, peer, bool(record.get("missed"))), 1))
            since, previous, stalled_on = time, number, []
            rounds = max(rounds, previous)
    return Activity(stretches, down, done, rounds, resends, stalled_on)
