"""Fields of any number of bits. They are held as text of 0s and 1s, which Python slices quickly."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from swarm_agents.wire.serialization import Array

_FEW = 16
"""Up to so many numbers, a loop is quicker than NumPy."""


@lru_cache(maxsize=4096)
def _golomb(value: int, order: int) -> str:
    digits = f"{value + (1 << order):b}"
    return "0" * (len(digits) - order - 1) + digits


class Writer:
    def __init__(self) -> None:
        self.text = ""

    def flag(self, value: object) -> None:
        self.text += "1" if value else "0"

    def count(self, value: int, order: int = 0) -> None:
        """Exponential Golomb: `order + 1` bits below `2 ** order`, and two more a doubling."""
        self.text += _golomb(value, order)

    def signed(self, value: int, order: int = 0) -> None:
        self.text += _golomb(-2 * value - 1 if value < 0 else 2 * value, order)

    def fixed(self, value: int, width: int) -> None:
        if width:
            self.text += f"{value:0{width}b}"

    def raw(self, data: bytes) -> None:
        self.fixed(int.from_bytes(data), 8 * len(data))

    def numbers(self, values: Array, width: int) -> None:
        """The low `width` bits of each of some whole numbers."""
        if width and len(values) <= _FEW:
            packed, mask = 0, (1 << width) - 1
            for value in values.tolist():
                packed = packed << width | int(value) & mask
            self.fixed(packed, width * len(values))
        elif width:
            digits = np.unpackbits(values.astype(">i8").view(np.uint8)).reshape(-1, 64)
            self.text += (digits[:, 64 - width :] + 48).tobytes().decode()

    def to_bytes(self) -> bytes:
        size = -(-len(self.text) // 8)
        return int(self.text.ljust(8 * size, "0") or "0", 2).to_bytes(size)


class Reader:
    """Raises `ValueError` if it is asked for more than there is."""

    def __init__(self, data: bytes) -> None:
        self._text = f"{int.from_bytes(data):0{8 * len(data)}b}" if data else ""
        self._at = 0

    @property
    def bytes_read(self) -> int:
        return -(-self._at // 8)

    def _take(self, width: int) -> str:
        start = self._at
        self._at = start + width
        if self._at > len(self._text):
            raise ValueError("the packet is cut short")
        return self._text[start : self._at]

    def flag(self) -> bool:
        at = self._at
        self._at = at + 1
        if at >= len(self._text):
            raise ValueError("the packet is cut short")
        return self._text[at] == "1"

    def mark(self) -> int:
        return self._at

    def since(self, mark: int) -> str:
        """The bits that have been read since `mark`."""
        return self._text[mark : self._at]

    def skip(self, known: Iterable[str]) -> str | None:
        """Pass over whichever of `known` comes next, if one does."""
        for text in known:
            if self._text.startswith(text, self._at):
                self._at += len(text)
                return text
        return None

    def count(self, order: int = 0) -> int:
        start = self._text.index("1", self._at)
        end = self._at = 2 * start - self._at + order + 1
        if end > len(self._text):
            raise ValueError("the packet is cut short")
        return int(self._text[start:end], 2) - (1 << order)

    def signed(self, order: int = 0) -> int:
        value = self.count(order)
        return -(value + 1) // 2 if value & 1 else value // 2

    def fixed(self, width: int) -> int:
        return int(self._take(width), 2) if width else 0

    def raw(self, size: int) -> bytes:
        return self.fixed(8 * size).to_bytes(size)

    def numbers(self, count: int, width: int) -> Array:
        """Whole numbers from 0, of at most 53 bits."""
        if width > 53:
            raise ValueError("a number is too wide")
        if count <= _FEW and width:
            packed, mask = self.fixed(count * width), (1 << width) - 1
            shifts = range((count - 1) * width, -1, -width)
            return np.array([packed >> shift & mask for shift in shifts], float)
        digits = np.frombuffer(self._take(count * width).encode(), np.uint8) & 1
        values: Array = digits.reshape(count, width).dot(_POWERS[53 - width :])
        return values


_POWERS = 2.0 ** np.arange(52, -1, -1)
