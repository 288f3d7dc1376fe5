"""What the live page is sent. All of it is read from the run folder, as the folder grows."""

import math
import shlex
import time
from bisect import bisect_right, insort
from collections import defaultdict
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from typing import Any

from swarm.results.downsampling import evenly
from swarm.results.logs.folder import RunFolder, read_document
from swarm.results.logs.wording import ROUTINE, TROUBLE, Wording
from swarm.results.reports.convergence import true_errors
from swarm.results.reports.history import Change, History, thinned
from swarm.results.reports.log_rows import LONGEST_TEXT, MOST_ROWS
from swarm.results.reports.network_map import network_map
from swarm.results.reports.page import render, saved_scenario
from swarm.results.reports.run_header import context, swarm_data, verdict
from swarm.results.reports.run_page import SWARM_SCRIPTS
from swarm_broker.journal import Record

MOST_CHANGES = 200_000
MOST_CHANGES_AT_ONCE = 5_000
"""For a run that goes faster than anyone can watch."""
MOST_RECORDS = 1_000_000
"""Kept of all agents' logs together. Beyond it the older routine ones are thinned."""
LOG_ROWS = 200
LEAST_GAP, MOST_GAP = 0.08, 2.0
"""Real seconds between two looks at the folder."""
LOAD = 0.05
"""The share of one processor that looking may take, within those gaps."""


class Feed:
    """For one thread only."""

    def __init__(self, path: Path) -> None:
        self._folder = RunFolder(path)
        self.names = self._folder.names()
        self.time = 0.0
        """Of the latest record."""
        self.summary: dict[str, Any] | None = None
        self.changes: list[Change] = []
        self.edition = 0
        """Grows when `changes` is thinned. Otherwise that list only grows."""
        self._scenario, _ = saved_scenario(path)
        self._map = network_map(self._folder.design, len(self.names), self._scenario)
        self._history = History(self.names, self._map)
        self._words = Wording(self.names)
        self._logs: dict[int, list[Record]] = defaultdict(list)
        self._look_at = 0.0
        self._ended = False

    def page(self) -> str:
        path = self._folder.path
        return render(
            "live.html",
            [*SWARM_SCRIPTS, "panel", "live"],
            swarm_data(self.names, self._map, self._scenario),
            title=f"{path.resolve().name}: swarm watch",
            context=context(path, self.names, self._folder.design, self._scenario, {}),
            description=self._scenario.get("description"),
            network_map=self._map,
            folder=shlex.quote(str(path)),
            live=True,
        )

    def look(self, *, may_end: bool) -> bool:
        """Read what the logs have gained, unless that was done just now. Says if it has read."""
        if self._ended or time.monotonic() < self._look_at:
            return self._ended
        began = time.thread_time()
        ended = may_end and self._folder.ended
        records = self._folder.read(final=ended)
        changes = self._history.add(records, final=ended)
        self.changes += thinned(changes, MOST_CHANGES_AT_ONCE) if self.changes else changes
        if len(self.changes) > 1.5 * MOST_CHANGES:
            self.changes, self.edition = thinned(self.changes, MOST_CHANGES), self.edition + 1
        self._keep(records)
        if records:
            self.time = max(self.time, records[-1]["time"])
        if ended:
            self.summary = read_document(self._folder.path / "summary.json")
            self._ended = self.summary is not None
        gap = min(max(LEAST_GAP, (time.thread_time() - began) / LOAD), MOST_GAP)
        self._look_at = time.monotonic() + gap
        return True

    def silence(self) -> float:
        """Real seconds since the network's log was last written to."""
        log = self._folder.path / "network.jsonl"
        for path in (log, self._folder.path):
            with suppress(OSError):
                return time.time() - path.stat().st_mtime
        return math.inf

    def ending(self, *, with_logs: bool) -> dict[str, Any]:
        """How the run ended. `with_logs` lets the page outlive the server."""
        assert self.summary is not None
        most = max(20, MOST_ROWS // max(1, len(self.names)))
        logs = (_thinned_log(self._logs[agent], most) for agent in range(len(self.names)))
        return {
            **verdict(self.summary),
            "truth": true_errors(self.summary),
            "logs": [list(map(self._row, log)) for log in logs] if with_logs else None,
        }

    def log(self, agent: int, until: float) -> list[list[Any]]:
        """The latest rows up to a scenario time, of an agent's log and of the network's on it."""
        records = self._logs.get(agent, [])
        end = bisect_right(records, until, key=itemgetter("time"))
        return [self._row(record) for record in records[max(0, end - LOG_ROWS) : end]]

    def _keep(self, records: list[Record]) -> None:
        most = max(4 * LOG_ROWS, MOST_RECORDS // max(1, len(self.names)))
        for record in records:
            if isinstance(agent := record.get("agent"), int):
                record.pop("x", None)
                record.pop("plan", None)
                insort(log := self._logs[agent], record, key=itemgetter("time"))
                if len(log) > most:
                    log[:-LOG_ROWS] = _thinned_log(log[:-LOG_ROWS], most // 2)

    def _row(self, record: Record) -> list[Any]:
        text = self._words.describe(record)[:LONGEST_TEXT]
        return [record["time"], record["event"], text, record["event"] in TROUBLE]


def _thinned_log(log: list[Record], most: int) -> list[Record]:
    """Routine records go first."""
    notable = evenly([record for record in log if record["event"] not in ROUTINE], most // 2)
    routine = evenly([record for record in log if record["event"] in ROUTINE], most - len(notable))
    kept = set(map(id, notable + routine))
    return log if len(log) <= most else [record for record in log if id(record) in kept]
