"""The log records that a report carries."""

from collections import defaultdict
from typing import Any

from swarm.results.downsampling import evenly, fair_share
from swarm.results.logs.digest import Digest
from swarm.results.logs.wording import ROUTINE, TROUBLE
from swarm.results.reports.page import to_script_json
from swarm_broker.journal import Record

MOST_ROWS = 40_000
MOST_BYTES = 3_500_000
LONGEST_TEXT = 400
NETWORK = -1
"""Stands for the network where an agent's number is wanted."""


def log_rows(digest: Digest) -> dict[str, Any]:
    """Rows of time, source, event, details and the agent concerned, if any.

    Where they do not all fit, the most frequent events are thinned first, evenly over time.
    """
    most = MOST_ROWS
    while True:
        rows = [_row(digest, record) for record in _thinned(digest.run.records, most)]
        size = len(to_script_json(rows).encode())
        if size <= MOST_BYTES:
            return {"rows": rows, "routine": ROUTINE, "trouble": TROUBLE}
        most = int(0.95 * len(rows) * MOST_BYTES / size)


def _row(digest: Digest, record: Record) -> list[Any]:
    agent = record.get("agent", NETWORK)
    source = agent if record["source"] == "agent" else NETWORK
    text = digest.words.describe(record)[:LONGEST_TEXT]
    return [round(record["time"], 6), source, record["event"], text, agent]


def _thinned(records: list[Record], most: int) -> list[Record]:
    events: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, record in enumerate(records):
        events[record["event"]][record.get("agent", NETWORK)].append(index)
    share = fair_share([sum(map(len, logs.values())) for logs in events.values()], most)
    kept = []
    for logs in events.values():
        each = max(1, fair_share([len(log) for log in logs.values()], share))
        kept += evenly([index for log in logs.values() for index in evenly(log, each)], share)
    return [records[index] for index in sorted(kept)]
