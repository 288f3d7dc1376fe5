"""Positions through time, from an ns-2 movement file or a table `time,agent,x,y[,z]`."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from swarm.errors import InputError
from swarm.files.coordinates import find_axes, project, read_geographic
from swarm.files.limits import MAX_MAGNITUDE
from swarm.files.recordings.columns import (
    TIME,
    Labels,
    Times,
    check_rows,
    check_width,
    required,
    unit_doubts,
)
from swarm.files.recordings.long_tables import read_source, read_tables
from swarm.files.recordings.ns2 import read_ns2
from swarm.files.tables.table import Floats
from swarm.files.units import METRES

_AGENT = ("agent", "node", "id", "name", "vehicle", "platform", "agent id", "node id", "vehicle id")
_HEADER = "time,agent,x,y or time,agent,latitude,longitude"
_NS2 = re.compile(r"^[ \t]*\$(node_|ns_?|god_)", re.MULTILINE)


@dataclass(frozen=True)
class Movement:
    places: dict[str, str]
    """Each agent's label, and where it first stands."""
    waypoints: list[Floats]
    """For each of them, rows of a time and a point in metres, in order of time."""
    notes: list[str] = field(default_factory=list)
    """How the file was read."""
    doubts: list[str] = field(default_factory=list)

    @property
    def begins(self) -> float:
        return min(float(rows[0, 0]) for rows in self.waypoints)

    @property
    def end(self) -> float:
        return max(float(rows[-1, 0]) for rows in self.waypoints)


def read_tracks(path: Path) -> Movement:
    text, labels = read_source(path), Labels()
    if text is not None and _NS2.search(text, 0, 100_000):
        waypoints = read_ns2(path, text, labels)
        return Movement(labels.places, waypoints)
    times, agents, parts = Times(), [], []
    doubts: dict[str, None] = {}
    for table in read_tables(path, text, (*TIME, *_AGENT, "x", "y", "latitude", "longitude")):
        times.add(table, required(table, TIME, _HEADER))
        agents.append(labels.read(table, required(table, _AGENT, _HEADER)))
        check_width(table)
        if (axes := find_axes(table)) is None:
            raise InputError(f"{path}: has no columns of coordinates; give it the header {_HEADER}")
        if axes.geographic:
            parts.append(read_geographic(table, axes))
        else:
            parts.append(np.column_stack([table.quantities(k, METRES) for k in axes.columns]))
        for column, values in zip(axes.columns, parts[-1].T, strict=True):
            good = np.abs(values) <= MAX_MAGNITUDE
            check_rows(table, column, good, lambda cell: f"{cell} is too large")
        doubts |= dict.fromkeys(unit_doubts(table))
    assert axes is not None
    agent, time, points = np.concatenate(agents), times.seconds(), np.concatenate(parts)
    if axes.downward:
        points[:, 2] *= -1
    if axes.geographic:
        points = project(*points.T)
    order = np.lexsort((time, agent))
    rows = np.column_stack([time, points])[order]
    notes = ["latitude and longitude are turned into metres"] * axes.geographic
    waypoints = np.split(rows, np.flatnonzero(np.diff(agent[order])) + 1)
    return Movement(labels.places, waypoints, notes, [*doubts])
