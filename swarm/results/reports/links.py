"""The report's account of each directed link: what it carried, and what it lost to which cause."""

import math
from collections import Counter
from typing import Any

from swarm.formatting import format_bytes, format_duration
from swarm.problems.base import Table
from swarm.results.downsampling import evenly, rounded
from swarm.results.logs.digest import Digest
from swarm.results.logs.wording import CAUSES

MOST_ROWS = 300
MOST_POINTS = 20_000


def link_points(digest: Digest) -> dict[str, Any]:
    links = evenly([link for link in digest.links.values() if link["sent"]], MOST_POINTS)
    latencies = [math.nan if link["latency"] is None else 1e3 * link["latency"] for link in links]
    return {
        "src": [link["src"] for link in links],
        "dst": [link["dst"] for link in links],
        "loss": [round(100 * link["dropped"] / link["sent"], 1) for link in links],
        "latency": rounded(latencies, 3),
    }


def _losses(digest: Digest) -> Counter[str]:
    """Empty for a run that did not log causes."""
    return sum((Counter(link.get("lost", {})) for link in digest.links.values()), Counter())


def cause_table(digest: Digest) -> Table:
    losses, sent = _losses(digest), sum(link["sent"] for link in digest.links.values())
    rows: list[list[str | float]] = [
        [words, f"{losses[cause]:,}", f"{losses[cause] / max(sent, 1):.1%}"]
        for cause, words in CAUSES.items()
        if losses
    ]
    return Table("Losses by cause", ["lost to", "messages", "of all sent"], rows)


def link_table(digest: Digest) -> Table:
    links = [link for link in digest.links.values() if link["sent"]]
    links.sort(key=lambda link: (-link["dropped"] / link["sent"], -(link["latency"] or 0)))
    losses = _losses(digest)
    causes = [cause for cause in CAUSES if losses[cause]] if len(losses) > 1 else []
    rows: list[list[str | float]] = [
        [
            digest.words.name(link["src"]),
            digest.words.name(link["dst"]),
            f"{link['sent']:,}",
            f"{link['dropped']:,}",
            f"{link['dropped'] / link['sent']:.1%}",
            *(f"{link.get('lost', {}).get(cause, 0):,}" for cause in causes),
            "" if link["latency"] is None else format_duration(link["latency"]),
            format_bytes(link["bytes"]),
        ]
        for link in links[:MOST_ROWS]
    ]
    title = "Every link used, the lossiest first"
    if len(links) > MOST_ROWS:
        title = f"The {MOST_ROWS} lossiest of {len(links):,} links"
    lost_to = [f"to {CAUSES[cause]}" for cause in causes]
    columns = ["from", "to", "sent", "lost", "loss", *lost_to, "mean latency", "bytes"]
    return Table(title, columns, rows)
