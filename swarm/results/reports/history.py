"""A run's logs as values that change through time, from which a page draws any moment.

A change is `(key, time, value)`, and holds until the key's next. `I` and `J` are agents' numbers.

| key | value |
|---|---|
| `down I`, `done I` | true or false |
| `slow I` | the factor on its solve time |
| `residual I` | its residual's power of ten, to a half |
| `move I` | `[x, y, to x, to y, seconds]` |
| `air I` | `[end, collisions]` of a packet that it begins to send |
| `link I J` | `down`, `far` or null, with I below J |
| `use I J` | `in use`, `dropped`, `recruited` or null, with I below J |
| `loss I J` | `[rank, loss]` or null; I or J may be `*`, and the highest rank counts |
| `partitions` | the groups of each partition in force |
| `progress` | `[largest residual, median residual, round]` |
| `check` | `[estimated error, members]` |
| `traffic` | `[sent, dropped, bytes]` |
| `mark KIND` | `[whether trouble begins, a label, a sentence]` |
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import count
from statistics import median
from typing import Any, TypeAlias

from swarm.results.downsampling import rounded
from swarm.results.logs.outages import OUT_OF_REACH
from swarm.results.logs.wording import Wording
from swarm.results.reports.network_map import from_above
from swarm_broker.journal import Record
from swarm_broker.network.spec import Pair

Change: TypeAlias = tuple[str, float, Any]

PROGRESS_GROWTH = 0.004
"""The gap between two points of `progress` is at least this share of the time so far."""


class History:
    """Takes records a batch at a time. Each log's own must come in order."""

    def __init__(self, names: Sequence[str], network_map: Mapping[str, Any]) -> None:
        self._words = Wording(names)
        self._journeys = [(0.0, [*place, *place, 0.0]) for place in network_map["places"]]
        self._designed = set(network_map["designed"])
        self._changes: list[Change] = []
        self._values: dict[str, Any] = {}
        self._causes: dict[Pair, set[tuple[int, str | None]]] = defaultdict(set)
        self._rules: dict[str, list[tuple[int, float]]] = defaultdict(list)
        self._ranks = count()
        self._residuals: dict[int, float] = {}
        self._round, self._progressed, self._unshown = 0, -math.inf, -math.inf
        self._readers: dict[tuple[str, str], Callable[[Record], None]] = {
            (source, event): reader
            for source, events, reader in [
                ("agent", "round", self._read_round),
                ("agent", "check", self._read_check),
                ("agent", "start resume done exhausted", self._read_state),
                ("agent", "suspect recruit link_up", self._read_repair),
                ("network", "crash restart", self._read_crash),
                ("network", "link_down link_up", self._read_outage),
                ("network", "partition heal", self._read_partition),
                ("network", "degrade restore", self._read_degradation),
                ("network", "slow", self._read_slowdown),
                ("network", "move", self._read_move),
                ("network", "change", self._read_change),
                ("network", "air", self._read_air),
                ("network", "traffic", self._read_traffic),
            ]
            for event in events.split()
        }

    def add(self, records: Iterable[Record], *, final: bool) -> list[Change]:
        """The changes that these records make. `final` says that no more will come."""
        for record in records:
            if reader := self._readers.get((record["source"], record["event"])):
                with suppress(LookupError, TypeError, ValueError):  # A damaged record.
                    reader(record)
        if final:
            self._show_progress()
        changes, self._changes = self._changes, []
        return changes

    def _set(self, key: str, record: Record, value: Any) -> None:
        if key not in self._values or self._values[key] != value:
            self._values[key] = value
            self._changes.append((key, record["time"], value))

    def _mark(self, kind: str, record: Record, begins: bool, label: str = "") -> None:
        words = f"{record['event'].replace('_', ' ')}: {self._words.describe(record)}"
        if record["source"] == "agent":
            words = f"{self._words.source(record)}, {words}"
        self._changes.append((f"mark {kind}", record["time"], [begins, label, words[:120]]))

    def _read_round(self, record: Record) -> None:
        time, residual = record["time"], record.get("residual")
        if time > self._unshown and self._unshown > self._progressed * (1 + PROGRESS_GROWTH):
            self._show_progress()
        self._round = max(self._round, record.get("round", 0))
        if residual is not None:
            power = round(2 * math.log10(max(residual, 1e-16))) / 2
            self._set(f"residual {record['agent']}", record, power)
            self._residuals[record["agent"]] = residual
            self._unshown = max(self._unshown, time)

    def _show_progress(self) -> None:
        if self._residuals and self._unshown > self._progressed:
            self._progressed = self._unshown
            values = self._residuals.values()
            point = [*rounded([max(values), median(values)], 3), self._round]
            self._changes.append(("progress", self._progressed, point))

    def _read_check(self, record: Record) -> None:
        if record.get("error") is not None:
            self._set("check", record, [*rounded([record["error"]], 3), record["members"]])

    def _read_state(self, record: Record) -> None:
        self._set(f"done {record['agent']}", record, record["event"] in ("done", "exhausted"))
        if record["event"] in ("start", "resume"):
            self._set(f"residual {record['agent']}", record, 0.0)

    def _read_repair(self, record: Record) -> None:
        pair = a, b = _ordered(record["agent"], record["peer"])
        states = ("dropped", "in use") if pair in self._designed else (None, "recruited")
        self._set(f"use {a} {b}", record, states[record["event"] != "suspect"])
        self._mark("repair", record, True)

    def _read_crash(self, record: Record) -> None:
        agent, crashed = record["agent"], record["event"] == "crash"
        self._residuals.pop(agent, None)
        self._set(f"down {agent}", record, crashed)
        self._mark("agent down", record, crashed, self._words.name(agent))

    def _read_outage(self, record: Record) -> None:
        down, cause = record["event"] == "link_down", record.get("cause")
        pairs = {}
        for src, dst in record["links"]:
            pair = _ordered(src, dst)
            pairs[pair] = causes = self._causes[pair]
            (causes.add if down else causes.discard)((src, cause))
        for (a, b), causes in pairs.items():
            far = any(cause in OUT_OF_REACH for _, cause in causes)
            self._set(f"link {a} {b}", record, "far" if far else "down" if causes else None)
        if cause not in OUT_OF_REACH:
            self._mark("links down", record, down)
        elif not self._designed.isdisjoint(pairs):
            self._mark("out of range", record, down)

    def _read_partition(self, record: Record) -> None:
        splits, begins = list(self._values.get("partitions", [])), record["event"] == "partition"
        if begins:
            splits.append(record["groups"])
        else:
            splits.remove(record["groups"] if record.get("groups") in splits else splits[0])
        self._set("partitions", record, splits)
        self._mark("partition", record, begins)

    def _read_degradation(self, record: Record) -> None:
        begins, loss = record["event"] == "degrade", record.get("loss")
        self._mark("links degraded", record, begins, f"{loss:.0%}" if begins and loss else "")
        if loss is None:
            return
        for ends in record["links"]:
            key = "loss " + " ".join("*" if end is None else str(end) for end in ends)
            rules = self._rules[key]
            if begins:
                rules.append((next(self._ranks), loss))
            else:
                del rules[[own for _, own in rules].index(loss)]
            self._set(key, record, rules[-1] if rules else None)

    def _read_slowdown(self, record: Record) -> None:
        self._set(f"slow {record['agent']}", record, record["factor"])
        self._mark("agent slowed", record, record["factor"] > 1, self._words.name(record["agent"]))

    def _read_move(self, record: Record) -> None:
        """A new journey begins where the last one has got to."""
        began, (x, y, to_x, to_y, over) = self._journeys[record["agent"]]
        share = min(1.0, (record["time"] - began) / over) if over else 1.0
        here = x + share * (to_x - x), y + share * (to_y - y)
        journey = rounded([*here, *from_above(record["to"]), record["over"]], 7)
        self._journeys[record["agent"]] = record["time"], journey
        self._changes.append((f"move {record['agent']}", record["time"], journey))

    def _read_change(self, record: Record) -> None:
        self._mark("new data", record, True)

    def _read_air(self, record: Record) -> None:
        self._changes += air_changes(record["sent"])

    def _read_traffic(self, record: Record) -> None:
        self._set("traffic", record, [record[key] for key in ("sent", "dropped", "bytes")])


def air_changes(sent: Iterable[Sequence[float]]) -> list[Change]:
    """`sent` is as in an `air` record."""
    return [
        (f"air {agent}", round(start, 6), [round(end, 6), collisions])
        for start, end, agent, _, _, collisions in sent
    ]


def _ordered(one: int, other: int) -> Pair:
    return min(one, other), max(one, other)


def thinned(changes: list[Change], most: int) -> list[Change]:
    """About `most` of the changes: in each of equal stretches of time, each key's last.

    So the state at the end of every stretch stays right, and rare changes all stay.
    """
    if len(changes) <= most:
        return changes
    changes = sorted(changes, key=lambda change: change[1])
    start, span = changes[0][1], changes[-1][1] - changes[0][1]
    stretches = 4096
    while len(changes) > most and stretches:
        width = span * 1.000001 / stretches or 1.0
        last = {(change[0], (change[1] - start) // width): change for change in changes}
        changes = sorted(last.values(), key=lambda change: change[1])
        stretches //= 2
    return changes
