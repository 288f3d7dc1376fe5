"""The monitor's record of each member of a run, and of the processes that have held its name."""

import math
import time
from collections import Counter
from collections.abc import Iterable

from swarm_broker.journal import Journal
from swarm_broker.mqtt.control import LogHeader, Report

MOST_FALSE_STARTS = 3
_REASSIGN_SECONDS = 2.0


class MemberRecord:
    def __init__(self, name: str, agent: int | None, journal: Journal) -> None:
        self.name = name
        self.agent = agent
        """`None` for a network layer."""
        self.journal = journal
        self.life = 0
        """Of the present holder, or of the next."""
        self.heard = time.monotonic()
        """When the holder first said hello, or last reported."""
        self.absent = False
        """Whether the holder is known to have gone."""
        self.reports: dict[int, Report] = {}
        """The latest of each life."""
        self.false_starts = 0
        """Processes in a row that have died, without a word, before they had done any work."""
        self.asked = 0
        """How many times the holder has been sent its assignment."""
        self._token: str | None = None
        self._worked = False
        self._reassign_at = -math.inf
        self._logged: Counter[int] = Counter()

    @property
    def state(self) -> str:
        """`empty`, `assigned` until the holder's first report, and then its own word."""
        if self._token is None:
            return "empty"
        return self.reports[self.life].state if self.life in self.reports else "assigned"

    def claim(self, token: str) -> bool:
        """Give the name to this process, and say whether it is time to send it the assignment."""
        now = time.monotonic()
        if token != self._token:
            if self._token is not None:
                self.false_starts += not self._worked and self.state not in ("stopped", "failed")
                self.life += 1
            self._token, self._worked, self._reassign_at = token, False, -math.inf
            self.heard, self.asked = now, 0
        if now < self._reassign_at or self.false_starts >= MOST_FALSE_STARTS:
            return False
        # Ever less often, or copies of a large one would pile up behind the first.
        self._reassign_at = now + _REASSIGN_SECONDS * 1.5**self.asked
        self.asked += 1
        return True

    def credit(self) -> None:
        """The holder has done some work."""
        self._worked, self.false_starts = True, 0

    def vacate(self) -> None:
        self.life += 1
        self._token = None

    def take_log(self, header: LogHeader, lines: bytes) -> None:
        if header.number > self._logged[header.life] and lines.endswith(b"\n"):
            self._logged[header.life] = header.number
            self.journal.append(lines)


def all_reports(members: Iterable[MemberRecord]) -> list[Report]:
    return [report for member in members for report in member.reports.values()]


def traffic(
    members: Iterable[MemberRecord], keys: Iterable[str] = ("sent", "delivered", "dropped", "bytes")
) -> dict[str, int]:
    reports = all_reports(members)
    return {key: sum(report.traffic.get(key, 0) for report in reports) for key in keys}
