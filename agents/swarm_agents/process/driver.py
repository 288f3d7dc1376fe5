"""Drives one machine in real time on an asyncio loop, whatever carries its messages."""

import asyncio
import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterable
from typing import Any, Protocol, TypeVar

from swarm_agents.runtime.machine import Machine
from swarm_broker.clock import Alarm, Clock
from swarm_broker.errors import as_exception
from swarm_broker.packets import Delivery, Send

T = TypeVar("T")

INLINE_SECONDS = 0.005
"""A prox that has lately taken less than this is not worth a thread."""

_WAITING_WEIGHT = 0.1
"""How much time off the processor counts. On a crowded machine it is mostly others' turns."""

_MOST_SLACK = 1.0
_BYTES_A_SECOND = (20e6, 250e3)
"""How fast a large message is taken to cross a broker, at best and at worst."""


class Host(Protocol):
    """What a transport does for a driver. Every call comes on the loop's thread."""

    def transmit(self, sends: list[Send]) -> None: ...

    def record(self, records: list[dict[str, Any]]) -> None: ...

    def announce(self) -> None:
        """`machine.status()` has a new state or verdict."""

    def fail(self, error: Exception) -> None:
        """The prox or the machine has raised, and the driver has stopped."""


class Driver:
    """Feeds `machine` its messages, timers and solved jobs, and hands its output to `host`.

    A short prox runs inline. A long one runs in a thread, so that heartbeats and resends go on.
    """

    def __init__(self, machine: Machine, host: Host, clock: Clock, compute: float = 0.0) -> None:
        self.slowdown = 1.0
        """Above 1, a prox is held until it has taken so many times its own time, or `compute`."""
        self.lag = 0.0
        """Scenario seconds by which an overloaded machine is holding messages up. Timers wait
        twice this longer, or resends would add to the load that has delayed the answers."""
        self._least_slack, self._most_slack = 0.0, _MOST_SLACK
        self._machine, self._host, self._clock, self._compute = machine, host, clock, compute
        self._loop = asyncio.get_running_loop()
        self._running = False
        self._cost = math.inf
        self._alarm = Alarm(clock, lambda: self._feed(self._wake_if_due))

    def start(self) -> None:
        self._running = True
        self._feed(self._machine.start)

    def receive(self, deliveries: Iterable[Delivery]) -> None:
        """Deliveries before `start` or after `stop` are dropped."""
        self._feed(self._machine.receive, deliveries)

    def allow_for(self, size: int) -> None:
        """Messages have up to `size` bytes, whose real time on the way no link model includes."""
        best, worst = (size / rate / self._clock.scale for rate in _BYTES_A_SECOND)
        self._least_slack, self._most_slack = best, max(worst, _MOST_SLACK)

    def stop(self) -> None:
        """Give the machine no more input. A prox under way is abandoned."""
        self._running = False
        self._alarm.cancel()

    def _feed(self, entry: Callable[..., None], *arguments: object) -> None:
        if not self._running:
            return
        try:
            entry(self._clock.now(), *arguments)
            self._drain()
        except BaseException as error:
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        if isinstance(error, KeyboardInterrupt):
            raise error
        if self._running:
            self.stop()
            self._host.fail(as_exception(error))

    def _drain(self) -> None:
        out = self._machine.out
        if out.sends:
            sends, out.sends = out.sends, []
            self._host.transmit(sends)
        if out.records:
            records, out.records = out.records, []
            self._host.record(records)
        if out.changed:
            out.changed = False
            self._host.announce()
        if out.job is not None:
            job, out.job = out.job, None
            # Through the loop, so that an agent with no one to wait for still reads its messages.
            self._loop.call_soon(self._solve, job)
        self._alarm.set(out.wake + self._slack())

    def _slack(self) -> float:
        return min(2 * self.lag + self._least_slack, self._most_slack)

    def _wake_if_due(self, now: float) -> None:
        if now >= self._machine.out.wake + self._slack():
            self.lag *= 0.9  # In an outage, no message comes to correct it.
            self._machine.wake(now)

    def _solve(self, job: Callable[[], object]) -> None:
        if not self._running:
            return
        if self._cost > INLINE_SECONDS:
            in_thread(lambda: _timed(job)).add_done_callback(lambda done: self._finish(done.result))
        else:
            self._finish(lambda: _timed(job))

    def _finish(self, outcome: Callable[[], tuple[object, float, float]]) -> None:
        try:
            result, seconds, working = outcome()
        except BaseException as error:
            self._fail(error)
            return
        # The peak fades slowly, so a prox that is only sometimes long stays in its thread.
        cost = max(working, _WAITING_WEIGHT * seconds)
        self._cost = cost if math.isinf(self._cost) else max(cost, 0.8 * self._cost)
        if self.slowdown > 1:
            hold = self.slowdown * max(seconds, self._compute * self._clock.scale) - seconds
            self._loop.call_later(hold, self._feed, self._machine.finish, result)
        else:
            self._feed(self._machine.finish, result)


def _timed(job: Callable[[], object]) -> tuple[object, float, float]:
    """The job's result, its seconds on the clock, and its seconds on a processor."""
    began, used = time.perf_counter(), time.thread_time()
    return job(), time.perf_counter() - began, time.thread_time() - used


def in_thread(work: Callable[[], T]) -> "asyncio.Future[T]":
    """Like `asyncio.to_thread`, but the process can end while `work` is still running."""
    loop = asyncio.get_running_loop()
    future: asyncio.Future[T] = loop.create_future()

    def settle(setter: Callable[[Any], None], value: object) -> None:
        if not future.done():
            setter(value)

    def run() -> None:
        outcome: tuple[Callable[[Any], None], object]
        try:
            outcome = future.set_result, work()
        except BaseException as error:
            outcome = future.set_exception, as_exception(error)
        with contextlib.suppress(RuntimeError):  # The loop has closed meanwhile.
            loop.call_soon_threadsafe(settle, *outcome)

    threading.Thread(target=run, daemon=True).start()
    return future
