"""The monitor's record of each member of a run, and of the processes that have held its name."""

import math
import time
from collections import Counter
from collections.abc import Iterable

from swarm_broker.journal import Journal
from swarm_broker.mqtt.control import LogHeader, Report

_REASSIGN_SECONDS = 2.0


class Seat:
    def __init__(self, name: str, agent: int | None, journal: Journal) -> None:
        self.name = name
        self.agent = agent
        """`None` for a network layer."""
        self.journal = journal
        self.life = 0
        """Of the present holder, or of the next."""
        self.heard = time.monotonic()
        self.absent = False
        """Whether the holder is known to have gone."""
        self.reports: dict[int, Report] = {}
        """The latest of each life."""
        self._token: str | None = None
        self._assigned = -math.inf
        self._logged: Counter[int] = Counter()

    @property
    def state(self) -> str:
        """`empty`, or the holder's own word."""
        if self._token is None:
            return "empty"
        return self.reports[self.life].state if self.life in self.reports else "loading"

    def claim(self, token: str) -> bool:
        """Give the seat to this process, and say whether it is time to send it the assignment."""
        self.heard = time.monotonic()
        if token != self._token:
            if self._token is not None:
                self.life += 1
            self._token, self._assigned = token, -math.inf
        if self.heard < self._assigned + _REASSIGN_SECONDS:
            return False
        self._assigned = self.heard
        return True

    def vacate(self) -> None:
        self.life += 1
        self._token = None

    def take_log(self, header: LogHeader, lines: bytes) -> None:
        if header.number > self._logged[header.life] and lines.endswith(b"\n"):
            self._logged[header.life] = header.number
            self.journal.append(lines)


def all_reports(seats: Iterable[Seat]) -> list[Report]:
    return [report for seat in seats for report in seat.reports.values()]


def traffic(seats: Iterable[Seat]) -> dict[str, int]:
    reports = all_reports(seats)
    keys = ("sent", "delivered", "dropped", "bytes")
    return {key: sum(report.traffic.get(key, 0) for report in reports) for key in keys}
