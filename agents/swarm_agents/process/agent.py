"""One agent in its own process, talking to the others through a broker."""

import asyncio
import contextlib
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from swarm_agents.process.driver import Driver, in_thread
from swarm_agents.runtime.machine import Machine, build
from swarm_agents.spec import AgentSpec
from swarm_agents.wire import serialization
from swarm_broker.errors import describe
from swarm_broker.mqtt.address import Address
from swarm_broker.mqtt.client import Message
from swarm_broker.mqtt.control import Assignment, Beat
from swarm_broker.mqtt.frames import Framing
from swarm_broker.mqtt.member import Member
from swarm_broker.packets import HEADER_BYTES, Delivery, Send

_LARGE_BYTES = 100_000


class AgentProcess(Member):
    """Keeps its checkpoint under `state`. `crash(restart)` must kill this process."""

    def __init__(
        self,
        address: Address,
        run: str,
        number: int,
        state: Path,
        crash: Callable[[bool], NoReturn],
    ) -> None:
        super().__init__(address, run, ("agent", number))
        self._checkpoint, self._crash = state / f"{run}.{self.name}.checkpoint", crash
        self._tx = self.topics.tx(number)
        self._allowed = self._running = False
        self._traffic: Counter[str] = Counter()
        self._saved_round = 0
        self._largest_frame = _LARGE_BYTES

    async def load(self, assignment: Assignment) -> None:
        self._life, self._direct = assignment.life, assignment.networks == 0
        self._session = assignment.session.to_bytes(4)
        self.framing = Framing(list[Delivery], assignment)
        self._machine = await in_thread(lambda: self._build(assignment))
        self._driver = Driver(self._machine, self, self.clock, assignment.compute)
        await self.connection.subscribe([self.topics.rx(self.number)])

    def follow(self, beat: Beat) -> None:
        if beat.lives.get(self.name, 0) > self._life:
            self.send_logs()
            self._crash(self.number not in beat.gone)
        self._driver.slowdown = beat.slow.get(self.number, 1.0)
        if not self._allowed and self.clock.started and self.number not in beat.down:
            self._allowed = True
            asyncio.get_running_loop().call_later(self.clock.until(0.0), self._start)

    def handle(self, messages: list[Message]) -> None:
        deliveries: list[Delivery] = []
        for _, frame in messages:
            deliveries += self.open(frame)
        if deliveries:
            self._start()  # A neighbour's clock may be a moment ahead.
            if not self._direct:
                self._driver.lag = self.lag
            elif self._running:
                self._traffic["delivered"] += len(deliveries)
            self._driver.receive(deliveries)

    def tick(self) -> tuple[bytes, dict[str, int]]:
        if not self._running:
            return b"", {}
        status = self._machine.status()
        if status.round != self._saved_round:
            self._saved_round = status.round
            self._save()
        return serialization.encode(status), dict(self._traffic)

    def finish(self) -> None:
        self._allowed = False
        self._driver.stop()
        if self._running:
            rejected = dict(self.framing.rejected)
            self.log([{"time": self.clock.now(), "event": "stop", "rejected": rejected}])

    def transmit(self, sends: list[Send]) -> None:
        if self._direct:
            self._transmit_directly(sends)
        else:
            for frame in self.framing.pack(self.clock.now(), sends):
                self._note_size(frame)
                self.connection.publish(self._tx, frame)

    def record(self, records: list[dict[str, Any]]) -> None:
        self.log(records)

    def announce(self) -> None:
        self.report()

    def fail(self, error: Exception) -> None:
        self.end(describe(error))

    def _build(self, assignment: Assignment) -> Machine:
        spec = serialization.decode(assignment.spec, AgentSpec)
        saved = self._checkpoint.read_bytes() if self._checkpoint.exists() else b""
        ours = saved.startswith(self._session)
        return build(spec, assignment.life, saved.removeprefix(self._session) if ours else None)

    def _start(self) -> None:
        if self._allowed and not self._running:
            self._running = True
            self._driver.start()
            if self._life:
                self.report()

    def _note_size(self, frame: bytes) -> None:
        if len(frame) > self._largest_frame:
            self._largest_frame = len(frame)
            self._driver.allow_for(len(frame))

    def _save(self) -> None:
        # A missed checkpoint costs a restarted agent some rounds. That is no reason to stop.
        with contextlib.suppress(OSError):
            draft = self._checkpoint.with_suffix(".draft")
            draft.write_bytes(self._session + self._machine.checkpoint())
            draft.replace(self._checkpoint)

    def _transmit_directly(self, sends: list[Send]) -> None:
        batches: defaultdict[int, list[Delivery]] = defaultdict(list)
        for body, parts in sends:
            for peer, part in parts:
                batches[peer].append((self.number, body, part))
                self._traffic["sent"] += 1
                self._traffic["bytes"] += HEADER_BYTES + len(body) + len(part)
        for peer, deliveries in batches.items():
            for frame in self.framing.pack(self.clock.now(), deliveries):
                self._note_size(frame)
                self.connection.publish(self.topics.rx(peer), frame)
