"""What an agent knows about one neighbour."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from typing import Final

from swarm_agents.spec import LinkSpec
from swarm_agents.wire.frames import HEARS

PATROLS: Final = 8
"""How many silent heartbeats make a link suspect, at first."""

MOST_COPIES: Final = 4
BEARABLE_LOSS: Final = 0.02

NEVER: Final = 2**31
"""The `lag` of a link that is not waited for."""
NOTHING: Final = b"\0"
"""The value of a round in which there is no message."""

MOST_LEAD: Final = 500
"""An agent goes no more rounds than this without a neighbour. On very fast links it would
otherwise use up `max_rounds` before that neighbour is suspected."""
MOST_LEAD_APART: Final = 25
"""The same, for a link that is known to be away for a while, and will return."""


@dataclass(slots=True, eq=False)
class Link:
    """One end of a link."""

    spec: LinkSpec
    spare: bool
    """Recruited by repair, and forgotten when it fails."""
    peer: int = field(init=False)
    z: float = field(init=False)
    w: float = field(init=False)
    degree: int = field(init=False)
    """The peer's."""
    most_lead: int = field(init=False)
    earlier: bool = False
    """Whether the peer solves first."""

    lag: int = 1
    """Round `k` here needs the peer's value of round `k - lag`."""
    step: int = 1
    """An agent that has fallen behind takes up the peer's round plus this."""
    two_way: bool = True
    """Both ends wait for each other. Only such links carry waves and align round numbers."""
    ordered: bool = False
    """Deliver every round's value in turn, not just the newest."""

    value: bytes = b""
    """It is emptied once it has been used."""
    width: int = 0
    note: float = 0.0
    round: int = 0
    """The newest round held; on an ordered link, with none missing before it."""
    used: int = 0
    """What `round` was at the last solve."""
    queue: dict[int, tuple[bytes, float]] = field(default_factory=dict)

    out: bytes | None = b""
    """The value on offer: `None` is the agent's shared one, and `b""` is nothing."""
    out_note: float = 0.0
    acked: int = 0
    backlog: dict[int, tuple[bytes, float]] = field(default_factory=dict)
    bits: int = HEARS
    spoke: float = -math.inf

    up: bool = True
    life: int = 0
    silent: float = 0.0
    """Heartbeats since the peer was last heard."""
    limit: int = PATROLS
    stamp: float = -math.inf
    delay: float = field(init=False)
    round_trip: float = field(init=False)
    """Leans toward the slow end of recent samples, and includes the peer's solve time."""

    copies: int = 1
    """How many times each frame is sent."""
    frames_in: int = 0
    frames_out: int = 0
    frames_through: int = 0
    """How many of the frames sent the peer says it has had."""
    _counted: tuple[int, int] | None = None
    _tried: float = 16.0
    _lost: float = field(init=False)

    flags: int = 0
    wave: int = 0
    order: bytes | None = None
    report: bytes | None = None

    def __post_init__(self) -> None:
        spec = self.spec
        self.peer, self.round_trip, self.delay = spec.peer, spec.round_trip, spec.round_trip / 2
        self.z, self.w, self.degree = spec.z, spec.w, spec.degree
        self.most_lead = MOST_LEAD_APART if spec.outages else MOST_LEAD
        self._lost = self._tried * spec.loss
        if self.spare:
            self.up, self.bits = False, 0
            self.round = self.used = self.acked = -1

    def away_until(self, now: float) -> float:
        """When the link returns, if it is known to be away; else 0."""
        outages = self.spec.outages
        begun = bisect_right(outages, (now, math.inf))
        return outages[begun - 1][1] if begun and now < outages[begun - 1][1] else 0.0

    def answer_time(self, number: int) -> float:
        """How long to allow for an answer after round `number`.

        A peer whose last value came late, and was not lost, is out of phase: waiting for it once
        brings the two back into step. On a narrow link a report can hold up several values.
        """
        if not self.spec.roomy:
            return 3 * self.round_trip
        behind = self.used < self.round <= number - self.lag
        return 2 * self.round_trip if behind else self.round_trip

    def weigh_loss(self) -> None:
        """Send as many copies as the loss of late calls for, unless the link is queueing."""
        if self._counted is not None:
            tried = self.frames_out - self._counted[0]
            through = (self.frames_through - self._counted[1]) & 0xFFFF
            if 0 < through < 3 * tried:
                self._tried = 0.75 * self._tried + tried
                self._lost = 0.75 * self._lost + tried - through
        if self.frames_out:
            self._counted = self.frames_out, self.frames_through
        loss, spec = self._lost / self._tried, self.spec
        self.copies = 1
        if loss > BEARABLE_LOSS and spec.roomy and self.round_trip < 3 * spec.round_trip:
            while self.copies < MOST_COPIES and loss**self.copies > BEARABLE_LOSS:
                self.copies += 1

    def enqueue(self, number: int, value: bytes, note: float) -> None:
        """Keep a value of an ordered link until its round comes."""
        self.queue[number] = value, note
        while self.round + 1 in self.queue:
            self.round += 1

    def keep(self, number: int, shared: bytes) -> None:
        """Hold this round's value for an ordered link until it is acknowledged."""
        self.backlog = {k: item for k, item in self.backlog.items() if k > self.acked}
        self.backlog[number] = shared if self.out is None else self.out, self.out_note
        self.spoke = -math.inf  # The next frame carries this round, not the oldest one owed.

    def forget(self, number: int) -> None:
        """Both ends begin again at round `number`."""
        self.round = self.used = self.acked = number - 1
        self.queue.clear()
        self.backlog.clear()

    def unorder(self) -> None:
        """From now on, the newest value will do."""
        if self.queue:
            self.round = max(self.queue)
            self.value, self.note = self.queue[self.round]
        self.ordered = False
        self.queue.clear()
        self.backlog.clear()

    def reborn(self, life: int) -> None:
        """The peer has restarted: its counters start again, but its last value still serves."""
        self.life = life
        self.stamp = -math.inf
        self.forget(0)
        self.wave = self.flags = 0
        self.order = self.report = None
