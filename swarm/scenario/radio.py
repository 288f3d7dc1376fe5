"""The `radio` section: who can hear whom."""

import math
import random
from typing import Any, Literal, Self

import networkx as nx
import numpy as np
from pydantic import Field, model_validator

from swarm.errors import InputError
from swarm.files.limits import MAX_RADIO_LINKS
from swarm.formatting import plural
from swarm.scenario.fields import AgentRef, Distance, Links, Model, Positions, Roster, fault

DESCRIPTIONS = ("topology", "links", "positions")
OPTION_OF = {
    "hub": "star",
    "columns": "grid",
    "degree": "random",
    "seed": "random",
    "range": "positions",
}
"""The topology, or the description, that each option goes with."""


class RadioSettings(Model):
    """Who can hear whom. Give one of `topology`, `links` and `positions`."""

    topology: Literal["complete", "ring", "path", "star", "grid", "random"] | None = None
    """A named graph. Without any of the three, everyone hears everyone."""
    links: Links | None = None
    """Pairs of agents that hear each other, or a CSV file of them."""
    positions: Positions | None = None
    """One row of coordinates for each agent. Agents within `range` hear each other."""
    range: Distance | None = Field(None, gt=0)
    """In the unit of `positions`."""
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
        if self.positions is not None and self.range is None:
            raise fault(["range"], "missing; positions need a range within which agents hear")
        if self.range is not None and self.positions is None:
            raise fault(["positions"], "missing; a range needs one position for each agent")
        for key, owner in OPTION_OF.items():
            if getattr(self, key) is not None and owner not in (self.topology, *given):
                raise fault([key], f"only applies to topology: {owner}")
        return self

    def graph(self, roster: Roster) -> nx.Graph:
        """The radio graph at time 0, on the agents' numbers."""
        graph = nx.empty_graph(roster.count)
        graph.add_edges_from(self._edges(roster))
        return graph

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
