"""The `radio` section: who can hear whom."""

import math
import os
import random
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, Self

import networkx as nx
import numpy as np
from pydantic import Field, model_validator

from swarm.errors import InputError
from swarm.files.limits import MAX_RADIO_LINKS
from swarm.files.recordings.traces import Trace, read_trace
from swarm.files.recordings.tracks import Movement, read_tracks
from swarm.files.text import opened
from swarm.formatting import format_duration, plural
from swarm.scenario.fields import (
    AgentRef,
    Distance,
    Duration,
    InputFile,
    Links,
    Model,
    Positions,
    Roster,
    fault,
)

DESCRIPTIONS = ("topology", "links", "positions", "trace", "tracks")
OPTION_OF = {
    "hub": ("star",),
    "columns": ("grid",),
    "degree": ("random",),
    "seed": ("random",),
    "range": ("positions", "tracks"),
    "start": ("trace", "tracks"),
    "nodes": ("trace", "tracks"),
    "frequency": ("trace",),
}
"""The topologies, or the descriptions, that each option goes with."""


@lru_cache(maxsize=2)
def _read(path: Path, stamp: object, is_trace: bool, frequency: int | None) -> Trace | Movement:
    """A scenario is checked again with each change of a setting, and its file may be long."""
    return read_trace(path, frequency) if is_trace else read_tracks(path)


class RadioSettings(Model):
    """Who can hear whom. Give one of `topology`, `links`, `positions`, `trace` and `tracks`."""

    topology: Literal["complete", "ring", "path", "star", "grid", "random"] | None = None
    """A named graph. Without any of the five, everyone hears everyone."""
    links: Links | None = None
    """Pairs of agents that hear each other, or a CSV file of them."""
    positions: Positions | None = None
    """One row of coordinates for each agent. Agents within `range` hear each other."""
    trace: InputFile | None = None
    """Measured links over time: a K7 file, or a table time,from,to,loss."""
    tracks: InputFile | None = None
    """Movement: an ns-2 movement file, or a table time,agent,x,y. It needs a `range`."""
    range: Distance | None = Field(None, gt=0)
    """Such as 1.5km. Without a unit, it is in that of `positions`, or for `tracks` in metres."""
    start: Duration | None = None
    """How far into the `trace` or the `tracks` the run begins."""
    nodes: list[AgentRef] | None = None
    """Each agent's label in the `trace` or the `tracks`. The file's other nodes are left out."""
    frequency: int | None = Field(None, ge=0)
    """One of a K7 file's channels; unless given, the mean over all of them."""
    hub: AgentRef | None = None
    """The centre of a `star`; agent 0 unless given."""
    columns: int | None = Field(None, ge=1)
    """The width of a `grid`, which is filled row by row; as square as can be unless given."""
    degree: float | None = Field(None, ge=2)
    """The mean number of links an agent has in a connected `random` graph; 4 unless given."""
    seed: int | None = Field(None, ge=0)
    """Picks the `random` graph; 0 unless given. The scenario's seed leaves the graph alone."""

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        given = [key for key in DESCRIPTIONS if getattr(self, key) is not None]
        if len(given) > 1:
            raise InputError(f"{' and '.join(given)} each say who hears whom; keep one")
        if self.range is None and given and given[0] in OPTION_OF["range"]:
            raise fault(["range"], f"missing; {given[0]} need a range within which agents hear")
        if self.range is not None and not {"positions", "tracks", "trace"} & {*given}:
            raise fault(["positions"], "missing; a range needs one position for each agent")
        for key, owners in OPTION_OF.items():
            if getattr(self, key) is not None and not {*owners} & {self.topology, *given}:
                named = " and ".join(o if o in DESCRIPTIONS else f"topology: {o}" for o in owners)
                raise fault([key], f"only applies to {named}")
        return self

    @model_validator(mode="after")
    def _sound_recording(self) -> Self:
        try:
            duration = self.duration
        except InputError as error:
            raise fault(["trace" if self.trace else "tracks"], str(error)) from None
        if self.start and duration < 0:
            ends = format_duration(max(0.0, self.start + duration))
            raise fault(["start"], f"lies past the recording's end, which is at {ends}")
        labels = [str(node) for node in self.nodes or ()]
        if len(set(labels)) < len(labels):
            raise fault(["nodes"], "lists a node twice; each agent needs its own")
        return self

    @property
    def recording(self) -> Trace | Movement | None:
        """What the file of `trace` or `tracks` holds."""
        if (path := self.trace or self.tracks) is None:
            return None
        with opened(path) as file:
            stat = os.fstat(file.fileno())
        return _read(path, (stat.st_mtime_ns, stat.st_size), path is self.trace, self.frequency)

    @property
    def duration(self) -> float:
        """The time from `start` to the recording's last change."""
        recording = self.recording
        return 0.0 if recording is None else max(0.0, recording.end) - (self.start or 0.0)

    def described(self) -> list[str]:
        """What was read from the recording, for people."""
        if (recording := self.recording) is None:
            return []
        key, path = ("trace", self.trace) if self.trace else ("tracks", self.tracks)
        facts = f"{plural(len(recording.places), 'node')} over {format_duration(recording.end)}"
        return [f"radio.{key}: {path and path.name}: {'; '.join([facts, *recording.notes])}"]

    def warnings(self) -> list[str]:
        """What in the recording could be read in two ways."""
        if (recording := self.recording) is None:
            return []
        doubts = list(recording.doubts)
        if self.start is None and recording.begins > max(60.0, recording.end / 2):
            doubts.append(
                f"nothing happens until {recording.begins:g} s; skip that with radio.start, and "
                "if the times are a spreadsheet's day numbers, head their column `time (d)`"
            )
        return [f"radio.{'trace' if self.trace else 'tracks'}: {doubt}" for doubt in doubts]

    def graph(self, roster: Roster) -> nx.Graph:
        """The graph of a `topology`, `links` or `positions`, on the agents' numbers."""
        graph = nx.empty_graph(roster.count)
        graph.add_edges_from(self._edges(roster))
        return graph

    def starts_connected(self) -> bool:
        """Whether any `positions` join all agents."""
        count = len(self.positions or ())
        return not count or nx.is_connected(self.graph(Roster(list(map(str, range(count))))))

    def _edges(self, roster: Roster) -> Any:
        n = roster.count
        if self.links is not None:
            return [_link(pair, roster, f"radio.links[{k}]") for k, pair in enumerate(self.links)]
        if self.positions is not None and self.range is not None:
            return _within(self.positions, self.range, n)
        match self.topology:
            case "path" | "ring":
                closed = self.topology == "ring" and n > 2
                return [(k, (k + 1) % n) for k in range(n if closed else n - 1)]
            case "star":
                hub = roster.index(self.hub or 0, "radio.hub")
                return [(hub, k) for k in range(n) if k != hub]
            case "grid":
                width = self.columns or math.ceil(math.sqrt(n))
                across = [(k, k + 1) for k in range(n - 1) if (k + 1) % width]
                return across + [(k, k + width) for k in range(n - width)]
            case "random":
                return _random(n, self.degree or 4, self.seed or 0)
        _check_size(n * (n - 1) // 2)
        return ((i, j) for i in range(n) for j in range(i + 1, n))


def _check_size(links: int) -> None:
    if links > MAX_RADIO_LINKS:
        raise InputError(
            f"radio: more than the limit of {MAX_RADIO_LINKS:,} links; "
            "choose a sparser radio, such as topology: random"
        )


def _link(pair: tuple[int | str, int | str], roster: Roster, field: str) -> tuple[int, int]:
    first, second = (roster.index(end, field) for end in pair)
    if first == second:
        raise InputError(f"{field}: joins an agent to itself; name two different agents")
    return first, second


def _within(positions: list[list[float]], reach: float, n: int) -> list[tuple[int, int]]:
    if len(positions) != n:
        raise InputError(
            f"radio.positions: has {plural(len(positions), 'row')} for {n} agents; give one each"
        )
    points = np.array(positions)
    edges: list[tuple[int, int]] = []
    for i in range(n):
        distances = np.linalg.norm(points[i + 1 :] - points[i], axis=1)
        edges += [(i, i + 1 + k) for k in np.flatnonzero(distances <= reach).tolist()]
        _check_size(len(edges))
    return edges


def _random(n: int, degree: float, seed: int) -> list[tuple[int, int]]:
    """A ring through the agents in a random order, with random chords."""
    wanted = round(min(degree, n - 1) * n / 2)
    _check_size(wanted)
    draw = random.Random(seed)
    order = draw.sample(range(n), n)
    edges = {(min(pair), max(pair)) for pair in nx.utils.pairwise(order, cyclic=n > 2)}
    while len(edges) < wanted:
        pair = draw.sample(range(n), 2)
        edges.add((min(pair), max(pair)))
    return sorted(edges)
