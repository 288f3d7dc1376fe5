"""Following the logs of a run as it goes."""

import time
from bisect import bisect_right
from collections import deque
from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path

from swarm.results.logs.folder import RunFolder, in_time_order
from swarm_broker.journal import Record

POLL = 0.25
"""Real seconds between two looks at the files."""
PATIENCE = 15.0
"""Real seconds of silence after which a run may be taken for dead."""
LAG = 6
"""Looks for which a record is held back, since each writer flushes at its own moments."""


def follow(folder: RunFolder) -> Iterator[list[Record]]:
    """Yield the new records at each look, in time order, until the run has written its summary."""
    held: list[Record] = []
    newest: deque[float] = deque([-1.0] * LAG, maxlen=LAG)
    while not folder.ended:
        held = in_time_order(held + folder.read(final=False))
        ripe = bisect_right(held, newest[0], key=itemgetter("time"))
        newest.append(held[-1]["time"] if held else newest[-1])
        yield held[:ripe]
        del held[:ripe]
        time.sleep(POLL)
    yield in_time_order(held + folder.read(final=True))


def await_folder(path: Path) -> RunFolder:
    """Open a run folder, giving a run that has only just been started the time to make it."""
    deadline = time.monotonic() + PATIENCE
    while not (path / "design.json").exists() and time.monotonic() < deadline:
        time.sleep(POLL)
    return RunFolder(path)
