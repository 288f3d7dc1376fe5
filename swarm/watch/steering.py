"""Carrying the page's requests, from the server's thread, into a run on `mqtt` or `sim`."""

import asyncio
import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any

from swarm.errors import InputError, SwarmError
from swarm.results.reports.history import Change, air_changes
from swarm.watch.actions import Action, Crash, Pace, Restart, Script
from swarm.watch.audience import Audience

if TYPE_CHECKING:
    from swarm.engines.mqtt.monitor import Monitor
    from swarm.engines.sim import Simulation

TICK = 0.04
"""Real seconds for which a paced simulation sleeps when it is ahead."""
FLUSH_EVERY = 0.08
NOTICE = 0.25
"""Real seconds by which an action on `mqtt` lies ahead, so that every process hears in time."""
ROUNDS_A_SECOND = 4
"""What the speed is chosen for, unless it is given."""
LULL_SECONDS, LULL_ROUNDS = 2.0, 20
"""If nothing at all would happen for so many real seconds and so many rounds, the clock jumps."""


class Steering:
    """Queues actions until the engine's thread has a moment for them."""

    def __init__(self, script: Script) -> None:
        self.time = 0.0
        """The logs on disk are whole up to this scenario time, if that is known."""
        self.packets: SimpleQueue[list[Change]] = SimpleQueue()
        """Those seen on the air. The logs have them only later, and in a long run only some."""
        self._script = script
        self._queue: SimpleQueue[tuple[Action, Future[float]]] = SimpleQueue()
        self._closed = False
        self._acted_at = -1.0
        """The time of the last action. The next one waits until that has passed."""

    def submit(self, request: Action | Pace) -> "Future[float]":
        """The future gives the scenario time of the action, or raises `SwarmError`."""
        if isinstance(request, Pace):
            raise InputError("This engine runs in real time; slow it with --time-scale.")
        future: Future[float] = Future()
        self._queue.put((request, future))
        if self._closed:
            self.close()
        return future

    def state(self) -> dict[str, Any]:
        """For the page."""
        return {}

    def close(self) -> None:
        """Refuse all requests from now on."""

        def refuse(_: Action) -> float:
            raise InputError("The run has ended.")

        self._closed = True
        while self._serve_one(refuse):
            pass

    def _serve_one(self, act: Callable[[Action], float]) -> bool:
        try:
            action, future = self._queue.get_nowait()
        except Empty:
            return False
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(act(action))
            except SwarmError as error:
                future.set_exception(error)
        return True


class MqttSteering(Steering):
    def __init__(self, script: Script, networks: int) -> None:
        super().__init__(script)
        self._networks = networks

    def attach(self, monitor: "Monitor") -> None:
        """For `EngineOptions.attach`."""

        def act(action: Action) -> float:
            if (now := monitor.clock.now()) <= 0:
                raise InputError("The agents have not started yet.")
            if not self._networks and not isinstance(action, Crash | Restart):
                raise InputError("That needs the network layer, which --networks 0 bypasses.")
            at = round(now + NOTICE / monitor.clock.scale, 6)
            monitor.intervene(self._script.add(action, at))
            self._acted_at = at
            return at

        def serve() -> None:
            if monitor.clock.now() > self._acted_at:
                self._serve_one(act)

        monitor.revivable = True
        monitor.checks.append(serve)


class SimSteering(Steering):
    """Holds virtual time to a speed while someone is watching. No result depends on it."""

    def __init__(
        self, script: Script, audience: Audience, round_time: float, speed: float | None
    ) -> None:
        super().__init__(script)
        self._pace = Pace(speed or _usual_speed(round_time))
        self._audience, self._round_time = audience, round_time
        self._horizon = 0.0
        self._on_air: list[Change] = []
        self._ticked = self._flushed = math.nan

    def submit(self, request: Action | Pace) -> "Future[float]":
        if not isinstance(request, Pace):
            return super().submit(request)
        self._pace = request
        future: Future[float] = Future()
        future.set_result(self.time)
        return future

    def state(self) -> dict[str, Any]:
        return {"speed": self._pace.speed, "paused": self._pace.paused}

    async def pace(self, simulation: "Simulation") -> float:
        """For `EngineOptions.pace`. `simulation.now` is the next instant that it will work on."""
        if math.isnan(self._ticked):
            self._conditions = simulation.steer()
            self._ticked = self._flushed = time.monotonic()
        reached = min(self._horizon, simulation.now)
        if (
            self._audience.watching
            and (packets := air_changes(simulation.on_air())) != self._on_air
        ):
            self.packets.put([packet for packet in packets if packet not in self._on_air])
            self._on_air = packets
        if time.monotonic() > self._flushed + FLUSH_EVERY:
            simulation.flush()
            self.time, self._flushed = reached, time.monotonic()
        if simulation.now > self._horizon:
            await asyncio.sleep(TICK)
        if simulation.now > self._acted_at:
            self._serve_one(lambda action: self._act(action, simulation.now))
        elapsed, self._ticked = time.monotonic() - self._ticked, time.monotonic()
        pace = self._pace
        if not self._audience.watching:
            self._pace, reached = Pace(pace.speed), math.inf
        elif not pace.paused and (self._audience.pages or not self._audience.loading):
            speed = pace.speed or math.inf
            reached += speed * max(elapsed, 1e-6)
            if simulation.now > reached + max(speed * LULL_SECONDS, LULL_ROUNDS * self._round_time):
                reached = simulation.now
        self._horizon = max(reached, self._acted_at)  # Even in a pause, an action shows.
        return self._horizon

    def _act(self, action: Action, now: float) -> float:
        # An odd time meets no other happening, whose order with it could differ in a repeat.
        at = round(round(now, 4) + 7e-5, 5)
        if at <= self._acted_at:
            at = round(self._acted_at + 1e-4, 5)
        self._script.add(action, at).apply(self._conditions)
        self._acted_at = at
        return at


def _usual_speed(round_time: float) -> float:
    """A round figure at which the eye can follow rounds of this length."""
    ideal = ROUNDS_A_SECOND * max(round_time, 1e-4)
    power = math.floor(math.log10(ideal))
    speeds = (float(f"{factor}e{power}") for factor in (1, 2, 5, 10))
    return min(speeds, key=lambda speed: abs(math.log(speed / ideal)))
