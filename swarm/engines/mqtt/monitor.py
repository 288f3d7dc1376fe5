"""Starts the clock, plays the script's crashes, records the logs and ends the run.

The monitor hears reports and logs, never the data topics, and feeds no number into the iteration.
"""

import asyncio
import contextlib
import dataclasses
import math
import time
from collections.abc import Callable
from pathlib import Path

from swarm.engines.base import EngineOptions, Outcome, Progress, network_journal
from swarm.engines.mqtt import health
from swarm.engines.mqtt.members import Seat, traffic
from swarm.engines.mqtt.membership import Roll
from swarm.engines.referee import Ending, Referee
from swarm.planning.plan import Plan
from swarm_agents.runtime.machine import Status
from swarm_agents.wire import serialization
from swarm_broker.clock import Alarm, Clock
from swarm_broker.journal import Record
from swarm_broker.mqtt.address import Address, BrokerError
from swarm_broker.mqtt.control import Intervention, Report
from swarm_broker.mqtt.topics import member_name
from swarm_broker.network import Conditions, Event

_TICK_SECONDS = 0.1
_BEAT_SECONDS = 1.0
_JOINING_BEAT_SECONDS = 0.25
_TRAFFIC_SECONDS = 0.2
_FAREWELL_SECONDS = 5.0
_SETTLE_SECONDS = 2.0
"""Real seconds before slowness is judged: the first rounds are slow on any machine."""


class Monitor:
    def __init__(self, plan: Plan, folder: Path | None, options: EngineOptions, run_id: str):
        self.plan, self.run_id = plan, run_id
        self.clock = Clock(options.time_scale)
        self.checks: list[Callable[[], None]] = []
        """Called ten times a second while the run lasts."""
        self.pids: dict[int, int] = {}
        self.started = asyncio.Event()
        self._options = options
        self._journal = network_journal(folder)
        self.roll = Roll(plan, folder, self._journal, options, run_id, self._take_report, self.fail)
        self.conditions = Conditions(plan.network)
        self.referee = Referee(plan, self.conditions)
        self.conditions.listeners.append(self._notice)
        self._ending: Ending | None = None
        self._ended = asyncio.Event()
        self._alarm = Alarm(self.clock, self._step)
        self._origin: float | None = None
        self._interventions: list[Intervention] = []
        self._down: set[int] = set()
        self._lost: dict[int, Event] = {}
        self._news = False
        self._beaten = self._traffic_logged = 0.0
        self._tolerable_lag = health.tolerable_lag(plan) if options.networks else math.inf
        self._warned_slow = False
        self._warnings: list[str] = []

    async def connect(self, address: Address, wait: float) -> None:
        await self.roll.connect(address, wait, self._beat)

    async def watch(self, progress: Callable[[Progress], None] | None) -> Ending:
        """Wait for all members, start the run, and return how it has ended."""
        while self._ending is None:
            self._tick()
            if progress is not None and self.clock.started:
                seen = Progress.of(self.clock.now(), self.referee.live_statuses(), self.messages())
                # An agent that has yet to report is alive all the same.
                progress(dataclasses.replace(seen, alive=len(self.conditions.faults.alive())))
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_TICK_SECONDS):
                    await self._ended.wait()
        return self._ending

    async def dismiss(self) -> None:
        """Tell the members that the run is over, and wait a little for their last words."""
        self.end(Ending("interrupted"))
        deadline = time.monotonic() + _FAREWELL_SECONDS
        while self._awaited() and self.roll.online and time.monotonic() < deadline:
            if time.monotonic() > self._beaten + _BEAT_SECONDS:
                self._beat()
            await asyncio.sleep(0.01)

    async def disconnect(self) -> None:
        await self.roll.disconnect()

    def outcome(self, ending: Ending) -> Outcome:
        self._check_speed()
        self.warn(health.rejections(list(self.roll.seats.values())))
        self._log_traffic()
        self.roll.flush()
        return self.referee.outcome(
            ending, pids=self.pids, messages=self.messages(), warnings=self._warnings
        )

    def messages(self) -> dict[str, int]:
        return traffic(self.roll.seats.values())

    def intervene(self, intervention: Intervention) -> None:
        """Change the network now, as if the script had."""
        self.conditions.advance(self.clock.now())
        intervention.apply(self.conditions)
        self._interventions.append(intervention)
        self._news = True
        self._step()

    def end(self, ending: Ending) -> None:
        if self._ending is None:
            if ending.status == "failed" and self.clock.started:
                self.conditions.advance(self.clock.now())
            self._ending = ending
            self._alarm.cancel()
            self._ended.set()
            self.roll.close()
            self._beat()

    def warn(self, message: str | None) -> None:
        if message is not None:
            self._warnings.append(message)
            self._journal.write({"time": self._now(), "event": "warning", "message": message})

    def fail(self, message: str) -> None:
        self.end(Ending("failed", message))

    def failed(self, name: str, error: str) -> None:
        """A member has met an error, which ends the run."""
        agent = self.roll.seats[name].agent
        if agent is None:
            self.fail(f"The network layer ({name}) failed: {error}")
        else:
            self.end(self.referee.failure(agent, error))

    def lost(self, name: str, cause: str) -> None:
        """A member has gone though the script did not say so. The swarm goes on if it can."""
        seat = self.roll.seats[name]
        agent = seat.agent
        if self._ending is not None or agent in self._lost or agent in self._down:
            return
        seat.absent = True
        if agent is None or not self.clock.started or self.plan.specs[agent].suspect_after is None:
            self.failed(name, cause)
            return
        self._lost[agent] = Event(kind="crash", at=self.clock.now(), agents=[agent], cause="lost")
        self.conditions.play(self._lost[agent])
        self.warn(f"Agent {self.plan.names[agent]} was lost at {self.clock.now():.3g} s: {cause}.")
        self._step()

    def _tick(self) -> None:
        self._check_helpers()
        try:
            self.roll.check()
        except BrokerError as error:
            self.fail(f"The run {error}.")
        self._check_silence()
        self._step()
        now = time.monotonic()
        if now > self._beaten + (_BEAT_SECONDS if self.clock.started else _JOINING_BEAT_SECONDS):
            self._beat()
        if self._origin is not None and now > self._origin + _SETTLE_SECONDS:
            self._check_speed()
        self.roll.flush()

    def _step(self) -> None:
        """Bring the script and the referee up to now."""
        if self._ending is not None or not self.clock.started:
            return
        self.conditions.advance(self.clock.now())
        if ending := self.referee.ending():
            self.end(ending)
            return
        if self._news:
            self._beat()
        self._alarm.set(min(self.conditions.next_time, self.plan.scenario.stop.max_time))

    def _take_report(self, seat: Seat, report: Report) -> None:
        """Only the present holder of a seat gets here."""
        agent = seat.agent
        if agent is not None and (report.status or agent not in self.pids):
            self.pids[agent] = report.pid
        if agent is not None and report.status:
            self._take_status(agent, report)
        if self._ending is not None:
            return
        if self.clock.started and any(report.traffic.values()):
            self._log_fresh_traffic(seat)
        if report.state == "failed":
            self.failed(seat.name, report.error)
        elif report.state == "stopped":
            self._check_helpers()  # One of them may be the cause.
            if agent is not None and self.clock.started:
                self.lost(seat.name, "it has left the run")
        elif not self.clock.started and all(s.state == "ready" for s in self.roll.seats.values()):
            # Time 0 lies a little ahead, so that all have heard of it when it comes.
            self._origin = self.clock.start(0.02 + 0.001 * len(self.roll.seats))
            self._news = True
            self.started.set()
        self._step()

    def _take_status(self, agent: int, report: Report) -> None:
        if self._ending is not None and self._ending.status in ("converged", "partitioned"):
            return  # The answer is what the referee saw.
        try:
            status = serialization.decode(report.status, Status)
        except ValueError:
            return
        if status.id != agent:
            return
        if agent in self._lost and report.state == "ready" and self._ending is None:
            self.conditions.advance(self.clock.now())
            self.conditions.revoke(self._lost[agent])
            del self._lost[agent]
        self.referee.report(status)

    def _notice(self, record: Record) -> None:
        event, agent = record["event"], record.get("agent", -1)
        if record.get("cause") != "failure":  # Those come from the network layer.
            self._journal.write(record)
        self._news = self._news or event in ("crash", "restart", "slow")
        if event == "crash" and agent not in self._lost:
            self._down.add(agent)
            self.roll.seats[member_name("agent", agent)].vacate()
        elif event == "restart":
            self._down.discard(agent)
            self.roll.seats[member_name("agent", agent)].heard = time.monotonic()

    def _beat(self) -> None:
        self._news, self._beaten = False, time.monotonic()
        crashes = [e for e in self.conditions.begun if e.kind == "crash" and e.lasting]
        self.roll.beat(
            origin=self._origin,
            down=sorted(self._down),
            gone=sorted(self._down & {agent for event in crashes for agent in event.agents}),
            slow={i: f for i, f in enumerate(self.conditions.faults.slowdown) if f != 1},
            interventions=self._interventions,
            ended=self._ending.status if self._ending else None,
        )

    def _check_helpers(self) -> None:
        for check in self.checks:
            check()

    def _check_silence(self) -> None:
        wait = self._options.wait
        silent = [seat.name for seat in self.roll.silent(wait)]
        if silent and not self.clock.started:
            more = f" and {len(silent) - 8} more" if len(silent) > 8 else ""
            mend = "Every process needs the same broker and run id."
            self.fail(
                f"{', '.join(silent[:8])}{more} did not join run {self.run_id} within {wait:g} s. "
                + ("Allow longer with --wait." if self._options.launch else mend)
            )
        for name in silent:
            self.lost(name, f"nothing was heard from it for {wait:g} s")

    def _awaited(self) -> bool:
        seats = self.roll.seats.values()
        return any(seat.state == "ready" and not seat.absent for seat in seats)

    def _check_speed(self) -> None:
        if not self._warned_slow:
            seats = list(self.roll.seats.values())
            warning = health.slowness(seats, self._tolerable_lag, self.clock.scale)
            self._warned_slow = warning is not None
            self.warn(warning)

    def _log_fresh_traffic(self, seat: Seat) -> None:
        """Totals are logged as they come in, since at any other moment they are out of date."""
        counts = seat.agent is None or not self._options.networks
        if counts and time.monotonic() > self._traffic_logged + _TRAFFIC_SECONDS:
            self._traffic_logged = time.monotonic()
            self._log_traffic()

    def _log_traffic(self) -> None:
        self._journal.write({"time": self._now(), "event": "traffic", **self.messages()})

    def _now(self) -> float:
        return self.clock.now() if self._ending is None else self.conditions.now
