"""A recording in the terms of one run: its agents by number, and its time from `radio.start`."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from swarm.errors import InputError
from swarm.files.recordings.traces import Trace
from swarm.files.recordings.tracks import Movement
from swarm.files.spelling import quoted
from swarm.files.tables.table import Floats
from swarm.formatting import plural
from swarm.scenario.fields import Roster
from swarm_broker.network.recordings import Series, Track
from swarm_broker.network.spec import Span


def agents_of(
    places: dict[str, str], nodes: Sequence[int | str] | None, roster: Roster, field: str
) -> list[int]:
    """The agent that each of a file's labels means; -1 for those that `nodes` leaves out."""
    labels = list(places)
    if nodes is not None:
        if len(nodes) != roster.count:
            raise InputError(
                f"radio.nodes: lists {plural(len(nodes), 'node')} for {roster.count} agents; "
                "list one for each"
            )
        numbers = {str(node): agent for agent, node in enumerate(nodes)}
        if unknown := [node for node in numbers if node not in places]:
            raise InputError(
                f"radio.nodes: {field} has no node {quoted(unknown[0])}; it has {_some(labels)}"
            )
        return [numbers.get(label, -1) for label in labels]
    try:
        agents = roster.indices(labels, field)
    except InputError:
        mend = "List the file's labels under `agents`, or pick some with radio.nodes."
        for label, place in places.items():
            try:
                roster.index(label, f"{field}: {place}")
            except InputError as error:
                raise InputError(f"{str(error).rstrip('.')}. {mend}") from None
        raise
    if missing := sorted(set(range(roster.count)) - set(agents)):
        raise InputError(
            f"{field}: has nothing on agent {roster.names[missing[0]]}; the problem has "
            f"{roster.count} agents, and the file has {len(labels)} ({_some(labels)})"
        )
    if len(agents) > roster.count:
        twice = [label for label, k in zip(labels, agents, strict=True) if agents.count(k) > 1]
        raise InputError(f"{field}: {places[twice[-1]]}: {_some(twice)} name one agent in two ways")
    return agents


def _some(labels: Sequence[str]) -> str:
    return ", ".join([*map(quoted, labels[:6]), *["..."] * (len(labels) > 6)])


def tracks_of(movement: Movement, agents: Sequence[int], start: float, end: float) -> list[Track]:
    """From `start`, and for the time `end` at most. An agent waits at its first waypoint."""
    tracks = {}
    for agent, rows in zip(agents, movement.waypoints, strict=True):
        times = rows[:, 0] - start
        after, before = np.searchsorted(times, [0.0, end], side="right")
        kept = rows[max(0, after - 1) : before + 1]
        whole = Track((kept[:, 0] - start).tolist(), kept[:, 1:].T.tolist())
        first = whole.position(0.0)[0] if after else rows[0, 1:].tolist()
        skip = int(after > 0)
        axes = [[here, *axis[skip:]] for here, axis in zip(first, whole.axes, strict=True)]
        tracks[agent] = Track([0.0, *whole.times[skip:]], axes)
    return [tracks[agent] for agent in sorted(tracks) if agent >= 0]


def series_of(
    trace: Trace, agents: Sequence[int], start: float, end: float
) -> Iterator[tuple[Series, list[Span]]]:
    """For each directed link that ever works: its measurements then, and when it does."""
    src, dst = np.array(agents)[trace.src], np.array(agents)[trace.dst]
    time = np.maximum(trace.time - start, 0.0)
    link = trace.src * len(agents) + trace.dst
    replaced = np.append((link[1:] == link[:-1]) & (time[1:] == time[:-1]), False)
    rows = np.flatnonzero(~replaced & (time <= end) & (src >= 0) & (dst >= 0))
    for own in np.split(rows, np.flatnonzero(np.diff(link[rows])) + 1):
        works = trace.loss[own] < 1
        if not works.any():
            continue
        edges = [*time[own[np.diff(works, prepend=False)]].tolist(), math.inf]
        up = own[works]
        series = Series(
            int(src[own[0]]),
            int(dst[own[0]]),
            [0.0, *time[up[1:]].tolist()],
            trace.loss[up].tolist(),
            _given(trace.latency, up),
            _given(trace.bandwidth, up),
        )
        yield series, list(zip(edges[::2], edges[1::2], strict=False))


def _given(values: Floats | None, rows: np.ndarray) -> list[float | None]:
    return [] if values is None else [None if math.isnan(v) else v for v in values[rows].tolist()]
