"""MessagePack in which runs of numbers take only the bits that they use. Nothing is lost.

A number that was rounded to few binary digits is short, and so is one that is near an earlier
number of its run, or near that number's negative.
"""

import math
from typing import Any

import msgspec
import numpy as np

from swarm_agents.wire.bits import Reader, Writer
from swarm_agents.wire.serialization import decode, encode

_ARRAY, _LIST = 2, 3
_LONGEST = 600
"""Longer runs are sent as they are, for speed."""


def squeeze(value: Any, lag: int) -> Any:
    """`value`, for `encode`, with its runs of floats shortened. Numbers `lag` apart may be near."""
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind == "f":
        return _run(_ARRAY, value.tolist(), lag) or value
    if isinstance(value, list | tuple):
        floats = len(value) > 1 and all(isinstance(item, float) for item in value)
        return (floats and _run(_LIST, value, lag)) or [squeeze(item, lag) for item in value]
    if isinstance(value, dict):
        return {key: squeeze(item, lag) for key, item in value.items()}
    return value


def pack(value: Any, lag: int) -> bytes:
    return encode(squeeze(value, lag))


def unpack(data: bytes, lag: int) -> Any:
    """Raises `ValueError` if `data` is malformed."""

    def expand(code: int, raw: bytes) -> Any:
        bits, exponent = Reader(raw), 0
        numbers: list[float] = []
        for at in range(bits.count(3)):
            sign = bits.signed() if at >= lag else 0
            width = bits.count(4)
            whole = bits.fixed(width)
            number = 0.0
            if width:
                exponent += bits.signed(2)
                number = math.ldexp(whole if whole & 1 else -whole - 1, exponent - width)
            numbers.append(number + sign * numbers[at - lag] if sign else number)
        return np.array(numbers) if code == _ARRAY else numbers

    try:
        return decode(data, Any, expand)
    except OverflowError:
        raise ValueError("a number is too large") from None


def _run(code: int, numbers: Any, lag: int) -> msgspec.msgpack.Ext | None:
    if len(numbers) > _LONGEST or not all(abs(number) < 1e300 for number in numbers):
        return None
    bits, exponent = Writer(), 0
    bits.count(len(numbers), 3)
    for at, number in enumerate(numbers):
        whole, width, power = _digits(number)
        if at >= lag:
            other = numbers[at - lag]
            sign = 1 if (other < 0) == (number < 0) else -1
            near = _digits(rest := number - sign * other)
            if near[1] + 4 < width and rest + sign * other == number:
                whole, width, power = near
            else:
                sign = 0
            bits.signed(sign)
        bits.count(width, 4)
        if width:  # The last digit is 1, so its place holds the sign.
            bits.fixed(abs(whole) - (whole < 0), width)
            bits.signed(power - exponent, 2)
            exponent = power
    data = bits.to_bytes()
    return msgspec.msgpack.Ext(code, data) if len(data) < 8 * len(numbers) + 6 else None


def _digits(number: float) -> tuple[int, int, int]:
    """An odd whole number, its count of binary digits, and the power of 2 just above `number`."""
    if not number:
        return 0, 0, 0
    fraction, power = math.frexp(number)
    whole = int(math.ldexp(fraction, 53))
    whole //= whole & -whole
    return whole, abs(whole).bit_length(), power
