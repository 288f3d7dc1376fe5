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
from swarm.engines.mqtt.control import ControlPlane
from swarm.engines.mqtt.liveness import FailureDetector
from swarm.engines.mqtt.registry import MemberRecord, traffic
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
from swarm_broker.network.base import traffic_record

_TICK_SECONDS = 0.1
_BEAT_SECONDS = 1.0
_JOINING_BEAT_SECONDS = 0.25
_TRAFFIC_SECONDS = 0.2
_FAREWELL_SECONDS = 5.0
_SLOW_START_SECONDS = 3.0
_TURNS_AT_START = 32
"""Of the event loop. Unlike a delay, they cannot be used up by a busy machine."""
_SETTLE_SECONDS = 2.0
"""Real seconds before slowness is judged: the first rounds are slow on any machine."""


class Monitor:
    def __init__(self, plan: Plan, folder: Path | None, options: EngineOptions, run_id: str):
        self.plan, self.run_id = plan, run_id
        self.clock = Clock(options.time_scale)
        self.checks: list[Callable[[], None]] = []
        """Called ten times a second while the run lasts."""
        self.revivable = False
        """Whether an agent that has crashed for good may yet be restarted by an intervention."""
        self.pids: dict[int, int] = {}
        self.started = asyncio.Event()
        self._options = options
        self._journal = network_journal(folder)
        self.control = ControlPlane(
            plan, folder, self._journal, options, run_id, self._take_report, self.fail
        )
        self._detector = FailureDetector(self.control, options, run_id)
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
        self._made = time.monotonic()
        self._warned_slow = False
        self._warnings: list[str] = []

    async def connect(self, address: Address, wait: float) -> None:
        await self.control.connect(address, wait, self._beat)
        self.warn(await self.control.fit_broker())

    async def watch(self, progress: Callable[[Progress], None] | None) -> Ending:
        """Wait for all members, start the run, and return how it has ended."""
        while self._ending is None:
            self._tick()
            if progress is not None and (seen := self._progress()) is not None:
                progress(seen)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_TICK_SECONDS):
                    await self._ended.wait()
        return self._ending

    async def dismiss(self) -> None:
        """Tell the members that the run is over, and wait a little for their last words."""
        self.end(Ending("interrupted"))
        deadline = time.monotonic() + _FAREWELL_SECONDS
        while self._awaited() and time.monotonic() < deadline:
            if time.monotonic() > self._beaten + _BEAT_SECONDS:
                self._beat()
            await asyncio.sleep(0.01)

    async def disconnect(self) -> None:
        await self.control.disconnect()

    def outcome(self, ending: Ending) -> Outcome:
        self._check_speed()
        members = list(self.control.members.values())
        self.warn(health.rejections(members))
        self.warn(health.broker_losses(members))
        self._log_traffic()
        self.control.flush()
        return self.referee.outcome(
            ending,
            pids=self.pids,
            messages=self.messages(),
            air=self.air(),
            warnings=self._warnings,
        )

    def messages(self) -> dict[str, int]:
        return traffic(self.control.members.values())

    def air(self) -> dict[str, float] | None:
        counts = traffic(self.control.members.values(), ("packets", "bytes", "collisions"))
        return self.plan.network.air(counts)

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
            self.control.close()
            self._beat()

    def warn(self, message: str | None) -> None:
        if message is not None:
            self._warnings.append(message)
            self._journal.write({"time": self._now(), "event": "warning", "message": message})

    def fail(self, message: str) -> None:
        self.end(Ending("failed", message))

    def failed(self, name: str, error: str) -> None:
        """A member has met an error, which ends the run."""
        agent = self.control.members[name].agent
        if self.control.broker_silence > self.control.suspicion:  # The member has given it up.
            self.fail(f"{self._detector.outage()}.")
        elif agent is None:
            self.fail(f"The network layer ({name}) failed: {error}")
        else:
            self.end(self.referee.failure(agent, error))

    def lost(self, name: str, cause: str) -> None:
        """A member has gone though the script did not say so. The swarm goes on if it can."""
        member = self.control.members[name]
        agent = member.agent
        if self._ending is not None or agent in self._lost or agent in self._down:
            return
        member.absent = True
        begun = self.started.is_set()
        if agent is None or not begun or self.plan.specs[agent].suspect_after is None:
            self.failed(name, cause)
            return
        self._lost[agent] = Event(kind="crash", at=self.clock.now(), agents=[agent], cause="lost")
        self.conditions.play(self._lost[agent])
        self.warn(f"Agent {self.plan.names[agent]} was lost at {self.clock.now():.3g} s: {cause}.")
        self._step()

    def _tick(self) -> None:
        self._check_helpers()
        try:
            self.control.check()
        except BrokerError as error:
            self.fail(f"The run {error}.")
        self._check_silence()
        self._step()
        now = time.monotonic()
        if now > self._beaten + (_BEAT_SECONDS if self.clock.started else _JOINING_BEAT_SECONDS):
            self._beat()
        if self._origin is not None and now > self._origin + _SETTLE_SECONDS:
            self._check_speed()
        self.control.flush()

    def _step(self) -> None:
        """Bring the script and the referee up to now."""
        if self._ending is not None or not self.clock.started:
            return
        self.conditions.advance(self.clock.now())
        if ending := self.referee.ending():
            self.end(self._explained(ending))
            return
        if self._news:
            self._beat()
        self._alarm.set(min(self.conditions.next_time, self.plan.scenario.stop.max_time))

    def _explained(self, ending: Ending) -> Ending:
        """A limit that is reached while a process is silent says nothing about the algorithm."""
        if ending.status not in ("max_time", "max_rounds"):
            return ending
        if outage := self._detector.outage():
            return Ending("failed", f"{outage}, and meanwhile stop.{ending.status} was reached.")
        suspects = self._detector.suspects(self.conditions.faults.alive())
        return Ending(ending.status, f"{ending.message} {suspects}.") if suspects else ending

    def _progress(self) -> Progress | None:
        alive, detector = self.conditions.faults.alive(), self._detector
        if self.clock.started:
            note = detector.outage() or detector.suspects(alive) or ""
        elif time.monotonic() > self._made + _SLOW_START_SECONDS:
            note = detector.waiting_for()
        else:
            return None
        seen = Progress.of(self.clock.now(), self.referee.live_statuses(), self.messages())
        # An agent that has yet to report is alive all the same.
        return dataclasses.replace(seen, alive=len(alive), note=note)

    def _take_report(self, member: MemberRecord, report: Report) -> None:
        """Only the process that now holds the member's name gets here."""
        agent, begun = member.agent, self.started.is_set()
        if agent is not None and (report.status or agent not in self.pids):
            self.pids[agent] = report.pid
        if agent is not None and report.status:
            self._take_status(member, agent, report)
        elif report.state == "ready" and (agent is None or not begun):
            member.credit()
        if self._ending is not None:
            return
        if self.clock.started and any(report.traffic.values()):
            self._log_fresh_traffic(member)
        if report.state == "failed":
            self.failed(member.name, report.error)
        elif report.state == "stopped":
            self._check_helpers()  # One of them may be the cause.
            if agent is not None and begun:
                self.lost(member.name, "it has left the run")
        elif not begun and all(m.state == "ready" for m in self.control.members.values()):
            self.started.set()
            self._start_clock(_TURNS_AT_START)
        self._step()

    def _start_clock(self, turns: int) -> None:
        """Whoever awaits `started` acts first, so the beat that starts the run has its changes."""
        if turns:
            asyncio.get_running_loop().call_soon(self._start_clock, turns - 1)
        elif self._ending is None:
            # Time 0 lies a little ahead, so that all have heard of it when it comes.
            self._origin = self.clock.start(0.02 + 0.001 * len(self.control.members))
            self._news = True
            self._step()

    def _take_status(self, member: MemberRecord, agent: int, report: Report) -> None:
        if self._ending is not None and self._ending.status in ("converged", "partitioned"):
            return  # The answer is what the referee saw.
        try:
            status = serialization.decode(report.status, Status)
        except ValueError:
            return
        if status.id != agent:
            return
        before = self.referee.statuses.get(agent)
        if status.round > (before.round if before else 0) or status.state != "running":
            member.credit()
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
            self.control.members[member_name("agent", agent)].vacate()
        elif event == "restart":
            self._down.discard(agent)
            self.control.members[member_name("agent", agent)].heard = time.monotonic()

    def _beat(self) -> None:
        self._news, self._beaten = False, time.monotonic()
        crashes = [e for e in self.conditions.begun if e.kind == "crash" and e.lasting]
        gone = set() if self.revivable else {agent for event in crashes for agent in event.agents}
        self.control.beat(
            origin=self._origin,
            down=sorted(self._down),
            gone=sorted(self._down & gone),
            slow={i: f for i, f in enumerate(self.conditions.faults.slowdown) if f != 1},
            interventions=self._interventions,
            ended=self._ending.status if self._ending else None,
        )

    def _check_helpers(self) -> None:
        for check in self.checks:
            check()

    def _check_silence(self) -> None:
        for name, cause in self._detector.losses(self.clock.started):
            self.lost(name, cause)
        if failure := self._detector.failure(self.clock.started):
            self.fail(failure)

    def _awaited(self) -> bool:
        """Whether a member's last report may yet come."""
        control = self.control
        if not control.online or control.broker_silence > control.suspicion:
            return False
        return any(
            member.state == "ready"
            and not member.absent
            and control.silence(member) < control.suspicion
            for member in control.members.values()
        )

    def _check_speed(self) -> None:
        if not self._warned_slow:
            members = list(self.control.members.values())
            warning = health.slowness(members, self._tolerable_lag, self.clock.scale)
            self._warned_slow = warning is not None
            self.warn(warning)

    def _log_fresh_traffic(self, member: MemberRecord) -> None:
        """Totals are logged as they come in, since at any other moment they are out of date."""
        counts = member.agent is None or not self._options.networks
        if counts and time.monotonic() > self._traffic_logged + _TRAFFIC_SECONDS:
            self._traffic_logged = time.monotonic()
            self._log_traffic()

    def _log_traffic(self) -> None:
        self._journal.write(traffic_record(self._now(), self.messages(), self.air()))

    def _now(self) -> float:
        return self.clock.now() if self._ending is None else self.conditions.now
