"""What an agent's process and a network layer's have in common: taking part in a run."""

import asyncio
import os
import secrets
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from typing import Any, Literal

import msgspec

from swarm_broker.clock import Clock
from swarm_broker.errors import PlainError, describe
from swarm_broker.journal import Record, encode_lines
from swarm_broker.mqtt.address import Address
from swarm_broker.mqtt.client import Connection, Message
from swarm_broker.mqtt.control import Assignment, Beat, Hello, LogHeader, Report
from swarm_broker.mqtt.frames import VERSION, Framing, Item
from swarm_broker.mqtt.topics import Role, Topics, member_name

_HELLO_SECONDS = 0.5
_REPEATED_LOGS = 16
_RIVAL_BEATS = 20
_GAP_SECONDS = 3.0
"""With no beat for so long, the monitor has been away."""


class MemberError(PlainError):
    """This process cannot go on, for the reason given."""


class RunError(MemberError):
    """The reason lies in this run, so a new process could still serve the next."""


class Member(ABC):
    """Joins a run, follows the monitor's beat, and sends it reports and logs."""

    framing: Framing[Any]
    """Set by `load`."""

    def __init__(self, address: Address, run: str, role: Role) -> None:
        self._kind, self.number = role
        self.name = member_name(*role)
        self.topics = Topics(run)
        self.clock = Clock()
        self.lag = 0.0
        """Scenario seconds by which recent frames came later than the link model meant them to."""
        self._assign_topic = self.topics.assign(self.name)
        self.connection = Connection(
            address, [self._assign_topic, self.topics.beat], self._receive, self._connected
        )
        self._where = f"run {run} on {address}"
        self._token = secrets.token_hex(8)
        self._state: Literal["loading", "ready", "stopped", "failed"] = "loading"
        self._assignment: Assignment | None = None
        self._assigned = asyncio.Event()
        self._over: asyncio.Future[str] = asyncio.get_running_loop().create_future()
        self._beat: Beat | None = None
        self._heard = time.monotonic()
        self._in_touch = self._replaced = False
        self._log = bytearray()
        self._logs_sent = self._rival_beats = 0
        self._recent_logs: deque[bytes] = deque(maxlen=_REPEATED_LOGS)
        self._frames, self._total_lag = 0, 0.0

    @abstractmethod
    async def load(self, assignment: Assignment) -> None:
        """Get ready to run: build what the assignment describes, and subscribe to its data."""

    @abstractmethod
    def follow(self, beat: Beat) -> None:
        """Act on the monitor's latest word. Called only after `load`, as are those below."""

    @abstractmethod
    def handle(self, messages: list[Message]) -> None:
        """Data has arrived."""

    @abstractmethod
    def tick(self) -> tuple[bytes, dict[str, int]]:
        """Do what is periodic, and return the `status` and the `traffic` for a report."""

    @abstractmethod
    def finish(self) -> None:
        """Stop working, and write the last log records."""

    async def serve(self, wait: float) -> None:
        """Take part until the run ends, waiting up to `wait` seconds for it to appear.

        Raises `MemberError` if this process has failed.
        """
        self._patience = wait
        link = asyncio.create_task(self.connection.maintain(wait))
        tasks = [
            link,
            asyncio.create_task(self._keep_in_touch()),
            asyncio.create_task(self._join()),
        ]
        for task in tasks:
            task.add_done_callback(self._task_ended)
        error = await self._over
        if self._state == "ready":
            self.finish()
        if error:
            self.log([{"time": self.clock.now(), "event": "error", "message": error}])
        self.report("failed" if error else "stopped", error)
        await self.connection.drain()
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=1.0)
        if error:
            ours = self._assignment is None or self._replaced
            raise MemberError(error) if ours else RunError(error)

    def end(self, error: str = "") -> None:
        """Make `serve` return, or raise `error`."""
        if not self._over.done():
            self._over.set_result(error)

    def log(self, records: Iterable[Record]) -> None:
        self._log += encode_lines(records)

    def open(self, frame: bytes, least_life: int = 0) -> list[Item]:
        """The items of a frame, and none if it is rejected."""
        opened = self.framing.open(frame, least_life)
        if opened is None:
            return []
        late = max(0.0, self.clock.now() - opened[0])
        self.lag += 0.25 * (late - self.lag)
        self._frames += 1
        self._total_lag += late
        return opened[1]

    def report(self, last: Literal["stopped", "failed"] | None = None, error: str = "") -> None:
        """Send the monitor the logs so far, and how things stand."""
        assignment = self._assignment
        if assignment is None:
            return
        loaded = self._state == "ready"
        status, traffic = self.tick() if loaded and not error else (b"", {})
        self.send_logs()
        self._state = last or self._state
        report = Report(
            session=assignment.session,
            life=assignment.life,
            pid=os.getpid(),
            state=self._state,
            error=error,
            status=status,
            traffic=traffic,
            rejected=dict(self.framing.rejected) if loaded else {},
            frames=self._frames,
            lag=self._total_lag,
            disconnections=self.connection.losses,
            incomplete=self.connection.reassembler.incomplete,
        )
        self.connection.publish(self.topics.report(self.name), msgspec.msgpack.encode(report))

    def send_logs(self) -> None:
        """Logs are held back while the broker or the monitor is known to be away."""
        assignment = self._assignment
        if assignment is not None and self._log and self._in_touch and self.connection.online:
            self._logs_sent += 1
            header = LogHeader(assignment.session, assignment.life, self._logs_sent)
            self._recent_logs.append(msgspec.json.encode(header) + b"\n" + self._log)
            self._log.clear()
            self.connection.publish(self.topics.log(self.name), self._recent_logs[-1])

    def _task_ended(self, task: "asyncio.Task[Any]") -> None:
        if not task.cancelled() and (error := task.exception()) is not None:
            self.end(describe(error))

    async def _join(self) -> None:
        await self._assigned.wait()
        assert self._assignment is not None
        self.report()
        await self.load(self._assignment)
        if not self._over.done():
            self._state = "ready"
            self.report()
            if self._beat is not None:
                self.follow(self._beat)

    async def _keep_in_touch(self) -> None:
        while True:
            period = self._assignment.period if self._assignment else _HELLO_SECONDS
            await asyncio.sleep(period)
            if self.connection.online and time.monotonic() - self._heard > self._patience + period:
                # A long prox may have held up the loop, and beats may be waiting to be read.
                await asyncio.sleep(period)
                if time.monotonic() - self._heard > self._patience:
                    raise MemberError(
                        f"no word from the monitor of {self._where} for {self._patience:g} s"
                    )
            self._speak()

    def _speak(self) -> None:
        if self._assignment is None:
            hello = msgspec.json.encode(Hello(VERSION, self._token))
            self.connection.publish(self.topics.hello(self.name), hello)
        elif not self._over.done():
            self.report()

    def _connected(self) -> None:
        self._heard, self._in_touch = time.monotonic(), False
        self._speak()

    def _receive(self, messages: list[Message]) -> None:
        try:
            data = []
            for message in messages:
                topic, payload = message
                if topic == self.topics.beat:
                    self._take_beat(payload)
                elif topic == self._assign_topic:
                    self._take_assignment(payload)
                else:
                    data.append(message)
            if data and self._state == "ready":
                self.handle(data)
        except Exception as error:
            self.end(describe(error))

    def _take_assignment(self, payload: bytes) -> None:
        try:
            new = msgspec.msgpack.decode(payload, type=Assignment)
        except (ValueError, RecursionError):
            return
        held = self._assignment
        if held is None and new.token == self._token:
            self._assignment, self._in_touch = new, True
            self._heard, self._patience = time.monotonic(), new.patience
            self.connection.patience = new.patience
            self.connection.largest_payload = new.largest_payload
            self.clock.scale = new.time_scale
            self._assigned.set()
        elif held is not None and new.session == held.session and new.life > held.life:
            self._replaced = True
            self.end(f"another process has joined {self._where} as {self.name}")

    def _take_beat(self, payload: bytes) -> None:
        try:
            beat = msgspec.json.decode(payload, type=Beat)
        except (ValueError, RecursionError):
            return
        away = time.monotonic() - self._heard > _GAP_SECONDS
        if self._assignment is None:
            count = beat.members.get(self._kind, 0)
            if self.number >= count:
                self.end(f"{self._where} has no {self.name}: it has {count}, numbered from 0")
        elif beat.session != self._assignment.session:
            # A second monitor gives up when it hears the first, so one that stays has no rival.
            self._rival_beats += 1
            if away and self._rival_beats > _RIVAL_BEATS:
                self.end(f"the monitor of {self._where} has gone, and a new one has its id")
        elif self._beat is None or beat.clock >= self._beat.clock:
            self._in_touch &= not away
            self._obey(beat)

    def _obey(self, beat: Beat) -> None:
        self._rival_beats = 0
        self._beat, self._heard = beat, time.monotonic()
        self.clock.follow(beat.clock, beat.origin)
        if not self._in_touch:  # The last logs may have been lost with the old connection.
            self._in_touch = True
            for message in self._recent_logs:
                self.connection.publish(self.topics.log(self.name), message)
        if beat.ended is not None:
            self.end()
        elif self._state == "ready" and not self._over.done():
            self.follow(beat)
