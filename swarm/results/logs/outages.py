"""When links, agents and the network as a whole were out of order, from the network's log."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from swarm.results.logs.folder import Run
from swarm_broker.journal import Record
from swarm_broker.network.spec import Pair, Span

OUT_OF_REACH = ("range", "trace")
"""Causes of a link being down that are no fault: with motion or a recording, some always are."""


def merge(spans: Iterable[Span], gap: float = 0.0) -> list[Span]:
    """Sorted, disjoint spans over the same times. Gaps up to `gap` are closed."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1] + gap:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return merged


def overlap(spans: Iterable[Span], start: float, end: float) -> float:
    """How much of the time from `start` to `end` these disjoint spans cover."""
    return sum(max(0.0, min(end, b) - max(start, a)) for a, b in spans)


def between(records: Iterable[Record], opens: set[str], closes: set[str], end: float) -> list[Span]:
    """The spans from an event in `opens` to the next in `closes`, or else to `end`."""
    spans = []
    since = None
    for record in records:
        if since is None and record["event"] in opens:
            since = record["time"]
        elif since is not None and record["event"] in closes:
            spans.append((since, record["time"]))
            since = None
    return spans if since is None else [*spans, (since, end)]


@dataclass(frozen=True)
class Outages:
    links: dict[Pair, list[Span]]
    out_of_range: dict[Pair, list[Span]]
    """The spans of `links` in which the two ends were too far apart."""
    crashes: dict[int, list[Span]]
    partitions: list[tuple[Span, dict[int, int]]]
    """When, and the side that each agent was on."""
    degraded: list[Span]
    slowed: dict[int, list[Span]]

    def cut(self, link: Pair) -> list[Span]:
        """When `link` carried nothing, whether it was down or lay across a partition."""
        src, dst = link
        across = [span for span, side in self.partitions if side.get(src) != side.get(dst)]
        return merge(self.links.get(link, []) + across)


def find_outages(run: Run) -> Outages:
    by_cause: dict[tuple[Pair, str | None], list[Record]] = defaultdict(list)
    by_agent: dict[int, list[Record]] = defaultdict(list)
    for record in run.network:
        if record["event"] in ("link_down", "link_up"):
            for src, dst in record["links"]:
                by_cause[(src, dst), record.get("cause")].append(record)
        elif record["event"] == "slow" and record["factor"] <= 1:
            by_agent[record["agent"]].append({**record, "event": "up_to_speed"})
        elif record["event"] in ("crash", "restart", "slow"):
            by_agent[record["agent"]].append(record)
    links: dict[Pair, list[Span]] = {}
    out_of_range = {}
    for (link, cause), log in by_cause.items():
        spans = between(log, {"link_down"}, {"link_up"}, run.end)
        links[link] = merge(links.get(link, []) + spans)
        if cause in OUT_OF_REACH:
            out_of_range[link] = spans

    def agent_spans(opens: str, closes: str) -> dict[int, list[Span]]:
        found = {agent: between(log, {opens}, {closes}, run.end) for agent, log in by_agent.items()}
        return {agent: spans for agent, spans in found.items() if spans}

    return Outages(
        links=links,
        out_of_range=out_of_range,
        crashes=agent_spans("crash", "restart"),
        partitions=[
            (span, {agent: side for side, group in enumerate(record["groups"]) for agent in group})
            for span, record in _episodes(run, "partition", "heal")
        ],
        degraded=merge(span for span, _ in _episodes(run, "degrade", "restore")),
        slowed=agent_spans("slow", "up_to_speed"),
    )


def _episodes(run: Run, opens: str, closes: str) -> list[tuple[Span, Record]]:
    """Pair each closing event with the open one that it repeats, or else with the oldest."""
    episodes = []
    pending: list[Record] = []
    for record in run.network:
        if record["event"] == opens:
            pending.append(record)
        elif record["event"] == closes and pending:
            fields = record.keys() - {"time", "event"}
            same = (old for old in pending if all(old.get(key) == record[key] for key in fields))
            first = next(same, pending[0])
            pending.remove(first)
            episodes.append(((first["time"], record["time"]), first))
    return episodes + [((record["time"], run.end), record) for record in pending]
