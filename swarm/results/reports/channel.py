"""The report's account of a shared channel: who spent how much of it, and on what."""

from typing import Any

from swarm.formatting import format_bytes, format_duration
from swarm.problems.base import Table
from swarm.results.downsampling import rounded
from swarm.results.logs.digest import Digest
from swarm_broker.journal import Record

USES = ("values", "control", "overhead")


def _totals(digest: Digest) -> list[Record]:
    totals = (record for record in digest.run.network if record["event"] == "airtime")
    return sorted(totals, key=lambda record: record["agent"])


def airtime(digest: Digest) -> dict[str, Any] | None:
    """Each agent's seconds on the air for each use, and its collisions."""
    if not (totals := _totals(digest)):
        return None
    paces = [total["seconds"] / (sum(total[use] for use in USES) or 1) for total in totals]
    return {
        "agents": [total["agent"] for total in totals],
        "collisions": [total["collisions"] for total in totals],
        **{use: rounded(t[use] * p for t, p in zip(totals, paces, strict=True)) for use in USES},
    }


def airtime_table(digest: Digest) -> Table:
    totals = _totals(digest)
    keys = ("packets", "seconds", "collisions", *USES)
    whole = {key: sum(total[key] for total in totals) for key in keys}
    named = [("all", whole), *((digest.words.name(total["agent"]), total) for total in totals)]
    rows: list[list[str | float]] = [
        [
            name,
            f"{total['packets']:,}",
            format_duration(total["seconds"]),
            f"{total['seconds'] / (digest.run.end or 1):.1%}",
            *(format_bytes(total[use]) for use in USES),
            f"{total['collisions']:,}",
        ]
        for name, total in named
    ]
    columns = ["agent", "packets", "airtime", "of the run", *USES, "collisions"]
    return Table("What each agent put on the air", columns, rows if totals else [])


def gaps_note(digest: Digest, shown: int) -> str:
    """A warning, if the first `shown` of the logged messages are not all that was sent."""
    logged = [row for r in digest.run.network if r["event"] == "air" for row in r["sent"]]
    sent = sum(total[use] for total in _totals(digest) for use in USES)
    if sum(row[3] for row in logged[:shown]) >= sent:
        return ""
    return "Of this long run it holds only some stretches, so a late gap need not be silence."
