"""What an agent knows about one neighbour."""

import math

from agents.frames import HEARS

PATROLS = 8
"""How many silent heartbeats make a link suspect, at first."""

NEVER = 2**31
"""The `lag` of a link that is not waited for."""


class Link:
    """One end of a link. A method sets `lag`, `width`, `ordered`, `out` and `out_note`."""

    def __init__(self, peer: int, round_trip: float, spare: bool) -> None:
        self.peer = peer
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
        self.silent = 0
        self.limit = PATROLS
        self.stamp = -math.inf
        self.delay = round_trip / 2
        self.round_trip = round_trip
        """Leans toward the slow end of recent samples, and includes the peer's solve time."""

        self.flags = 0
        self.wave = 0
        self.order: bytes | None = None
        self.report: bytes | None = None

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
