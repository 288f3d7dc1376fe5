"""Watches a run on MPI ranks: writes the logs, shows progress and asks the referee."""

import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from swarm.engines.base import Outcome, Progress, agent_journal, network_journal
from swarm.engines.mpi.messages import Job, Report
from swarm.engines.referee import Ending, Referee
from swarm_agents.wire import serialization
from swarm_broker.clock import Clock
from swarm_broker.journal import Record
from swarm_broker.network import Conditions
from swarm_broker.network.base import traffic_record

if TYPE_CHECKING:
    from swarm.planning.plan import Plan

_FLUSH_SECONDS = 0.25


class Monitor:
    def __init__(
        self,
        plan: "Plan",
        job: Job,
        folder: Path | None,
        progress: Callable[[Progress], None] | None,
    ) -> None:
        self._clock = Clock(job.time_scale)
        self._conditions = Conditions(job.network)
        self._referee = Referee(plan, self._conditions)
        self._progress = progress
        self._journal = network_journal(folder)
        self._journals = [agent_journal(folder, spec.id) for spec in job.specs]
        self._pids: dict[int, int] = {}
        self._traffic: dict[int, dict[str, int]] = {}
        self._restarted: dict[int, float] = {}
        self._ending: Ending | None = None
        self._agreed = False
        self._flush_at = 0.0
        self._conditions.listeners.append(self._notice)

    def take(self, data: bytes) -> None:
        """Take in a rank's report."""
        report = serialization.decode(data, Report)
        self._traffic[report.rank] = report.traffic
        for agent, records in report.records:
            (self._journal if agent is None else self._journals[agent]).extend(records)
        for agent, text in report.failures:
            self.end(self._referee.failure(agent, text))
        if self._ending is None:
            self._clock.follow(report.time * self._clock.scale, 0.0)
            self._conditions.advance(report.time)
        for status in report.statuses:
            self._pids[status.id] = report.pid
            # Ranks stop one by one, which may unsettle the last: keep what the referee has judged.
            if not self._agreed and report.time >= self._restarted.get(status.id, 0.0):
                self._referee.report(status)

    def poll(self) -> Ending | None:
        """Catch up with the clock, and say whether the run is over."""
        if self._ending is None and self._clock.started:
            self._conditions.advance(self._clock.now())
            self._ending = self._referee.ending()
            self._agreed = self._ending is not None and self._ending.status != "max_time"
            if time.monotonic() >= self._flush_at:
                self._flush_at = time.monotonic() + _FLUSH_SECONDS
                self._flush()
        return self._ending

    def end(self, ending: Ending) -> None:
        """End the run so, unless it is already over."""
        self._ending = self._ending or ending

    def close(self) -> Outcome:
        ending = self._ending or Ending("failed", "The MPI ranks stopped without a result.")
        messages, air = self._totals()
        outcome = self._referee.outcome(ending, pids=self._pids, messages=messages, air=air)
        self._flush()
        return outcome

    def _notice(self, record: Record) -> None:
        if record["event"] == "restart":
            self._restarted[record["agent"]] = record["time"]
        if record.get("cause") != "failure":  # Ranks log those, for the links that they use.
            self._journal.write(record)

    def _totals(self) -> tuple[dict[str, int], dict[str, float] | None]:
        total: Counter[str] = Counter()
        for traffic in self._traffic.values():
            total.update(traffic)
        messages = {key: total[key] for key in ("sent", "delivered", "dropped", "bytes")}
        return messages, self._conditions.spec.air(total)

    def _flush(self) -> None:
        now, (messages, air) = self._conditions.now, self._totals()
        self._journal.write(traffic_record(now, messages, air))
        for journal in (self._journal, *self._journals):
            journal.flush()
        if self._progress is not None:
            self._progress(Progress.of(now, self._referee.live_statuses(), messages))
