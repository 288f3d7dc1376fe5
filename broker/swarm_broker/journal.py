"""A buffered JSON Lines writer for the logs of a run."""

from collections.abc import Iterable
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TypeAlias

import msgspec

Record: TypeAlias = dict[str, Any]
"""One line of a log: JSON values, with `time` and `event` among them."""

_BUFFER_BYTES = 1 << 15


def _plain(value: Any) -> Any:
    """NumPy arrays and scalars, without importing NumPy."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise NotImplementedError(f"cannot log {type(value).__name__}")


_encoder = msgspec.json.Encoder(enc_hook=_plain)


def encode_lines(records: Iterable[Record]) -> bytes:
    return _encoder.encode_lines(records)


class Journal:
    """Appends records to `path`, or discards them if it is `None`. NaN and infinity become null.

    The file is open only during `flush`, so a thousand journals hold no descriptors. Each flush
    appends whole lines in one write, so several processes may share a file.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._buffer = bytearray()
        if path is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()

    def write(self, record: Record) -> None:
        self.extend([record])

    def extend(self, records: Iterable[Record]) -> None:
        if self._path is not None:
            self.append(encode_lines(records))

    def append(self, lines: bytes) -> None:
        """Add whole lines from `encode_lines`."""
        if self._path is not None:
            self._buffer += lines
            if len(self._buffer) > _BUFFER_BYTES:
                self.flush()

    def flush(self) -> None:
        """Put what has been written on disk. Call it now and then, for those who follow the log."""
        if self._path is not None and self._buffer:
            with self._path.open("ab") as file:
                file.write(self._buffer)
            self._buffer.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.flush()
