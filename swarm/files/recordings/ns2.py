"""ns-2 movement files, as written by setdest, BonnMotion and SUMO.

    $node_(0) set X_ 150.0
    $ns_ at 2.0 "$node_(0) setdest 300.0 40.0 5.0"
    $ns_ at 9.0 "$node_(0) set Y_ 80.0"

`setdest x y speed` sets off in a straight line, and gives up a journey that is under way. A `set`
at a time is a jump. Lines for `$god_` hold distances in hops, and are not needed.
"""

import math
import re
from operator import itemgetter
from pathlib import Path
from typing import TypeAlias

import numpy as np

from swarm.errors import InputError
from swarm.files.limits import MAX_SECONDS
from swarm.files.recordings.columns import Labels
from swarm.files.spelling import quoted
from swarm.files.tables.table import Floats

_LINE = re.compile(
    r'\s*(?:\$ns_?\s+at\s+(\S+)\s+["{]\s*)?\\?\$node_\((\w+)\)\s+'
    r'(?:setdest\s+(\S+)\s+(\S+)\s+([^\s"}]+)|set\s+([XYZ])_\s+([^\s";}]+))\s*["}]?\s*;?\s*(?:#.*)?'
)
_IGNORED = re.compile(r"\s*(#.*|.*\$god_.*|set\s+god_\s.*|.*\srandom-motion\s+0\s*)?")
_MEND = '$node_(0) set X_ 150, or $ns_ at 2 "$node_(0) setdest 300 40 5"'
_SETDEST = -1

_Order: TypeAlias = tuple[float, int, float, float, float]
"""A time, then `_SETDEST` with x, y and a speed, or an axis and its value."""


def read_ns2(path: Path, text: str, labels: Labels) -> list[Floats]:
    """Each node's waypoints, as rows of a time, x, y and any z."""
    nodes: dict[str, list[_Order]] = {}
    orders: list[list[_Order]] = []
    for number, line in enumerate(text.split("\n"), 1):
        match = _LINE.fullmatch(line)
        if match is None and _IGNORED.fullmatch(line):
            continue
        if match is None or (order := _order(match)) is None:
            raise InputError(
                f"{path}, line {number}: cannot read {quoted(line.strip())}; write it like {_MEND}"
            )
        if (own := nodes.get(match[2])) is None:
            node = labels.number(match[2], lambda: f"{path}, line {number}")  # noqa: B023
            orders += [[]] * (node == len(orders))
            own = nodes[match[2]] = orders[node]
        own.append(order)
    if not orders:
        raise InputError(f"{path}: places no node; write lines like {_MEND}")
    tracks = [_waypoints(own, *at) for own, at in zip(orders, labels.places.items(), strict=True)]
    return tracks if any(track[:, 3].any() for track in tracks) else [t[:, :3] for t in tracks]


def _order(match: re.Match[str]) -> _Order | None:
    at, _, x, y, speed, axis, value = match.groups()
    try:
        time = float(at or 0)
        if axis is None:
            order = (time, _SETDEST, float(x), float(y), float(speed))
        else:
            order = (time, "XYZ".index(axis), float(value), 0.0, 0.0)
    except ValueError:
        return None
    sound = 0 <= time <= MAX_SECONDS and abs(order[2]) + abs(order[3]) + order[4] <= MAX_SECONDS
    return order if sound and order[4] >= 0 else None


def _waypoints(orders: list[_Order], label: str, place: str) -> Floats:
    orders.sort(key=itemgetter(0))
    start = [math.nan, math.nan, 0.0]
    # A node may first be placed later on, and then waits there.
    for time, axis, value, _, _ in orders:
        if time > orders[0][0]:
            break
        if axis != _SETDEST:
            start[axis] = value
    if math.isnan(start[0] + start[1]):
        raise InputError(
            f"{place}: node {label} has no start; add $node_({label}) set X_ 0, and Y_"
        )
    rows = [(0.0, start[0], start[1], start[2])]
    for time, axis, first, second, speed in orders:
        if time == orders[0][0] and axis != _SETDEST:
            continue
        until, x, y, z = rows[-1]
        if until > time:
            since, from_x, from_y, _ = rows[-2]
            share = (time - since) / (until - since)
            x, y = from_x + share * (x - from_x), from_y + share * (y - from_y)
            rows[-1] = (time, x, y, z)
        elif until < time:
            rows.append((time, x, y, z))
        if axis != _SETDEST:
            x, y, z = (first if axis == k else old for k, old in enumerate((x, y, z)))
            rows.append((time, x, y, z))
        elif speed and (takes := math.hypot(first - x, second - y) / speed) <= MAX_SECONDS:
            rows.append((time + takes, first, second, z))
    return np.array(rows)
