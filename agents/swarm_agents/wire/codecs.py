"""How a stream of messages is rounded and written, against what its receivers already hold.

A message is a matrix with a row for each of its vectors. An entry in a packet names the oldest
earlier message that it can be decoded against. A receiver that holds an older one, or none, gets
nothing from it. So no loss, repeat or reordering can make it decode a wrong value.
"""

import math
from typing import Any, Final, NamedTuple

import numpy as np

from swarm_agents.spec import CodecSpec
from swarm_agents.wire.bits import Reader, Writer
from swarm_agents.wire.serialization import Array

COARSENESS: Final = 1 / 8
"""The adaptive lattice's step, at most, over the root mean square of a vector's change."""
_FINEST: Final = -1000
"""The exponent of the finest lattice."""
_USUAL: Final = -10
"""The exponent that takes the fewest bits to write."""


class Rounded(NamedTuple):
    value: Array
    """What every receiver decodes."""
    detail: Any = None
    """What the codec needs to write it."""


class Codec:
    """64 bits for each number."""

    chained = False
    """An entry needs the very message before it. Otherwise any that it was written against."""
    feedback = 0.0
    """How much of the rounding errors so far can safely be added to the next message."""

    def round(self, message: Array, before: Rounded | None) -> Rounded:
        return Rounded(message)

    def write(self, bits: Writer, rounded: Rounded, held: list[Rounded]) -> None:
        """`held` are the messages that a receiver may hold. With none, this is a key frame."""
        bits.raw(rounded.value.astype("<f8").tobytes())

    def read(self, bits: Reader, rows: int, size: int, key: bool) -> Any:
        return np.frombuffer(bits.raw(8 * rows * size), "<f8").reshape(rows, size)

    def decode(self, field: Any, held: Array | None) -> Array:
        """`held` is `None` for a key frame."""
        value: Array = field
        return value

    def relative(self, rounded: Rounded) -> bool:
        """Whether earlier messages shorten this one."""
        return False


class Float32(Codec):
    feedback = 1.0

    def round(self, message: Array, before: Rounded | None) -> Rounded:
        largest = np.finfo(np.float32).max
        return Rounded(message.clip(-largest, largest).astype(np.float32).astype(float))

    def write(self, bits: Writer, rounded: Rounded, held: list[Rounded]) -> None:
        bits.raw(rounded.value.astype("<f4").tobytes())

    def read(self, bits: Reader, rows: int, size: int, key: bool) -> Any:
        return np.frombuffer(bits.raw(4 * rows * size), "<f4").reshape(rows, size).astype(float)


class _Lattice:
    """One vector, as `whole` multiples of `step`, of size `reach` at most."""

    __slots__ = ("exponent", "reach", "step", "whole")

    def __init__(self, exponent: int, step: float, whole: Array, reach: int) -> None:
        self.exponent, self.step, self.whole, self.reach = exponent, step, whole, reach


def _largest(vector: Array) -> float:
    sizes = abs(vector)
    return float(sizes.item(sizes.argmax()))  # On a short vector, `max` takes thrice as long.


class Adaptive(Codec):
    """Rounds to a lattice that shrinks with the messages' change, and sends only the low bits.

    A receiver takes the lattice point with those bits that is nearest to the message it holds.
    The sender uses enough bits for that to be right whichever message that is.
    """

    feedback = 1.0

    def round(self, message: Array, before: Rounded | None) -> Rounded:
        change = message if before is None else message - before.value
        value, rows = np.empty(message.shape), []
        for row in range(len(message)):
            vector, moved = message[row], change[row]
            step, top = COARSENESS * math.sqrt(moved.dot(moved) / len(moved)), _largest(vector)
            exponent = math.frexp(step)[1] - 1 if 0 < step < math.inf else _FINEST
            if top:  # Whole numbers must stay exact.
                exponent = max(exponent, math.frexp(top)[1] - 50)
            if before is not None and before.detail[row].reach:  # Or older messages cost many bits.
                exponent = max(exponent, before.detail[row].exponent - 3)
            exponent = max(exponent, _FINEST) if top else _USUAL
            step = math.ldexp(1.0, exponent)
            whole = np.rint(vector / step)
            value[row] = whole * step
            rows.append(_Lattice(exponent, step, whole, round(top / step)))
        return Rounded(value, rows)

    def relative(self, rounded: Rounded) -> bool:
        return True

    def write(self, bits: Writer, rounded: Rounded, held: list[Rounded]) -> None:
        for row, lattice in enumerate(rounded.detail):
            reach, miss = lattice.reach, 0 if held else lattice.reach
            for other in held:
                earlier = other.detail[row]
                if earlier.reach * earlier.step > (2 * reach + 1) * lattice.step:
                    miss = reach  # It is no help, and dividing it by the step might overflow.
                    break
                guess = np.rint(other.value[row] / lattice.step)
                miss = max(miss, int(_largest(lattice.whole - guess)))
            width = (2 * min(reach, miss)).bit_length()
            if held:
                bits.flag(reach <= miss)
            bits.signed(lattice.exponent - _USUAL, 4)
            bits.signed(width - 6, 1)
            bits.numbers(lattice.whole, width)

    def read(self, bits: Reader, rows: int, size: int, key: bool) -> Any:
        fields = []
        for _ in range(rows):
            alone, exponent = key or bits.flag(), bits.signed(4) + _USUAL
            width = bits.signed(1) + 6
            if not _FINEST <= exponent <= 960 or width < 0:
                raise ValueError("no such lattice")
            half = 2.0 ** (width - 1) if width else 0.0
            fields.append((alone, 2.0**exponent, bits.numbers(size, width) + half, half))
        return fields

    def decode(self, field: Any, held: Array | None) -> Array:
        value = np.empty((len(field), len(field[0][2])))
        for row, (alone, step, shifted, half) in enumerate(field):
            guess = 0.0 if alone or held is None else np.rint(held[row] / step)
            whole = (shifted - guess) % (2 * half) + (guess - half) if half else guess
            value[row] = whole * step
        return value


class _Differential(Codec):
    """Sends part of the change from the last rounded message, so what is left out is sent later."""

    chained = True

    def relative(self, rounded: Rounded) -> bool:
        return True

    def round(self, message: Array, before: Rounded | None) -> Rounded:
        held = np.zeros_like(message) if before is None else before.value
        detail = self._compress(message - held)
        return Rounded(held + self._expand(detail), (detail, before is None))

    def write(self, bits: Writer, rounded: Rounded, held: list[Rounded]) -> None:
        detail, first = rounded.detail
        if not held:
            bits.flag(first)
        if held or first:
            self._write(bits, detail)
        else:
            super().write(bits, rounded, held)

    def read(self, bits: Reader, rows: int, size: int, key: bool) -> Any:
        if key and not bits.flag():
            return super().read(bits, rows, size, key)
        return self._expand(self._read(bits, rows, size))

    def decode(self, field: Any, held: Array | None) -> Array:
        value: Array = field if held is None else held + field
        return value

    def _compress(self, change: Array) -> Any:
        raise NotImplementedError

    def _expand(self, detail: Any) -> Array:
        raise NotImplementedError

    def _write(self, bits: Writer, detail: Any) -> None:
        raise NotImplementedError

    def _read(self, bits: Reader, rows: int, size: int) -> Any:
        raise NotImplementedError


class FixedBits(_Differential):
    """Each number of the change, as one of `2 ** width` levels that span the largest."""

    def __init__(self, width: int) -> None:
        self._width, self._half = width, 2.0 ** (width - 1)
        self.feedback = min(1.0, self._half / 16)

    def _compress(self, change: Array) -> Any:
        tops = abs(change).max(axis=1).tolist()
        scales = [math.ceil(4 * math.log2(top)) if top > 1e-250 else -3400 for top in tops]
        levels = np.floor(change / self._steps(scales)).clip(-self._half, self._half - 1)
        return scales, levels + self._half

    def _steps(self, scales: list[int]) -> Array:
        quarters = [math.ldexp((1, 1.25, 1.5, 1.75)[scale % 4], scale // 4) for scale in scales]
        steps: Array = np.array(quarters)[:, None] / self._half
        return steps

    def _expand(self, detail: Any) -> Array:
        change: Array = (detail[1] - self._half + 0.5) * self._steps(detail[0])
        return change

    def _write(self, bits: Writer, detail: Any) -> None:
        for scale, levels in zip(*detail, strict=True):
            bits.signed(scale - 4 * _USUAL, 6)
            bits.numbers(levels, self._width)

    def _read(self, bits: Reader, rows: int, size: int) -> Any:
        read = [(bits.signed(6) + 4 * _USUAL, bits.numbers(size, self._width)) for _ in range(rows)]
        if any(abs(scale) > 3900 for scale, _ in read):
            raise ValueError("no such scale")
        return [scale for scale, _ in read], np.array([levels for _, levels in read])


class TopK(_Differential):
    """The `count` largest numbers of each vector's change, in 32 bits, with their places."""

    def __init__(self, count: int, size: int) -> None:
        self._count = count
        self.feedback = min(1.0, count / size) ** 2 / 4

    def _compress(self, change: Array) -> Any:
        places = np.argsort(-abs(change), axis=1, kind="stable")[:, : self._count]
        kept = Float32().round(np.take_along_axis(change, places, axis=1), None).value
        return places, kept, change.shape[1]

    def _expand(self, detail: Any) -> Array:
        places, kept, size = detail
        change = np.zeros((len(places), size))
        np.put_along_axis(change, places, kept, axis=1)
        return change

    def _write(self, bits: Writer, detail: Any) -> None:
        places, kept, size = detail
        bits.numbers(places.ravel(), (size - 1).bit_length())
        bits.raw(kept.astype("<f4").tobytes())

    def _read(self, bits: Reader, rows: int, size: int) -> Any:
        count = min(self._count, size)
        places = bits.numbers(rows * count, (size - 1).bit_length()).astype(int)
        if places.max() >= size:
            raise ValueError("no such place")
        return places.reshape(rows, count), Float32().read(bits, rows, count, True), size


def make_codec(spec: CodecSpec, size: int) -> Codec:
    if spec.name == "bits":
        return FixedBits(spec.amount)
    if spec.name == "top_k":
        return TopK(spec.amount, size)
    return {"float64": Codec, "float32": Float32, "adaptive": Adaptive}[spec.name]()
