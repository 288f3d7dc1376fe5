import asyncio
import sys
import threading
import time

import pytest

from swarm_agents.process.driver import INLINE_SECONDS, Driver
from swarm_agents.runtime.outbox import Outbox
from swarm_broker.clock import Clock
from swarm_broker.errors import describe


class Toy:
    """A machine that solves `job` over and over, and its own host."""

    def __init__(self, job, rounds):
        self.out, self.job, self.rounds = Outbox(), job, rounds
        self.results, self.beats = [], 0
        self.ended = asyncio.get_running_loop().create_future()
        clock = Clock()
        clock.start()
        self.driver = Driver(self, self, clock, compute=0.01)

    async def run(self):
        self.driver.start()
        try:
            return await self.ended
        finally:
            self.driver.stop()

    def start(self, now):
        self.out.job, self.out.wake = self.job, now

    def wake(self, now):
        self.out.sends.append((b"", [(1, b"alive")]))
        self.out.wake = now + 0.005

    def finish(self, now, result):
        self.results.append(result)
        if len(self.results) < self.rounds:
            self.out.job = self.job
        else:
            self.ended.set_result(now)

    def transmit(self, sends):
        self.beats += len(sends)

    def fail(self, error):
        self.ended.set_result(error)


async def test_heartbeats_go_on_during_every_long_prox():
    def job():
        busy_until = time.thread_time() + 1.2 * INLINE_SECONDS
        while time.thread_time() < busy_until:
            pass
        before, deadline = toy.beats, time.monotonic() + 20
        while toy.beats < before + 3 and time.monotonic() < deadline:
            time.sleep(0.01)
        return toy.beats - before

    toy = Toy(job, rounds=3)
    await toy.run()
    assert min(toy.results) >= 3


async def test_a_short_prox_runs_inline_once_it_has_been_timed():
    toy = Toy(threading.get_ident, rounds=100)
    await toy.run()
    assert toy.results[0] != threading.get_ident() == toy.results[-1]


async def test_a_slow_agent_takes_a_multiple_of_its_nominal_time():
    toy = Toy(int, rounds=2)
    toy.driver.slowdown = 5
    assert await toy.run() >= 0.099


async def test_timers_wait_while_a_large_message_is_on_its_way():
    toy = Toy(lambda: time.sleep(0.2), rounds=1)
    toy.driver.allow_for(10**9)
    await toy.run()
    assert toy.beats == 0


class PanicException(BaseException):
    """What a solver written in Rust raises."""


def panic():
    raise PanicException("Eigval error")


@pytest.mark.parametrize("calls", [0, 50], ids=["in a thread", "inline"])
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda: 1 / 0, "ZeroDivisionError: division by zero"),
        (lambda: sys.exit(3), "SystemExit: 3"),
        (panic, "PanicException: Eigval error"),
        (lambda: next(iter(())), "StopIteration: "),
    ],
)
async def test_a_failing_prox_stops_the_driver(calls, fault, words):
    toy = Toy(lambda: len(toy.results) < calls or fault(), rounds=100)
    error = await asyncio.wait_for(toy.run(), 20)
    assert isinstance(error, Exception)
    assert describe(error) == words
    assert len(toy.results) == calls
