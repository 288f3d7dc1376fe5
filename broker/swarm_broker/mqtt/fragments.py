"""Messages too large for a broker, cut into fragments on their own topic and joined again.

A message that fits is sent as it is. No message of ours starts with the byte 0xC1, which neither
MessagePack nor UTF-8 ever uses, so that byte marks a fragment.
"""

import secrets
import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass

LARGEST_PAYLOAD = 1_900_000
"""With its topic, this is within Mosquitto 2.1's default limit of 2,000,000 bytes."""

MARK = b"\xc1F"
_HEADER = struct.Struct("<2s8sII")
"""The mark, the message's random id, this fragment's number from 0, and how many there are."""
_STALE_SECONDS = 120.0


def cut(payload: bytes, limit: int) -> Iterator[bytes]:
    """Fragments of at most `limit` bytes each."""
    name, room, view = secrets.token_bytes(8), limit - _HEADER.size, memoryview(payload)
    starts = range(0, len(payload), room)
    for number, start in enumerate(starts):
        yield _HEADER.pack(MARK, name, number, len(starts)) + view[start : start + room]


@dataclass
class _Partial:
    parts: list[memoryview] | None
    """`None` once a fragment has gone missing."""
    touched: float


class Reassembler:
    """A broker keeps each sender's order, so a gap means that the message is lost."""

    def __init__(self) -> None:
        self.incomplete = 0
        """Messages of which only some fragments came."""
        self._partials: dict[bytes, _Partial] = {}

    def add(self, fragment: bytes) -> bytes | None:
        """The whole message, if this was its last fragment."""
        if len(fragment) < _HEADER.size:
            return fragment  # Whoever reads the topic counts it as malformed.
        _, name, number, count = _HEADER.unpack_from(fragment)
        now = time.monotonic()
        if name not in self._partials:
            self._forget(now - _STALE_SECONDS)
        partial = self._partials.setdefault(name, _Partial([], now))
        partial.touched = now
        if partial.parts is not None and number == len(partial.parts):
            partial.parts.append(memoryview(fragment)[_HEADER.size :])
        elif partial.parts is not None:
            partial.parts = None
            self.incomplete += 1
        if number + 1 < count:
            return None
        del self._partials[name]
        return None if partial.parts is None else b"".join(partial.parts)

    def _forget(self, before: float) -> None:
        for name in [name for name, held in self._partials.items() if held.touched < before]:
            self.incomplete += self._partials.pop(name).parts is not None
