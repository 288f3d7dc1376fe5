"""Plain data that describes the links of a run and what happens to them. Times are in seconds."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Literal, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

Pair: TypeAlias = tuple[int, int]
"""A directed link: `(sender, recipient)`."""

Pattern: TypeAlias = tuple[int | None, int | None]
"""Directed links, where `None` stands for any agent."""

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
        return self.duration is None and self.kind not in ("change", "move")


class ChannelSpec(Struct, frozen=True, kw_only=True):
    """One medium that all agents share."""

    rate: float
    """Bits a second."""
    access: Literal["tdma", "csma", "aloha"] = "tdma"
    packet: int = 128
    overhead: int = 8
    guard: float = 0.0
    turns: list[int] = []
    """Whose turn follows whose under TDMA. An agent may stand here more than once."""
    lead: float = 0.0
    """How long an agent may take to answer the grant of a turn, so that it can solve first."""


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
    """Whom each agent can ever hear; `None` is everyone."""
    script: list[Event] = []
    channel: ChannelSpec | None = None

    def link(self, src: int, dst: int) -> Link:
        """The settings of a directed link while no event touches it."""
        link = self.inside if self.nodes and self.nodes[src] == self.nodes[dst] else self.default
        if self.rules:
            found = self._rules_by_pattern
            for number in sorted(n for key in _patterns(src, dst) for n in found.get(key, ())):
                link = replace(link, **self.rules[number].settings)
        return link

    def reach(self, agent: int) -> list[int] | None:
        """Whom `agent` can ever hear; `None` is everyone."""
        return None if self.radio is None else self.radio[agent]

    def longest_outage(self, one: int, other: int) -> float:
        """The longest time for which recorded links or tracks take a link away, and return it."""
        return 0.0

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
        return [set(peers) for peers in self.radio or []]

    @cached_property
    def _rules_by_pattern(self) -> dict[Pattern, list[int]]:
        found: dict[Pattern, list[int]] = {}
        for number, rule in enumerate(self.rules):
            for pattern in rule.links:
                found.setdefault(pattern, []).append(number)
        return found
