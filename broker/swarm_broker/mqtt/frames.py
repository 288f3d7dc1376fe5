"""The wire format of the data topics: a fixed header, then a MessagePack list."""

import struct
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import msgspec

from swarm_broker.mqtt.control import Assignment
from swarm_broker.packets import Delivery, Send

VERSION = 1
"""Of frames and control messages together. Processes of different versions do not join up."""

_HEADER = struct.Struct("<2sBIId")
"""Magic, version, session, the sending process's life, and a scenario time."""
_MAGIC = b"SW"
_BATCH_BYTES = 1 << 20

Item = TypeVar("Item", Send, Delivery)


def frame_limit(agents: int, size: int) -> int:
    """Bytes that no honest frame reaches, when `agents` exchange vectors of `size` numbers."""
    return 8 * _BATCH_BYTES + 64 * agents * size


class Framing(Generic[Item]):
    """Packs one process's frames, and opens those it receives, counting what it has to drop."""

    def __init__(self, incoming: type[list[Item]], assignment: Assignment) -> None:
        self.rejected: Counter[str] = Counter()
        """By cause: `malformed`, `oversized`, `stale` or `other_run`."""
        self._session, self._life = assignment.session, assignment.life
        self._limit = assignment.frame_limit
        self._decode: Callable[[memoryview], list[Item]] = msgspec.msgpack.Decoder(incoming).decode
        self._encode = msgspec.msgpack.Encoder().encode

    def pack(self, moment: float, items: list[Send] | list[Delivery]) -> Iterator[bytes]:
        """One frame for all the items, unless they are very large."""
        body = self._encode(items)
        if len(body) > _BATCH_BYTES and len(items) > 1:
            yield from self.pack(moment, items[: len(items) // 2])
            yield from self.pack(moment, items[len(items) // 2 :])
        else:
            yield _HEADER.pack(_MAGIC, VERSION, self._session, self._life, moment) + body

    def open(self, frame: bytes, least_life: int = 0) -> tuple[float, list[Item]] | None:
        """The frame's time and items, or `None` if it is rejected."""
        cause = "malformed"
        if len(frame) > self._limit:
            cause = "oversized"
        elif len(frame) > _HEADER.size:
            magic, version, session, life, moment = _HEADER.unpack_from(frame)
            if magic != _MAGIC or version != VERSION or not 0 <= moment < 1e12:
                pass
            elif session != self._session:
                cause = "other_run"
            elif life < least_life:
                cause = "stale"
            else:
                try:
                    return moment, self._decode(memoryview(frame)[_HEADER.size :])
                except msgspec.DecodeError:
                    pass
        self.rejected[cause] += 1
        return None
