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
from swarm.engines.discovery import ROSTER
from swarm.engines.mqtt.registry import MemberRecord
from swarm.planning.plan import Plan
from swarm_agents.wire import serialization
from swarm_broker.journal import Journal
from swarm_broker.mqtt.address import Address
from swarm_broker.mqtt.client import Connection, Message
from swarm_broker.mqtt.control import Assignment, Beat, Hello, LogHeader, Report
from swarm_broker.mqtt.fragments import LARGEST_PAYLOAD
from swarm_broker.mqtt.frames import VERSION, frame_limit
from swarm_broker.mqtt.probe import SIZE_SETTINGS, largest_payload
from swarm_broker.mqtt.topics import Topics, member_name

_LEAST_PERIOD = 0.25
_REPORTS_A_SECOND, _NUMBERS_A_SECOND = 40, 400_000
"""From all members together. An agent's report holds its vector."""
_LEAST_SUSPICION = 3.0
"""Real seconds. Beats come once a second, so a shorter silence means nothing."""
_STALL_SECONDS = 2.0
"""With no message at all for so long, not even our own beat, the broker or we have stalled."""
_LOG_BYTES = 250_000
"""Room for a period's log records."""


class ControlPlane:
    """Hands out assignments, writes the members' logs, and passes their reports on."""

    def __init__(
        self,
        plan: Plan,
        folder: Path | None,
        network_log: Journal,
        options: EngineOptions,
        run_id: str,
        reported: Callable[[MemberRecord, Report], None],
        fail: Callable[[str], None],
    ) -> None:
        members = [
            MemberRecord(member_name("agent", spec.id), spec.id, agent_journal(folder, spec.id))
            for spec in plan.specs
        ]
        members += [
            MemberRecord(member_name("network", k), None, network_log)
            for k in range(options.networks)
        ]
        self.members = {member.name: member for member in members}
        self._journals = {network_log, *(member.journal for member in members)}
        self._plan, self._options, self._run_id = plan, options, run_id
        self._reported, self._fail = reported, fail
        self._topics = Topics(run_id)
        self._session = secrets.randbits(32)
        self._open, self._begun = True, False
        self._connection: Connection | None = None
        self._link: asyncio.Task[Any] | None = None
        self.address: Address | None = None
        numbers = len(plan.specs) * plan.problem.size
        self._period = max(
            _LEAST_PERIOD, len(members) / _REPORTS_A_SECOND, numbers / _NUMBERS_A_SECOND
        )
        self.suspicion = max(_LEAST_SUSPICION, 4 * self._period)
        """Real seconds after which a silence is worth a mention."""
        self.patience = max(options.wait, self.suspicion)
        """Real seconds after which a silent process is given up."""
        self.broker_silence = 0.0
        """Real seconds for which we have sent beats and heard nothing, not even them."""
        self._heard = self._beaten = time.monotonic()
        self._largest_payload: int | None = None
        """Nobody is sent an assignment until this is known."""

    @property
    def online(self) -> bool:
        return self._connection is not None and self._connection.online

    async def connect(self, address: Address, wait: float, connected: Callable[[], None]) -> None:
        """Raises `BrokerError` unless it has connected in `wait` seconds. It then reconnects."""
        first = asyncio.get_running_loop().create_future()

        def on_connect() -> None:
            for member in self.members.values():  # Silence during an outage is no member's fault.
                member.heard = self._heard = time.monotonic()
            connected()
            if not first.done():
                first.set_result(None)

        self.address, topics = address, self._topics
        wanted = [topics.hello("+"), topics.report("+"), topics.log("+"), topics.beat]
        self._connection = Connection(address, wanted, self._receive, on_connect)
        self._connection.patience = self._options.wait
        self._link = asyncio.create_task(self._connection.maintain(wait))
        await asyncio.wait([first, self._link], return_when=asyncio.FIRST_COMPLETED)
        self.check()

    async def fit_broker(self) -> str | None:
        """Find what size of message the broker takes. Returns a warning if that will cost time."""
        assert self.address is not None
        assert self._connection is not None
        size = self._plan.problem.size
        largest = wanted = LARGEST_PAYLOAD
        if self._options.broker:
            wanted = min(wanted, _LOG_BYTES + 64 * len(self._plan.specs) * size)
            largest = await largest_payload(self.address, self._topics, wanted, self.patience)
        self._largest_payload = self._connection.largest_payload = largest
        for member in self.members.values():
            member.heard = time.monotonic()
        if largest >= min(wanted, 16 * size):
            return None
        return (
            f"The broker at {self.address} refuses large messages, so ours go in fragments of "
            f"{largest:,} bytes. For speed, raise its limit ({SIZE_SETTINGS})."
        )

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

    def silence(self, member: MemberRecord) -> float:
        """Real seconds for which the broker has passed on other messages, and none of its."""
        return self._heard - member.heard

    def silent(self, seconds: float) -> list[MemberRecord]:
        return [member for member in self.members.values() if self.silence(member) > seconds]

    def beat(self, **fields: Any) -> None:
        """Publish a `Beat` with these fields."""
        lives = {name: member.life for name, member in self.members.items() if member.life}
        counts = {"agent": len(self._plan.specs), "network": self._options.networks}
        now = time.monotonic()
        beat = Beat(session=self._session, clock=now, members=counts, lives=lives, **fields)
        # Time in which this process was itself held up does not count against the broker.
        self.broker_silence += min(now - max(self._beaten, self._heard), _STALL_SECONDS)
        self._beaten = now
        self._begun = beat.origin is not None
        self._publish(self._topics.beat, msgspec.json.encode(beat))

    def _publish(self, topic: str, payload: bytes) -> None:
        if self._connection is not None:
            self._connection.publish(topic, payload)

    def _receive(self, messages: list[Message]) -> None:
        now = time.monotonic()
        if (gap := now - self._heard) > _STALL_SECONDS:
            for record in self.members.values():
                record.heard = min(now, record.heard + gap)
        self._heard, self.broker_silence = now, 0.0
        for topic, payload in messages:
            kind, name = Topics.split(topic)
            member = self.members.get(name)
            with contextlib.suppress(msgspec.DecodeError, UnicodeError, RecursionError):
                if kind == "beat":
                    self._take_beat(msgspec.json.decode(payload, type=Beat))
                elif (kind, name) == ("hello", ROSTER):
                    self._publish(self._topics.assign(name), msgspec.json.encode(self._plan.names))
                elif member is None:
                    continue
                elif kind == "hello":
                    self._take_hello(member, msgspec.json.decode(payload, type=Hello))
                elif kind == "report":
                    self._take_report(member, msgspec.msgpack.decode(payload, type=Report))
                else:
                    first, _, lines = payload.partition(b"\n")
                    header = msgspec.json.decode(first, type=LogHeader)
                    if header.session == self._session:
                        member.take_log(header, lines)

    def _take_beat(self, beat: Beat) -> None:
        if beat.session != self._session and beat.ended is None and not self._begun:
            self._fail(f"Another run on this broker has the id {self._run_id}; choose a new one.")

    def _take_hello(self, member: MemberRecord, hello: Hello) -> None:
        if hello.version != VERSION and not self._begun:
            self._fail(f"{member.name} runs another version of swarmsplit; install the same one.")
        elif hello.version != VERSION or not self._open or self._largest_payload is None:
            return
        elif member.claim(hello.token):
            assignment = msgspec.msgpack.encode(self._assignment(member, hello.token))
            self._publish(self._topics.assign(member.name), assignment)

    def _take_report(self, member: MemberRecord, report: Report) -> None:
        if report.session == self._session and report.life <= member.life:
            member.reports[report.life] = report
            if report.life == member.life:
                member.heard, member.absent = time.monotonic(), False
                self._reported(member, report)

    def _assignment(self, member: MemberRecord, token: str) -> Assignment:
        plan, options, agent = self._plan, self._options, member.agent
        return Assignment(
            token=token,
            session=self._session,
            life=member.life,
            time_scale=options.time_scale,
            period=self._period,
            patience=self.patience,
            frame_limit=frame_limit(len(plan.specs), plan.problem.size),
            largest_payload=self._largest_payload or LARGEST_PAYLOAD,
            networks=options.networks,
            compute=plan.compute[agent] if plan.compute and agent is not None else 0.0,
            spec=serialization.encode(plan.network if agent is None else plan.specs[agent]),
        )
