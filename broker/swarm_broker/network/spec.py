"""Plain data that describes the links of a run and what happens to them. Times are in seconds."""

import itertools
import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Literal, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from swarm_broker.network.recordings import Series, Track

Pair: TypeAlias = tuple[int, int]
"""A directed link: `(sender, recipient)`."""

Pattern: TypeAlias = tuple[int | None, int | None]
"""Directed links, where `None` stands for any agent."""

Span: TypeAlias = tuple[float, float]
"""A start and an end."""

Distribution: TypeAlias = Literal["uniform", "normal", "exponential", "lognormal", "pareto"]


class Link(Struct, frozen=True, kw_only=True):
    """The settings of one directed link. The defaults make a perfect one."""

    latency: float = 0.0
    jitter: float = 0.0
    distribution: Distribution = "uniform"
    loss: float = 0.0
    burst: float = 1.0
    """The mean length of a run of losses, if above the `1 / (1 - loss)` that chance gives."""
    duplicate: float = 0.0
    bandwidth: float | None = None
    """Bits a second."""
    queue: int = 64
    """How many messages may wait for bandwidth, beside the one being sent."""
    fail_every: float | None = None
    """The mean time from a repair to the next random failure."""
    fail_for: float = 1.0


class Rule(Struct, frozen=True):
    """Fields of `Link` to replace on some links."""

    links: list[Pattern]
    settings: dict[str, Any]

    def covers(self, src: int, dst: int) -> bool:
        return any(pattern in self.links for pattern in _patterns(src, dst))


def _patterns(src: int, dst: int) -> Iterable[Pattern]:
    return (src, dst), (src, None), (None, dst), (None, None)


class Event(Struct, frozen=True, kw_only=True, eq=False):
    """One entry of the script. Each kind reads only its own fields."""

    kind: Literal["link_down", "partition", "degrade", "slow", "crash", "change", "move"]
    at: float
    duration: float | None = None
    """`None` is for good."""
    every: float | None = None
    times: int | None = 1
    """How often it happens, `every` apart; `None` is without end."""

    links: list[Pair] = []
    """link_down"""
    cause: str = "script"
    """link_down"""
    spans: list[Span] = []
    """link_down: in place of `duration` and `every`, each time that it happens, from `at` on."""
    groups: list[list[int]] = []
    """partition: every agent is in one group."""
    rule: Rule | None = None
    """degrade"""
    agents: list[int] = []
    """slow, crash"""
    factor: float = 1.0
    """slow"""
    notes: dict[str, Any] = {}
    """change, move: these only mark the log, with these fields."""

    @property
    def lasting(self) -> bool:
        return self.duration is None and not self.spans and self.kind not in ("change", "move")

    def occurrences(self) -> Iterable[tuple[float, float | None]]:
        """When each repeat begins and ends."""
        if self.spans:
            return self.spans
        repeats = itertools.islice(itertools.count(), self.times)
        starts = (self.at + repeat * (self.every or 0.0) for repeat in repeats)
        return ((at, None if self.duration is None else at + self.duration) for at in starts)


class ChannelSpec(Struct, frozen=True, kw_only=True):
    """One medium that all agents share."""

    rate: float
    """Bits a second."""
    access: Literal["tdma", "csma", "aloha"] = "tdma"
    packet: int = 128
    """The most bytes of a message in one packet."""
    overhead: int = 8
    guard: float = 0.0
    """Silence after each packet. Under TDMA a turn also lasts until its packets have arrived."""
    slot: float | None = None
    """Under TDMA, a turn is a whole number of these."""
    backoff: float | None = None
    """The mean wait before each attempt under CSMA and ALOHA; `None` fits it to the contenders."""
    speed: float | None = None
    """Of a signal, in metres a second."""
    loss_by_distance: list[tuple[float, float]] = []
    """`(metres, loss)`, nearest first, joined by straight lines."""
    turns: list[int] = []
    """Whose turn follows whose under TDMA; by default, number order. An agent may stand here more
    than once. Only the order among neighbours is kept."""
    lead: float = 0.0
    """How long an agent may take to answer the grant of a turn, so that it can solve first."""

    def packets(self, size: int) -> int:
        """How many packets a message of `size` bytes is cut into."""
        return max(1, -(-size // self.packet))

    def airtime(self, size: int) -> float:
        """From the first bit of a message of `size` bytes to its last."""
        packets = self.packets(size)
        return 8 * (size + packets * self.overhead) / self.rate + (packets - 1) * self.guard

    @property
    def detection(self) -> float:
        """How long it takes to notice that nobody is sending: the time of an empty packet."""
        return 8 * max(1, self.overhead) / self.rate

    def loss_at(self, distance: float) -> float:
        curve = self.loss_by_distance
        after = bisect_right(curve, (distance, math.inf))
        if not 0 < after < len(curve):
            return curve[max(0, after - 1)][1] if curve else 0.0
        (near, low), (far, high) = curve[after - 1 : after + 1]
        return low + (high - low) * (distance - near) / (far - near)


class NetworkSpec(Struct, frozen=True, kw_only=True, dict=True):
    """All that the link model needs. One spec and its seed fix every fault of a run."""

    agents: int
    seed: int = 0
    default: Link = Link()
    nodes: list[int] | None = None
    """The machine that each agent sits on."""
    inside: Link = Link()
    """Stands for `default` between two agents on one machine."""
    rules: list[Rule] = []
    """Later rules override earlier ones."""
    radio: list[list[int]] | None = None
    """With whom each agent ever has a link both ways; `None` is everyone."""
    one_way: list[Pair] = []
    """Links that never work in the other direction."""
    script: list[Event] = []
    channel: ChannelSpec | None = None
    tracks: list[Track] = []
    """Each agent's, if distance matters to the channel."""
    trace: list[Series] = []
    distances: list[tuple[int, int, float]] = []
    """How far apart two agents typically are while in range, if one moves. Lower number first."""
    waits: list[tuple[int, int, list[Span]]] = []
    """The `outages` of the links that have any. Lower number first."""
    intermittent: bool = False
    """Whether the swarm has to make do with links that come and go, by a trace or by movement."""

    def link(self, src: int, dst: int) -> Link:
        """What to expect of a directed link while it is up and no event touches it."""
        link = self.settings(src, dst, 0.0)
        if not self.trace and not self.tracks:
            return link
        return self.vary(link, src, dst, 0.0, self._distances.get((min(src, dst), max(src, dst))))[
            0
        ]

    def settings(self, src: int, dst: int, time: float) -> Link:
        """The settings of a directed link, with the latency and the bandwidth of a trace."""
        link = self.inside if self.nodes and self.nodes[src] == self.nodes[dst] else self.default
        if self.rules:
            found = self._rules_by_pattern
            for number in sorted(n for key in _patterns(src, dst) for n in found.get(key, ())):
                link = replace(link, **self.rules[number].settings)
        if self.trace and (series := self._series.get((src, dst))):
            row, _ = series.at(time)
            if series.latency and series.latency[row] is not None:
                link = replace(link, latency=series.latency[row])
            if series.bandwidth and series.bandwidth[row] is not None:
                link = replace(link, bandwidth=series.bandwidth[row])
        return link

    def vary(
        self, link: Link, src: int, dst: int, time: float, distance: float | None = None
    ) -> tuple[Link, float]:
        """`link` with what a trace or the distance adds at `time`, and until when that holds."""
        loss, delay, until = 0.0, 0.0, math.inf
        if self.trace and (series := self._series.get((src, dst))):
            row, until = series.at(time)
            loss = series.loss[row]
        elif self.tracks and (channel := self.channel):
            if distance is None:
                here, stays = self.tracks[src].position(time)
                there, waits = self.tracks[dst].position(time)
                distance, until = math.dist(here, there), min(stays, waits)
            loss = channel.loss_at(distance)
            delay = distance / channel.speed if channel.speed else 0.0
        if loss or delay:
            loss += link.loss * (1 - loss)
            link = replace(link, loss=loss, latency=link.latency + delay)
        return link, until

    def reach(self, agent: int) -> list[int] | None:
        """With whom `agent` ever has a link both ways; `None` is everyone."""
        return None if self.radio is None else self.radio[agent]

    def hearers(self, agent: int) -> Iterable[int]:
        """Who can ever hear `agent`."""
        if self.radio is None:
            return (peer for peer in range(self.agents) if peer != agent)
        return sorted(self._neighbours[agent])

    def outages(self, one: int, other: int) -> list[Span]:
        """When a trace or a movement takes a link away in either direction, and then returns it.

        There are none for a link that is not worth the wait, because others replace it.
        """
        return self._waits.get((min(one, other), max(one, other)), [])

    def longest_outage(self, one: int, other: int) -> float:
        return max((end - start for start, end in self.outages(one, other)), default=0.0)

    def air(self, counts: Mapping[str, int]) -> dict[str, float] | None:
        """What the channel has carried, from `Network.counts`; `None` without a channel."""
        if self.channel is None:
            return None
        packets, size, lost = (counts.get(key, 0) for key in ("packets", "bytes", "collisions"))
        seconds = 8 * size / self.channel.rate
        return {"packets": packets, "bytes": size, "seconds": seconds, "collisions": lost}

    def restarting(self) -> set[int]:
        """The agents that the script ever restarts."""
        crashes = (event for event in self.script if event.kind == "crash" and not event.lasting)
        return {agent for event in crashes for agent in event.agents}

    def hears(self, src: int, dst: int) -> bool:
        """Whether the radios ever have this link."""
        if self.radio is None:
            return src != dst and 0 <= dst < self.agents
        return dst in self._neighbours[src]

    @cached_property
    def _neighbours(self) -> list[set[int]]:
        neighbours = [set(peers) for peers in self.radio or []]
        for src, dst in self.one_way:
            neighbours[src].add(dst)
        return neighbours

    @cached_property
    def _series(self) -> dict[Pair, Series]:
        return {(series.src, series.dst): series for series in self.trace}

    @cached_property
    def _distances(self) -> dict[Pair, float]:
        return {(one, other): metres for one, other, metres in self.distances}

    @cached_property
    def _waits(self) -> dict[Pair, list[Span]]:
        return {(one, other): spans for one, other, spans in self.waits}

    @cached_property
    def _rules_by_pattern(self) -> dict[Pattern, list[int]]:
        found: dict[Pattern, list[int]] = {}
        for number, rule in enumerate(self.rules):
            for pattern in rule.links:
                found.setdefault(pattern, []).append(number)
        return found
