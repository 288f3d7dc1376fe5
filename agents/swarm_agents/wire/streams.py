"""The two ends of a stream of messages: what to send to receivers that hold so much, and back."""

from bisect import bisect_right
from typing import Final

import numpy as np

from swarm_agents.wire.bits import Writer
from swarm_agents.wire.codecs import Codec, Rounded
from swarm_agents.wire.packets import Entry, Mark, write_entry
from swarm_agents.wire.serialization import Array

WINDOW: Final = 32
"""How many messages a sender remembers, unless some must still be delivered."""
LONGEST_CHAIN: Final = 8
"""A receiver that is further behind gets a key frame, if it needs only the newest message."""


class Sender:
    """With `feedback`, rounding errors go into later messages, so that their sum tends to 0.

    That keeps the invariants of a method that does not know of the rounding.
    """

    def __init__(self, codec: Codec, feedback: bool) -> None:
        self._codec, self._gain = codec, codec.feedback if feedback else 0.0
        self.numbers: list[int] = []
        self._kept: list[tuple[Rounded | None, Mark]] = []
        self._last: Rounded | None = None
        self._error: Array | float = 0.0

    @property
    def newest(self) -> int:
        return self.numbers[-1] if self.numbers else -1

    @property
    def value(self) -> Array | None:
        """The newest message, as it is decoded."""
        return None if self._last is None else self._last.value

    def push(self, number: int, message: Array | None, mark: Mark, owed: int | None = None) -> None:
        """Add round `number`'s message, or its lack of one. A round is never given a second.

        Messages after round `owed` are kept, however many they are.
        """
        if number <= self.newest:
            return
        rounded = None
        if message is not None:
            if self._last is not None and self._last.value.shape != message.shape:
                self.restart()
            wanted = message + self._gain * self._error if self._gain else message
            rounded = self._last = self._codec.round(wanted, self._last)
            if self._gain:
                self._error = self._error + (message - rounded.value)
        self.numbers.append(number)
        self._kept.append((rounded, mark))
        if len(self.numbers) > WINDOW and (owed is None or self.numbers[1] <= owed):
            del self.numbers[0], self._kept[0]

    def restart(self) -> None:
        """Earlier messages and their errors no longer count."""
        self.numbers, self._kept, self._last, self._error = [], [], None, 0.0

    def write(self, bits: Writer, base: int, acked: int, every: bool, key: bool, size: int) -> None:
        """Write what a receiver lacks that holds round `acked`, or any later one.

        It needs `every` message or only the newest, and with `key` holds none to decode against.
        """
        numbers, kept, chained = self.numbers, self._kept, self._codec.chained
        first = bisect_right(numbers, acked)
        held: int | None = first - 1
        if not first or kept[first - 1][0] is None:
            held = next((at for at in range(first - 1, -1, -1) if kept[at][0] is not None), None)
        if key or (chained and not every and len(numbers) - first > LONGEST_CHAIN):
            held = None
        if not every and (held is None or not chained):
            first = max(first, len(numbers) - 1)
        bits.count(len(numbers) - first ^ 1)
        for at in range(first, len(numbers)):
            rounded, mark = kept[at]
            earlier, span = [], 0
            if held is not None and rounded is not None and self._codec.relative(rounded):
                earlier = [other for other, _ in kept[held:at] if other is not None]
                span = numbers[at] - numbers[held]
            write_entry(bits, self._codec, base - numbers[at], mark, rounded, earlier, span, size)
            held = held if rounded is None else at


class Receiver:
    def __init__(self, codec: Codec) -> None:
        self._codec = codec
        self._number = -1
        self._value: Array | None = None
        self.data, self.finite = b"", True
        """Of the message that was decoded last."""

    def decode(self, entry: Entry) -> Array | None:
        """The entry's message; `None` if it is older than the one held, or cannot be decoded."""
        if entry.number <= self._number:
            return self._value if entry.number == self._number else None
        held = None
        if entry.span:
            oldest, held = entry.number - entry.span, self._value
            fits = self._number == oldest if self._codec.chained else self._number >= oldest
            if held is None or not fits or held.shape != entry.shape:
                return None
        against = self.data if entry.span else b""
        if against not in entry.decoded:
            with np.errstate(all="ignore"):
                value = self._codec.decode(entry.field, held)
            entry.decoded[against] = value, value.tobytes(), bool(np.isfinite(value).all())
        self._number = entry.number
        self._value, self.data, self.finite = entry.decoded[against]
        return self._value

    def behind(self, entry: Entry) -> bool:
        return self._number < entry.number
