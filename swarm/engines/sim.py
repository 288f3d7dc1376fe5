"""The `sim` engine: every agent in this process, on a virtual clock.

Unless solves are `measured`, a run depends on nothing but its plan, so the same seed gives the
same logs, byte for byte.
"""

import asyncio
import gc
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from heapq import heappop, heappush
from pathlib import Path
from typing import TYPE_CHECKING

from swarm.engines.base import (
    EngineOptions,
    Observer,
    Outcome,
    Progress,
    Snapshot,
    agent_journal,
    error_record,
    network_journal,
)
from swarm.engines.blocking import outcome_if_stuck
from swarm.engines.referee import INTERRUPTED, Ending, Referee
from swarm.formatting import format_duration
from swarm_agents.runtime.machine import Machine, Status, build
from swarm_agents.spec import AgentSpec
from swarm_broker.journal import Journal, Record
from swarm_broker.network import Conditions, open_network
from swarm_broker.network.base import traffic_record
from swarm_broker.packets import Delivery

if TYPE_CHECKING:
    from swarm.planning.plan import Plan

_SLICE = 0.05
"""Real seconds between two turns of the event loop."""
_REPORT_EVERY = 0.5
"""The least real seconds between two flushes of the logs, and two reports of progress."""
_CHECKPOINT_ROUNDS = 10
_MOST_IDLE_STEPS = 200_000
"""Steps with no solve and no time passing, after which a run is given up."""
_QUIET_SECONDS = 30.0
"""How often to look for a quiet wait, and how much of its end to simulate all the same."""
_NOTHING: dict[int, list[Delivery]] = {}
_TRAFFIC_GROWTH = 0.02
"""Traffic is logged at gaps of this share of the time so far, and at most once a round."""


async def run(
    plan: "Plan",
    folder: Path | None,
    options: EngineOptions,
    progress: Callable[[Progress], None] | None = None,
) -> Outcome:
    simulation = Simulation(plan, folder, options.observer)
    report_at, until = 0.0, math.inf if options.pace is None else -1.0
    try:
        with outcome_if_stuck(lambda: simulation.close(INTERRUPTED)):
            while (ending := simulation.run_for(_SLICE, until)) is None:
                if (began := time.monotonic()) >= report_at:
                    simulation.flush()
                    if progress is not None:
                        progress(simulation.progress())
                    # Reports on a large swarm are dear: keep them to a twentieth of the time.
                    report_at = began + max(_REPORT_EVERY, 20 * (time.monotonic() - began))
                await asyncio.sleep(0)
                if options.pace is not None:
                    until = await options.pace(simulation)
    except (asyncio.CancelledError, KeyboardInterrupt):
        ending = INTERRUPTED
    finally:
        simulation.flush()
    return simulation.close(ending)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Hold back the cycle collector, whose passes over a large swarm cost more as it grows."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _Platform:
    """One agent's processor: its machine while it is up, and what outlives a crash."""

    __slots__ = (
        "alarm",
        "checkpoint",
        "compute",
        "id",
        "incarnation",
        "journal",
        "machine",
        "mortal",
        "result",
        "solved_at",
        "solves",
        "spec",
    )

    def __init__(self, spec: AgentSpec, compute: float | None, journal: Journal) -> None:
        self.id, self.spec, self.compute, self.journal = spec.id, spec, compute, journal
        self.machine: Machine | None = None
        self.incarnation = -1
        self.mortal = False
        """Whether it ever restarts, and so needs checkpoints."""
        self.checkpoint: bytes | None = None
        self.solves = 0
        self.alarm = self.solved_at = math.inf
        self.result: object = None


class Simulation:
    """Hands deliveries, finished solves and timers to the machines, in order of virtual time.

    At one instant, scripted events come first, then deliveries, then solves, then timers.
    """

    def __init__(self, plan: "Plan", folder: Path | None, observer: Observer | None) -> None:
        self.now = 0.0
        self._max_time = plan.scenario.stop.max_time
        self._conditions = Conditions(plan.network)
        self._network = open_network(self._conditions)
        self._referee = Referee(plan, self._conditions)
        self._journal = network_journal(folder)
        compute = plan.compute
        self._platforms = [
            _Platform(spec, compute[spec.id] if compute else None, agent_journal(folder, spec.id))
            for spec in plan.specs
        ]
        for agent in plan.network.restarting():
            self._platforms[agent].mortal = True
        self._times = [math.inf]
        """A heap of the times in `_agenda`."""
        self._agenda: dict[float, list[_Platform]] = {}
        self._to_start = list(self._platforms)
        self._acting = 0
        self._idle_steps = 0
        self._quiet_at = _QUIET_SECONDS
        self._skipped = self._held_until = 0.0
        self._shared = plan.network.channel is not None
        self._observer = observer
        self._look_at = 0.0 if observer else math.inf
        self._traffic_gap = max(plan.specs[0].round_time, 1e-4)
        self._traffic_at = 0.0 if folder else math.inf
        self._plain_until = 0.0
        """Up to this time the clock can move with nothing to log or to show."""
        self._conditions.listeners += [self._journal.write, self._obey]

    @_without_collection()
    def run_for(self, seconds: float, until: float = math.inf) -> Ending | None:
        """Simulate until the run ends or passes `until`, or for about `seconds` of real time."""
        clock, deadline = time.monotonic, time.monotonic() + seconds
        network, conditions, referee = self._network, self._conditions, self._referee
        times, platforms, now = self._times, self._platforms, self.now
        # With jitter this loop turns once for each message, so its common case calls little.
        while now <= until and clock() < deadline:
            try:
                arriving = network.upcoming <= now or conditions.next_time <= now
                arrived = network.due(now) if arriving else _NOTHING
                while self._to_start:
                    self._start(self._to_start.pop(0))
                for agent in arrived:
                    platform = platforms[agent]
                    if (machine := platform.machine) is not None:
                        self._acting = agent
                        machine.receive(now, arrived[agent])
                        out = machine.out
                        busy = out.job or out.sends or out.records or out.changed
                        if busy or out.wake < platform.alarm:
                            self._drain(platform, machine)
                if times[0] <= now:
                    self._follow_agenda(now)
            except KeyboardInterrupt:
                raise
            except BaseException as error:  # The user's own code, or a solver, which may panic.
                record = error_record(now, error)
                platforms[self._acting].journal.write(record)
                return referee.failure(self._acting, record["message"])
            upcoming = network.upcoming
            plain = now < self._quiet_at or (upcoming < math.inf and not self._shared)
            if times[0] < upcoming:
                upcoming = times[0]
            plain = plain and not referee.stale and referee.judged == conditions.edition
            if plain and now < upcoming <= self._plain_until and upcoming < conditions.next_time:
                self.now, self._idle_steps = upcoming, 0
            elif ending := referee.ending(now) or self._move_on():
                return ending
            now = self.now
        return None

    def _follow_agenda(self, now: float) -> None:
        """Finish the solves and ring the timers that are due."""
        for platform in self._agenda.pop(heappop(self._times)):
            if (machine := platform.machine) is None:
                continue
            self._acting = platform.id
            if platform.solved_at <= now:
                platform.solved_at = math.inf
                machine.finish(now, platform.result)
                self._idle_steps = 0
                platform.solves += 1
                self._drain(platform, machine)
                if platform.mortal and platform.solves % _CHECKPOINT_ROUNDS == 0:
                    platform.checkpoint = machine.checkpoint()
            if platform.alarm <= now:
                platform.alarm = math.inf
                if machine.out.wake <= now:
                    machine.wake(now)
                self._drain(platform, machine)

    def _drain(self, platform: _Platform, machine: Machine) -> None:
        out, now = machine.out, self.now
        if out.sends:
            self._network.send(now, platform.id, out.sends)
            out.sends.clear()
        if out.records:
            platform.journal.extend(out.records)
            out.records.clear()
        if out.changed:
            out.changed = False
            self._referee.report(machine.status())
            if self._held_until > now and not self._referee.at_rest(now):
                self._release_timers()
        if (job := out.job) is not None:
            out.job = None
            if (seconds := platform.compute) is None:
                began = time.thread_time()
                platform.result = job()
                seconds = time.thread_time() - began
            else:
                platform.result = job()
            platform.solved_at = now + seconds * self._conditions.faults.slowdown[platform.id]
            self._schedule(platform.solved_at, platform)
        # A timer that is put off keeps its place in the agenda, and is set again from there.
        if out.wake < platform.alarm and self._held_until < platform.alarm:
            platform.alarm = max(out.wake, now, self._held_until)
            self._schedule(platform.alarm, platform)

    def _schedule(self, at: float, platform: _Platform) -> None:
        if at in self._agenda:
            self._agenda[at].append(platform)
        else:
            self._agenda[at] = [platform]
            heappush(self._times, at)

    def _move_on(self) -> Ending | None:
        """Set the clock to the next instant at which something happens."""
        upcoming = self._network.upcoming
        if self.now >= self._quiet_at and (upcoming == math.inf or self._shared):
            self._skip_quiet_wait()
        upcoming = min(upcoming, self._times[0], self._conditions.next_time, self._max_time)
        if upcoming <= self.now:
            self._idle_steps += 1
            if self._idle_steps < _MOST_IDLE_STEPS:
                return None
            return Ending("failed", "The agents talk on with no time passing; add some latency.")
        if self._traffic_at < upcoming:
            self._log_traffic()
            self._traffic_at = upcoming + max(self._traffic_gap, _TRAFFIC_GROWTH * upcoming)
        if self._look_at < upcoming and (observer := self._observer) is not None:
            self.now = max(self.now, self._look_at)
            if self._look(observer):
                return Ending("converged", "The observer's target was met.")
            self._look_at = max(
                upcoming, self.now + max(observer.every, observer.growth * self.now)
            )
        self.now, self._idle_steps = upcoming, 0
        self._plain_until = min(self._traffic_at, self._look_at, self._max_time)
        return None

    def _skip_quiet_wait(self) -> None:
        """If settled agents would only trade heartbeats until a far event, hold their timers.

        Agents count silence in timer calls, so they suspect no one. A slow channel is never empty
        of heartbeats, so there the last ones are still delivered, and may end the hold.
        """
        self._quiet_at = self.now + _QUIET_SECONDS
        until = min(self._conditions.next_time, self._max_time) - _QUIET_SECONDS
        if until > self._quiet_at and self._referee.at_rest(self.now):
            self._skipped += until - self.now
            self._quiet_at = self._held_until = until
            for platform in self._platforms:
                if platform.alarm < until:
                    platform.alarm = until
                    self._schedule(until, platform)

    def _release_timers(self) -> None:
        self._skipped -= self._held_until - self.now
        self._held_until, self._quiet_at = 0.0, self.now + _QUIET_SECONDS
        for platform in self._platforms:
            if platform.machine is not None and platform.machine.out.wake < platform.alarm:
                platform.alarm = max(platform.machine.out.wake, self.now)
                self._schedule(platform.alarm, platform)

    def _start(self, platform: _Platform) -> None:
        if platform.machine is None and self._conditions.is_alive(platform.id):
            self._acting = platform.id
            platform.incarnation += 1
            machine = build(platform.spec, platform.incarnation, platform.checkpoint)
            platform.machine = machine
            machine.start(self.now)
            self._drain(platform, machine)

    def _obey(self, record: Record) -> None:
        """Carry out the script's crashes and restarts."""
        if self._held_until > self.now:  # The live page has added an event.
            self._release_timers()
        if record["event"] == "restart":
            self._to_start.append(self._platforms[record["agent"]])
        elif record["event"] == "crash":
            platform = self._platforms[record["agent"]]
            if platform.machine is not None:
                self._referee.report(platform.machine.status())
            platform.machine = platform.result = None
            platform.alarm = platform.solved_at = math.inf

    def steer(self) -> Conditions:
        """The conditions, for adding events after `now`. Any agent may then come to restart."""
        for platform in self._platforms:
            platform.mortal = True
        return self._conditions

    def on_air(self) -> list[list[float]]:
        return self._network.passing()

    def machines(self) -> list[Machine]:
        """Those of the agents that are up."""
        return [p.machine for p in self._platforms if p.machine is not None]

    def _statuses(self) -> dict[int, Status]:
        return {p.id: p.machine.status() for p in self._platforms if p.machine is not None}

    def _look(self, observer: Observer) -> bool:
        final = self._referee.final(self.now)
        network = self._network
        snapshot = Snapshot(self.now, self._statuses(), network.traffic(), final, network.air())
        return observer.watch(snapshot) and final

    def _log_traffic(self) -> None:
        network = self._network
        self._journal.extend(network.records(self.now))
        self._journal.write(traffic_record(self.now, network.traffic(), network.air()))

    def progress(self) -> Progress:
        return Progress.of(self.now, self._statuses(), self._network.traffic())

    def flush(self) -> None:
        self._journal.flush()
        for platform in self._platforms:
            platform.journal.flush()

    def close(self, ending: Ending) -> Outcome:
        """Finish the logs, and say how the run went."""
        self._conditions.advance(self.now)
        for agent, status in self._statuses().items():
            self._referee.report(status)
            self._platforms[agent].journal.write({"time": self.now, "event": "stop"})
        if self._observer is not None and ending.status != "failed":
            self._look(self._observer)
        pids = dict.fromkeys(range(len(self._platforms)), os.getpid())
        warnings = []
        if self._skipped:
            warnings.append(
                f"Settled agents waited {format_duration(self._skipped)} for the script. That time "
                "was skipped, and its heartbeats are not among the messages counted."
            )
        messages, air = self._network.traffic(), self._network.air()
        outcome = self._referee.outcome(
            ending, pids=pids, messages=messages, air=air, warnings=warnings
        )
        self._log_traffic()
        self._journal.extend(self._network.last_records(self.now))
        self.flush()
        return outcome
