"""The monitor's end of the control topics: who has joined the run, and what they have said."""

import asyncio
import contextlib
import secrets
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec

from swarm.engines.base import EngineOptions, agent_journal
from swarm.engines.joining import ROSTER
from swarm.engines.mqtt.members import Seat
from swarm.planning.plan import Plan
from swarm_agents.wire import serialization
from swarm_broker.journal import Journal
from swarm_broker.mqtt.address import Address
from swarm_broker.mqtt.client import Connection, Message
from swarm_broker.mqtt.control import Assignment, Beat, Hello, LogHeader, Report
from swarm_broker.mqtt.frames import VERSION, frame_limit
from swarm_broker.mqtt.topics import Topics, member_name

_LEAST_PERIOD = 0.25
_REPORTS_A_SECOND = 40
"""From all members together."""


class Roll:
    """Hands out assignments, writes the members' logs, and passes their reports on."""

    def __init__(
        self,
        plan: Plan,
        folder: Path | None,
        network_log: Journal,
        options: EngineOptions,
        run_id: str,
        reported: Callable[[Seat, Report], None],
        fail: Callable[[str], None],
    ) -> None:
        seats = [
            Seat(member_name("agent", spec.id), spec.id, agent_journal(folder, spec.id))
            for spec in plan.specs
        ]
        seats += [
            Seat(member_name("network", k), None, network_log) for k in range(options.networks)
        ]
        self.seats = {seat.name: seat for seat in seats}
        self._journals = {network_log, *(seat.journal for seat in seats)}
        self._plan, self._options, self._run_id = plan, options, run_id
        self._reported, self._fail = reported, fail
        self._topics = Topics(run_id)
        self._session = secrets.randbits(32)
        self._open, self._begun = True, False
        self._connection: Connection | None = None
        self._link: asyncio.Task[Any] | None = None

    @property
    def online(self) -> bool:
        return self._connection is not None and self._connection.online

    async def connect(self, address: Address, wait: float, connected: Callable[[], None]) -> None:
        """Raises `BrokerError` unless it has connected in `wait` seconds. It then reconnects."""
        first = asyncio.get_running_loop().create_future()

        def on_connect() -> None:
            for seat in self.seats.values():  # Silence during an outage is no member's fault.
                seat.heard = time.monotonic()
            connected()
            if not first.done():
                first.set_result(None)

        topics = self._topics
        wanted = [topics.hello("+"), topics.report("+"), topics.log("+"), topics.beat]
        self._connection = Connection(address, wanted, self._receive, on_connect)
        self._connection.patience = self._options.wait
        self._link = asyncio.create_task(self._connection.maintain(wait))
        await asyncio.wait([first, self._link], return_when=asyncio.FIRST_COMPLETED)
        self.check()

    def check(self) -> None:
        """Raise `BrokerError` if the broker has been given up."""
        if self._link is not None and self._link.done():
            self._link.result()

    def close(self) -> None:
        """Let no more processes join."""
        self._open = False

    async def disconnect(self) -> None:
        if self._link is not None:
            self._link.cancel()
            await asyncio.gather(self._link, return_exceptions=True)
        self.flush()

    def flush(self) -> None:
        for journal in self._journals:
            journal.flush()

    def silent(self, seconds: float) -> list[Seat]:
        since = time.monotonic() - seconds
        return [seat for seat in self.seats.values() if seat.heard < since and self.online]

    def beat(self, **fields: Any) -> None:
        """Publish a `Beat` with these fields."""
        lives = {name: seat.life for name, seat in self.seats.items() if seat.life}
        members = {"agent": len(self._plan.specs), "network": self._options.networks}
        beat = Beat(
            session=self._session, clock=time.monotonic(), members=members, lives=lives, **fields
        )
        self._begun = beat.origin is not None
        self._publish(self._topics.beat, msgspec.json.encode(beat))

    def _publish(self, topic: str, payload: bytes) -> None:
        if self._connection is not None:
            self._connection.publish(topic, payload)

    def _receive(self, messages: list[Message]) -> None:
        for topic, payload in messages:
            kind, name = Topics.split(topic)
            seat = self.seats.get(name)
            with contextlib.suppress(msgspec.DecodeError, UnicodeError, RecursionError):
                if kind == "beat":
                    self._take_beat(msgspec.json.decode(payload, type=Beat))
                elif (kind, name) == ("hello", ROSTER):
                    self._publish(self._topics.assign(name), msgspec.json.encode(self._plan.names))
                elif seat is None:
                    continue
                elif kind == "hello":
                    self._take_hello(seat, msgspec.json.decode(payload, type=Hello))
                elif kind == "report":
                    self._take_report(seat, msgspec.msgpack.decode(payload, type=Report))
                else:
                    first, _, lines = payload.partition(b"\n")
                    header = msgspec.json.decode(first, type=LogHeader)
                    if header.session == self._session:
                        seat.take_log(header, lines)

    def _take_beat(self, beat: Beat) -> None:
        if beat.session != self._session and beat.ended is None and not self._begun:
            self._fail(f"Another run on this broker has the id {self._run_id}; choose a new one.")

    def _take_hello(self, seat: Seat, hello: Hello) -> None:
        if hello.version != VERSION and not self._begun:
            self._fail(f"{seat.name} runs another version of swarmsplit; install the same one.")
        elif hello.version == VERSION and self._open and seat.claim(hello.token):
            assignment = msgspec.msgpack.encode(self._assignment(seat, hello.token))
            self._publish(self._topics.assign(seat.name), assignment)

    def _take_report(self, seat: Seat, report: Report) -> None:
        if report.session == self._session and report.life <= seat.life:
            seat.reports[report.life] = report
            if report.life == seat.life:
                seat.heard, seat.absent = time.monotonic(), False
                self._reported(seat, report)

    def _assignment(self, seat: Seat, token: str) -> Assignment:
        plan, options, agent = self._plan, self._options, seat.agent
        return Assignment(
            token=token,
            session=self._session,
            life=seat.life,
            time_scale=options.time_scale,
            period=max(_LEAST_PERIOD, len(self.seats) / _REPORTS_A_SECOND),
            patience=options.wait,
            frame_limit=frame_limit(len(plan.specs), plan.problem.size),
            networks=options.networks,
            compute=plan.compute[agent] if plan.compute and agent is not None else 0.0,
            spec=serialization.encode(plan.network if agent is None else plan.specs[agent]),
        )
