"""What the monitor and the members of a run (agents and network layers) tell each other.

Nothing here is retained or acknowledged. Each message states how things stand, and is repeated, so
processes may start in any order and the broker may restart.
"""

from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from swarm_broker.mqtt.fragments import LARGEST_PAYLOAD
from swarm_broker.network import Conditions, Event
from swarm_broker.network.spec import Pair


class Hello(Struct, frozen=True):
    """JSON. A process repeats this until it has an assignment."""

    version: int
    token: str
    """Random, to tell two processes that claim one name apart."""


class Assignment(Struct, frozen=True, kw_only=True):
    """MessagePack. The monitor's answer to a `Hello`."""

    token: str
    session: int
    """Random, to tell two runs with one id apart."""
    life: int
    """Grows with each process that holds this name."""
    time_scale: float
    period: float
    """Real seconds between two reports."""
    patience: float
    """Real seconds without the monitor or the broker after which to give up."""
    frame_limit: int
    largest_payload: int = LARGEST_PAYLOAD
    """What the broker carries in one message."""
    networks: int
    """Layer `k` serves the senders `i` with `i % networks == k`. With 0, agents talk directly."""
    compute: float = 0.0
    """An agent's nominal solve time, which a `slow` event multiplies."""
    spec: bytes


class Intervention(Struct, frozen=True, omit_defaults=True):
    """A change to the network that was not in the script."""

    cut: list[Pair] = []
    restore: list[Pair] = []
    play: Event | None = None
    lift: Event | None = None
    """At its time, its agents restart or its links return, though the script said for good."""

    def apply(self, conditions: Conditions) -> None:
        for pair in self.cut:
            conditions.cut(*pair)
        for pair in self.restore:
            conditions.restore(*pair)
        if self.play is not None:
            conditions.play(self.play)
        if self.lift is not None:
            _lift(conditions, self.lift)


def _lift(conditions: Conditions, lift: Event) -> None:
    """Swap each lasting event for one that ends at `lift.at`, and one for its other targets."""
    field = "agents" if lift.kind == "crash" else "links"
    for event in [e for e in conditions.script if e.lasting and e.kind == lift.kind]:
        freed = [target for target in getattr(event, field) if target in getattr(lift, field)]
        if freed and event.cause == lift.cause and event.at <= lift.at:
            conditions.advance(event.at)
            conditions.play(replace(event, duration=lift.at - event.at, **{field: freed}))
            if others := [target for target in getattr(event, field) if target not in freed]:
                conditions.play(replace(event, **{field: others}))
            conditions.advance(conditions.now)  # These begin first, so nothing flickers.
            conditions.revoke(event)


class Beat(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """JSON. The monitor sends one every second, and whenever it has changed."""

    session: int
    clock: float
    """The monitor's monotonic clock."""
    members: dict[str, int] = {}
    """How many there are of each kind: `agent` and `network`."""
    origin: float | None = None
    """The reading of that clock at time 0, once all members are ready."""
    lives: dict[str, int] = {}
    """A member with a lower life than this has crashed, and must die."""
    down: list[int] = []
    """Agents that must not run now."""
    gone: list[int] = []
    """Those of them that will not be restarted."""
    slow: dict[int, float] = {}
    interventions: list[Intervention] = []
    """All so far."""
    ended: str | None = None
    """The status of the run, once it is over."""


class Report(Struct, frozen=True, kw_only=True):
    """MessagePack. A member sends one each period, and whenever its state or verdict changes."""

    session: int
    life: int
    pid: int
    state: Literal["loading", "ready", "stopped", "failed"]
    error: str = ""
    status: bytes = b""
    """A running agent's status."""
    traffic: dict[str, int] = {}
    """Messages that this process has counted."""
    rejected: dict[str, int] = {}
    """Frames that it has dropped, by cause."""
    frames: int = 0
    lag: float = 0.0
    """Scenario seconds by which those `frames` came later than the link model said, in all."""
    disconnections: int = 0
    incomplete: int = 0
    """Large messages of which it got only some fragments."""


class LogHeader(Struct, frozen=True):
    """JSON. The first line of a log message, whose other lines are records."""

    session: int
    life: int
    number: int
    """Counts this life's log messages, so that the monitor can drop repeats."""
