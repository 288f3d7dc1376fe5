"""A buffered JSON Lines writer for the logs of a run."""

from collections.abc import Iterable
from pathlib import Path
from types import TracebackType
from typing import Any, Self, TypeAlias

import msgspec

Record: TypeAlias = dict[str, Any]
"""One line of a log: JSON values, with `time` and `event` among them."""

_BUFFER_BYTES = 1 << 15
_MOST_NAMES = 3

_unwritten: dict[Path, str] = {}
"""The logs that this process has had to give up, with the system's reason for each."""


def _plain(value: Any) -> Any:
    """NumPy arrays and scalars, without importing NumPy."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise NotImplementedError(f"cannot log {type(value).__name__}")


_encoder = msgspec.json.Encoder(enc_hook=_plain)


def encode_lines(records: Iterable[Record]) -> bytes:
    return _encoder.encode_lines(records)


def take_failures(folder: Path) -> list[str]:
    """A warning for each reason why logs under `folder` were given up. Each is told once."""
    by_reason: dict[str, list[str]] = {}
    for path in sorted(path for path in list(_unwritten) if path.is_relative_to(folder)):
        by_reason.setdefault(_unwritten.pop(path), []).append(str(path))
    return [
        f"Cannot write to {', '.join(paths[:_MOST_NAMES])}"
        + (f" and {len(paths) - _MOST_NAMES} more" if len(paths) > _MOST_NAMES else "")
        + f" ({reason}), so the logs stop early. The answer is not affected."
        for reason, paths in by_reason.items()
    ]


class Journal:
    """Appends records to `path`, or discards them if it is `None`. NaN and infinity become null.

    The file is open only during `flush`, so a thousand journals hold no descriptors. Each flush
    appends whole lines in one write, so several processes may share a file.

    A log that cannot be written is given up, and the run goes on: see `take_failures`.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._buffer = bytearray()
        if path is not None:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.touch()
            except OSError as error:
                self._give_up(path, error)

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
            try:
                with self._path.open("ab") as file:
                    file.write(self._buffer)
            except OSError as error:
                self._give_up(self._path, error)
            self._buffer.clear()

    def _give_up(self, path: Path, error: OSError) -> None:
        """For good, since a later line could be joined to half of this one."""
        _unwritten[path] = error.strerror or str(error)
        self._path = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.flush()
