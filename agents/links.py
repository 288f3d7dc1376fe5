"""What an agent knows about one neighbour."""

import math

from agents.frames import HEARS
from agents.spec import LinkSpec

PATROLS = 8
"""How many silent heartbeats make a link suspect, at first."""

MOST_COPIES = 4
BEARABLE_LOSS = 0.05

NEVER = 2**31
"""The `lag` of a link that is not waited for."""


class Link:
    """One end of a link. A method sets `lag`, `width`, `ordered`, `out` and `out_note`."""

    def __init__(self, spec: LinkSpec, spare: bool) -> None:
        self.spec = spec
        self.peer = spec.peer
        self.spare = spare
        """Recruited by repair, and forgotten when it fails."""

        self.lag = 1
        """Round `k` here needs the peer's value of round `k - lag`."""
        self.two_way = True
        """Both ends wait for each other. Only such links carry waves and align round numbers."""
        self.width = 0
        """The length of a valid value; 0 allows any."""
        self.ordered = False
        """Deliver every round's value in turn, not just the newest."""

        self.value = b""
        self.note = 0.0
        self.round = -1 if spare else 0
        """The newest round held; on an ordered link, with none missing before it."""
        self.need = 0
        self.used = self.round
        """What `round` was at the last solve."""
        self.queue: dict[int, tuple[bytes, float]] = {}

        self.out: bytes | None = None
        """The value on offer: `None` is the agent's shared one, and `b""` is nothing."""
        self.out_note = 0.0
        self.sent = 0
        self.acked = self.round
        self.backlog: dict[int, tuple[bytes, float]] = {}
        self.bits = 0 if spare else HEARS
        self.spoke = -math.inf

        self.up = not spare
        self.life = 0
        self.silent = 0.0
        """Heartbeats since the peer was last heard."""
        self.limit = PATROLS
        self.stamp = -math.inf
        self.delay = spec.round_trip / 2
        self.round_trip = spec.round_trip
        """Leans toward the slow end of recent samples, and includes the peer's solve time."""

        self.copies = 1
        """How many times each frame is sent."""
        self.frames_in = self.frames_out = self.frames_through = 0
        """Frames received, frames sent, and how many of those the peer says it has had."""
        self._counted: tuple[int, int] | None = None
        self._tried, self._lost = 16.0, 16.0 * spec.loss

        self.flags = 0
        self.wave = 0
        self.order: bytes | None = None
        self.report: bytes | None = None

    def answer_time(self) -> float:
        """How long to allow for an answer.

        A peer whose last value came late, and was not lost, is out of phase: waiting for it once
        brings the two back into step. On a narrow link a report can hold up several values.
        """
        if not self.spec.roomy:
            return 3 * self.round_trip
        return 2 * self.round_trip if self.used < self.round < self.need else self.round_trip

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
        loss = max(self._lost / self._tried, 0.0)
        most = MOST_COPIES if self.spec.roomy and self.round_trip < 3 * self.spec.round_trip else 1
        self.copies = next((n for n in range(1, most) if loss**n <= BEARABLE_LOSS), most)

    def enqueue(self, number: int, value: bytes, note: float) -> None:
        """Keep a value of an ordered link until its round comes."""
        self.queue[number] = value, note
        while self.round + 1 in self.queue:
            self.round += 1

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
        self.round = self.used = self.acked = -1
        self.wave = self.flags = 0
        self.order = self.report = None
