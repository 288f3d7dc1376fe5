"""Link quality through time, from a K7 file or a table `time,from,to,loss`."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from swarm.errors import InputError
from swarm.files.limits import MAX_SECONDS
from swarm.files.recordings.columns import (
    TIME,
    Ints,
    Labels,
    Times,
    check_rows,
    check_width,
    moment,
    required,
    unit_doubts,
)
from swarm.files.recordings.long_tables import read_source, read_tables
from swarm.files.spelling import quoted
from swarm.files.tables import Table
from swarm.files.tables.table import Floats
from swarm.files.units import BITS, SECONDS, SHARE

_FROM = ("from", "src", "source", "sender", "tx")
_TO = ("to", "dst", "destination", "target", "receiver", "dest", "rx")
_LOSS = ("loss", "loss rate", "packet loss", "loss ratio")
_DELIVERY = ("pdr", "prr", "delivery ratio", "delivery")
_LATENCY = ("latency", "delay")
_BANDWIDTH = ("bandwidth", "bitrate", "bit rate", "data rate")
_HEADER = "time,from,to,loss"
_K7_HEADER = "datetime,src,dst,channel,mean_rssi,pdr,tx_count"
_UNIT = 10**9
"""Delivery ratios are summed as whole numbers of this part of 1, so that nothing drifts."""


@dataclass(frozen=True)
class Trace:
    """Measurements of directed links, in order of link and then of time."""

    places: dict[str, str]
    """Each agent's label, and where it first stands. `src` and `dst` count these."""
    src: Ints
    dst: Ints
    time: Floats
    loss: Floats
    latency: Floats | None = None
    """NaN where it is not given."""
    bandwidth: Floats | None = None
    notes: list[str] = field(default_factory=list)
    """How the file was read."""
    doubts: list[str] = field(default_factory=list)
    begins: float = 0.0
    """The time of the file's earliest row."""

    @property
    def end(self) -> float:
        return float(self.time.max())


def read_trace(path: Path, frequency: int | None = None) -> Trace:
    """`frequency` picks one of a K7 file's channels."""
    text = read_source(path)
    if text is not None and text[:1000].lstrip().startswith("{"):
        return _read_k7(path, text, frequency)
    if frequency is not None:
        raise InputError(f"{path}: is not a K7 file, so it has no channels; remove `frequency`")
    labels, times, parts = Labels(), Times(), []
    doubts: dict[str, None] = {}
    for table in read_tables(path, text, (*TIME, *_FROM, *_TO, *_LOSS)):
        times.add(table, required(table, TIME, _HEADER))
        src, dst = _ends(table, labels, _HEADER)
        if table.find(*_LOSS) is None and (column := table.find(*_DELIVERY)) is not None:
            loss = 1 - _shares(table, column)
        else:
            loss = _shares(table, required(table, _LOSS, _HEADER))
        parts.append((src, dst, loss, *_optional(table, loss)))
        doubts |= dict.fromkeys(unit_doubts(table))
    src, dst, loss, latency, bandwidth = map(np.concatenate, zip(*parts, strict=True))
    time = times.seconds()
    # Nothing is known of the time before the first rows, so they stand for it.
    begins = float(time.min())
    time[time == begins] = min(0.0, begins)
    order = np.lexsort((time, dst, src))
    return Trace(
        labels.places,
        src[order],
        dst[order],
        time[order],
        loss[order],
        latency=None if np.isnan(latency).all() else latency[order],
        bandwidth=None if np.isnan(bandwidth).all() else bandwidth[order],
        doubts=list(doubts),
        begins=begins,
    )


def _ends(table: Table, labels: Labels, header: str, blank: bool = False) -> tuple[Ints, Ints]:
    sender, receiver = required(table, _FROM, header), required(table, _TO, header)
    check_width(table)
    src, dst = labels.read(table, sender, blank), labels.read(table, receiver, blank)
    check_rows(table, receiver, (src != dst) | (src < 0), lambda cell: f"links {cell} to itself")
    return src, dst


def _shares(table: Table, column: int) -> Floats:
    shares = table.quantities(column, SHARE)
    hint = "for percentages, write 30% or put (%) in the column's head"
    good = (shares >= 0) & (shares <= 1)
    check_rows(table, column, good, lambda cell: f"{cell} is not a share from 0 to 1; {hint}")
    return shares


def _optional(table: Table, loss: Floats) -> tuple[Floats, Floats]:
    latency = bandwidth = np.full(len(loss), np.nan)
    if (column := table.find(*_LATENCY)) is not None:
        latency = table.quantities(column, SECONDS, blank=True)
        good = ~((latency < 0) | (latency > MAX_SECONDS))
        check_rows(table, column, good, lambda cell: f"{cell} is not a latency; give 0 or more")
    if (column := table.find(*_BANDWIDTH)) is not None:
        bandwidth = table.quantities(column, BITS, blank=True)
        check_rows(table, column, ~(bandwidth < 0), lambda cell: f"the bandwidth {cell} is below 0")
        loss[bandwidth < 1e-3] = 1.0
    return latency, bandwidth


def _read_k7(path: Path, text: str, frequency: int | None) -> Trace:
    """One line of JSON, then a row for each measurement of a link on one channel, or on all."""
    blank = text[: text.index("{")]
    first, _, rest = text[len(blank) :].partition("\n")
    channels, origin = _k7_header(first, f"{path}, line {blank.count(chr(10)) + 1}")
    if not rest.strip():
        raise InputError(f"{path}: has no rows under its first line")
    labels, times, parts = Labels(), Times(), []
    for table in read_tables(path, f"{blank}\n{rest}", _K7_HEADER.split(",")):
        times.add(table, required(table, TIME, _K7_HEADER))
        src, dst = _ends(table, labels, _K7_HEADER, blank=True)
        channel = np.full(len(src), np.nan)
        if (column := table.find("channel")) is not None:
            channel = table.quantities(column, {"": 1.0}, blank=True)
            good = ~((channel % 1 > 0) | (channel < 0))
            check_rows(table, column, good, lambda cell: f"{cell} is not a channel's number")
        pdr = _shares(table, required(table, _DELIVERY, _K7_HEADER))
        parts.append((src, dst, np.nan_to_num(channel, nan=-1), pdr))
    src, dst, channel, pdr = map(np.concatenate, zip(*parts, strict=True))
    named = (src >= 0) & (dst >= 0)
    link, time = (src * len(labels.places) + dst)[named], times.seconds(origin)[named]
    channel, pdr = channel[named], pdr[named]
    time[: _first_repeat(link, channel)] = 0.0
    channels = channels or np.unique(channel[channel >= 0]).astype(int).tolist() or [0]
    if frequency is not None and frequency not in channels:
        listed = ", ".join(map(str, channels[:32]))
        raise InputError(f"{path}: has no channel {frequency}; choose a `frequency` from {listed}")
    chosen = channels if frequency is None else [frequency]
    link, time, mean = _mean_delivery(path, link, np.maximum(time, 0), channel, pdr, chosen)
    notes = [f"the mean of {len(chosen)} channels" if len(chosen) > 1 else f"channel {chosen[0]}"]
    if skipped := len(named) - int(named.sum()):
        notes.append(f"{skipped:,} rows that name no link are left out")
    src, dst = np.divmod(link, max(1, len(labels.places)))
    return Trace(labels.places, src, dst, time, np.round(1 - mean, 12), notes=notes)


def _k7_header(line: str, place: str) -> tuple[list[int], float | None]:
    """The channels and the start, where the header has them."""
    try:
        header = json.loads(line)
    except (ValueError, RecursionError):
        raise InputError(
            f"{place}: a K7 file begins with one line of JSON, and this is not"
        ) from None
    channels, start = header.get("channels") or [], header.get("start_date")
    if not isinstance(channels, list) or not all(
        type(c) is int and 0 <= c < 2**31 for c in channels
    ):
        raise InputError(f"{place}: `channels` needs a list of numbers, such as [11, 12]")
    try:
        return list(dict.fromkeys(channels)), None if start is None else moment(str(start))
    except ValueError:
        raise InputError(
            f"{place}: {quoted(start)} is not a date; write `start_date` like 2024-03-01T14:30:00"
        ) from None


def _first_repeat(link: Ints, channel: Floats) -> int:
    order = np.lexsort((channel, link))
    again = (np.diff(link[order]) == 0) & (np.diff(channel[order]) == 0)
    return int(order[1:][again].min(initial=len(link)))


def _mean_delivery(
    path: Path, link: Ints, time: Floats, channel: Floats, pdr: Floats, chosen: Sequence[int]
) -> tuple[Ints, Floats, Floats]:
    """Each link's mean over the chosen channels, whenever one of them is measured."""
    order = np.lexsort((time, link))
    order = order[(channel[order] < 0) | np.isin(channel[order], chosen)]
    if not len(order):
        raise InputError(f"{path}: measures no link on channel {', '.join(map(str, chosen[:32]))}")
    link, time, channel = link[order], time[order], channel[order]
    parts = np.round(pdr[order] * _UNIT).astype(np.int64)
    rows, total = np.arange(len(link)), np.zeros(len(link), dtype=np.int64)
    own = np.searchsorted(link, link)
    measured = np.intersect1d(chosen, channel).tolist()
    # The channels that have no rows of their own are all alike.
    for number, weight in [*((c, 1) for c in measured), (-1, len(chosen) - len(measured))]:
        latest = np.maximum.accumulate(np.where((channel == number) | (channel < 0), rows, -1))
        total += weight * np.where(latest >= own, parts[latest], 0)
    return link, time, total / (_UNIT * len(chosen))
