"""The logs of a run that has no folder, kept compressed in memory for `Result.frame`."""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

from swarm_broker.journal import Journal, Record, encode_lines

KeptLogs: TypeAlias = dict[int | None, list[bytes]]
"""Compressed pieces of JSON Lines, for each agent's number, and under `None` for the network."""

_PIECE_BYTES = 1 << 15
_keeping: ContextVar["list[_KeptJournal] | None"] = ContextVar("keeping", default=None)


class _KeptJournal(Journal):
    def __init__(self, agent: int | None) -> None:
        super().__init__(None)
        self.agent = agent
        self._pieces: list[bytes] = []
        self._lines = bytearray()

    def extend(self, records: Iterable[Record]) -> None:
        self.append(encode_lines(records))

    def append(self, lines: bytes) -> None:
        self._lines += lines
        if len(self._lines) > _PIECE_BYTES:
            self.pieces()

    def pieces(self) -> list[bytes]:
        if self._lines:
            self._pieces.append(zlib.compress(self._lines, 1))
            self._lines.clear()
        return self._pieces


@contextmanager
def keeping(logs: KeptLogs) -> Iterator[None]:
    """Collect in `logs` what the journals with no file, made in this context, are given."""
    journals: list[_KeptJournal] = []
    token = _keeping.set(journals)
    try:
        yield
    finally:
        _keeping.reset(token)
        logs.update({journal.agent: journal.pieces() for journal in journals})


def journal_without_file(agent: int | None) -> Journal:
    """Outside `keeping`, it discards its records."""
    if (journals := _keeping.get()) is None:
        return Journal(None)
    journals.append(journal := _KeptJournal(agent))
    return journal


def kept_lines(logs: KeptLogs, agent: int | None) -> bytes:
    return b"".join(map(zlib.decompress, logs.get(agent, [])))
