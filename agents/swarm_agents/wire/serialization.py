"""MessagePack with NumPy arrays, for specs, checkpoints and tallies. Decoding runs no code."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
T = TypeVar("T")

_ARRAY = 1
_DTYPES = {"f": "<f8", "i": "<i8", "u": "<i8", "b": "|b1"}


def _to_wire(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        kind = value.dtype.kind
        raw = value.astype(_DTYPES[kind], copy=False).tobytes()
        return msgspec.msgpack.Ext(_ARRAY, msgspec.msgpack.encode((kind, value.shape, raw)))
    raise NotImplementedError(f"cannot encode {type(value).__name__}")


def _from_wire(code: int, data: memoryview) -> Any:
    kind, shape, raw = msgspec.msgpack.decode(data, type=tuple[str, tuple[int, ...], bytes])
    if code != _ARRAY or kind not in _DTYPES:
        raise ValueError("unknown extension type")
    return np.frombuffer(raw, _DTYPES[kind]).reshape(shape).copy()


_encoder = msgspec.msgpack.Encoder(enc_hook=_to_wire)


def is_plain(value: object) -> bool:
    """Whether `value` comes back from `encode` and `decode` as it was."""
    if type(value) is dict:
        return all(type(key) in (int, str) and is_plain(item) for key, item in value.items())
    if type(value) is list:
        return all(map(is_plain, value))
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in _DTYPES
    if type(value) is int:
        return abs(value) < 2**63
    return value is None or type(value) in (bool, float, str, bytes)


def encode(value: object) -> bytes:
    """Encode structs and builtins. Arrays may stand wherever a field is typed `Any`."""
    return _encoder.encode(value)


def decode(data: bytes, kind: type[T], other: Callable[[int, bytes], Any] | None = None) -> T:
    """Decode and check `data`. Raises `ValueError` if it is malformed.

    `other` reads the extension types that are not arrays.
    """

    def read(code: int, raw: memoryview) -> Any:
        return other(code, bytes(raw)) if other and code != _ARRAY else _from_wire(code, raw)

    try:
        return msgspec.msgpack.decode(data, type=kind, ext_hook=read if other else _from_wire)
    except msgspec.DecodeError as error:
        raise ValueError(str(error)) from None
