"""One rank's part in a run: its agents, and the links that lead away from them.

A shared channel cannot be divided, so rank 0 holds all of it, and the others hand it their sends.
"""

import asyncio
import os
import time
from collections.abc import Callable

import msgspec

from swarm.engines.base import error_record
from swarm.engines.mpi.messages import Job, Report, Tell, rank_of
from swarm.engines.mpi.post import Post, Tag
from swarm_agents.process.driver import Driver
from swarm_agents.runtime.machine import Machine, build
from swarm_agents.spec import AgentSpec
from swarm_agents.wire import serialization
from swarm_broker.clock import Clock
from swarm_broker.journal import Record
from swarm_broker.network import Conditions, open_network
from swarm_broker.packets import Delivery, Send

_REPORT_SECONDS = 0.2
_Batch = dict[int, list[Delivery]]
_batches = msgspec.msgpack.Decoder(_Batch)
_sends = msgspec.msgpack.Decoder(tuple[int, list[Send]])


class _Seat:
    """One agent on a rank: the host of its driver. A crash empties it, but for the checkpoint."""

    def __init__(self, rank: "Rank", spec: AgentSpec, compute: float) -> None:
        self.machine: Machine | None = None
        self.driver: Driver | None = None
        self.checkpoint: bytes | None = None
        self._rank, self._spec, self._compute = rank, spec, compute
        self._incarnation = -1

    def boot(self) -> None:
        self._incarnation += 1
        try:
            self.machine = build(self._spec, self._incarnation, self.checkpoint)
        except Exception as error:  # A solver, or the user's own code.
            self.fail(error)
        else:
            self.driver = Driver(self.machine, self, self._rank.clock, self._compute)
            self.driver.slowdown = self._rank.conditions.faults.slowdown[self._spec.id]

    def halt(self) -> None:
        if self.driver is not None:
            self.driver.stop()
        self.machine = self.driver = None

    def transmit(self, sends: list[Send]) -> None:
        self._rank.transmit(self._spec.id, sends)

    def record(self, records: list[Record]) -> None:
        self._rank.records.append((self._spec.id, records))

    def announce(self) -> None:
        self._rank.report_at = 0.0

    def fail(self, error: Exception) -> None:
        record = error_record(self._rank.clock.now(), error)
        self.record([record])
        self._rank.failures.append((self._spec.id, record["message"]))
        self.halt()
        self.announce()


class Rank:
    """`tell` and `stop` lead to the monitor, so only rank 0 has them."""

    def __init__(
        self, post: Post, job: Job, tell: Tell | None = None, stop: asyncio.Event | None = None
    ) -> None:
        self.clock = Clock(job.time_scale)
        self.conditions = Conditions(job.network)
        self.records: list[tuple[int | None, list[Record]]] = []
        self.failures: list[tuple[int, str]] = []
        self.report_at = 0.0
        self._post = post
        self._tell = tell or (lambda report: post.send(0, Tag.REPORT, report))
        self._stop = stop or asyncio.Event()
        self._network = open_network(self.conditions, job.time_scale)
        self._remote = job.network.channel is not None and post.rank != 0
        self._seats = {
            spec.id: _Seat(self, spec, job.compute[spec.id] if job.compute else 0.0)
            for spec in job.specs
        }
        self._mortal = [self._seats[a] for a in job.network.restarting() if a in self._seats]
        self._left = False
        self._orders: list[Record] = []
        self.conditions.listeners.append(self._orders.append)

    async def run(self) -> None:
        """Take part from the start, which all ranks make together, until rank 0 says stop."""
        post = self._post
        for seat in self._seats.values():
            seat.boot()
        ready = post.comm.Ibarrier()
        while not ready.Test():
            await post.rest()
        self.clock.start()
        self.conditions.advance(0.0)
        self._obey()
        for seat in self._seats.values():
            if seat.driver is not None:
                seat.driver.start()
        while not self._stop.is_set():
            self._forward()
            self._read()
            if time.monotonic() >= self.report_at:
                self._report()
            await post.rest(self.clock.until(self._network.next_time))
        await self._leave()

    def transmit(self, agent: int, sends: list[Send]) -> None:
        if self._remote:
            self._post.send(0, Tag.SENDS, msgspec.msgpack.encode((agent, sends)))
        else:
            self._network.send(self.clock.now(), agent, sends)
            self._post.stir()

    def _forward(self) -> None:
        """Pass on what has crossed its link: one MPI message for each other rank."""
        post, agents = self._post, self.conditions.spec.agents
        arrived = self._network.due(self.clock.now())
        self._obey()
        batches: dict[int, _Batch] = {}
        for agent, deliveries in arrived.items():
            batches.setdefault(rank_of(agent, agents, post.size), {})[agent] = deliveries
        own = batches.pop(post.rank, {})
        for rank, batch in batches.items():
            post.send(rank, Tag.DELIVERIES, msgspec.msgpack.encode(batch))
        self._deliver(own)

    def _deliver(self, batch: _Batch) -> None:
        for agent, deliveries in batch.items():
            if (driver := self._seats[agent].driver) is not None:
                driver.receive(deliveries)

    def _read(self) -> None:
        for tag, data in self._post.receive():
            if tag == Tag.DELIVERIES:
                self._deliver(_batches.decode(data))
            elif tag == Tag.SENDS:
                if not self._left:
                    self.transmit(*_sends.decode(data))
            elif tag == Tag.REPORT:
                self._tell(data)
            else:
                self._stop.set()

    def _obey(self) -> None:
        """Carry out what the script has done to this rank's agents."""
        while self._orders:
            record = self._orders.pop(0)
            if record.get("cause") == "failure":
                self.records.append((None, [record]))
            elif (seat := self._seats.get(record.get("agent", -1))) is None:
                continue
            elif record["event"] == "crash":
                seat.halt()
            elif record["event"] == "restart":
                seat.boot()
                if seat.driver is not None:
                    seat.driver.start()
            elif record["event"] == "slow" and seat.driver is not None:
                seat.driver.slowdown = record["factor"]

    def _report(self) -> None:
        self.report_at = time.monotonic() + _REPORT_SECONDS
        now = self.clock.now()
        self.conditions.advance(now)
        self._obey()
        for seat in self._mortal:
            if seat.machine is not None:
                seat.checkpoint = seat.machine.checkpoint()
        if records := self._network.records(now):
            self.records.append((None, records))
        report = Report(
            rank=self._post.rank,
            pid=os.getpid(),
            time=now,
            statuses=[s.machine.status() for s in self._seats.values() if s.machine is not None],
            traffic=self._network.counts(),
            records=self.records,
            failures=self.failures,
        )
        self.records, self.failures = [], []
        self._tell(serialization.encode(report))

    async def _leave(self) -> None:
        """Make a last report, and go on receiving until no rank has a message under way."""
        post, now = self._post, self.clock.now()
        if post.rank == 0:
            for rank in range(1, post.size):
                post.send(rank, Tag.STOP, b"")
        for seat in self._seats.values():
            if seat.driver is not None:
                seat.record([{"time": now, "event": "stop"}])
        self._left = True
        if not self._remote:
            self.records.append((None, self._network.last_records(now)))
        self._report()
        for seat in self._seats.values():
            seat.halt()
        await self._read_until(post.settled)
        await self._read_until(post.comm.Ibarrier().Test)

    async def _read_until(self, done: Callable[[], bool]) -> None:
        while not done():
            self._read()
            await self._post.rest()
