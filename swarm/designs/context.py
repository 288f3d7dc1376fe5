"""What a design is made for: the radios, the links, the processors and the terms."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import networkx as nx

from swarm.scenario.fields import Roster
from swarm_agents.wire.frames import HEAD
from swarm_agents.wire.serialization import Array
from swarm_broker.network.channel.conflicts import Conflicts
from swarm_broker.network.spec import ChannelSpec, NetworkSpec
from swarm_broker.packets import HEADER_BYTES

FRAME_OVERHEAD = HEAD.size + HEADER_BYTES
"""Bytes in a message beside its vector."""
SHORT_HEADER = 5
"""About the same, where messages are packed: on a channel, or with a codec."""


class LinkQuality(NamedTuple):
    """One direction of a link, before any scripted event."""

    latency: float = 0.0
    loss: float = 0.0
    bandwidth: float | None = None
    """Bits a second; `None` is unlimited."""

    def sending(self, size: int) -> float:
        """Seconds to put so many bytes on the link."""
        return 8 * size / self.bandwidth if self.bandwidth else 0.0


@dataclass(frozen=True, kw_only=True)
class DesignContext:
    radio: nx.Graph
    """Who can hear whom, on agents `0..n-1`."""
    roster: Roster
    link: Callable[[int, int], LinkQuality]
    """The quality of the link from one agent to another."""
    compute: list[float]
    """Each agent's seconds for one prox."""
    size: int
    """The length of the vector on which agents agree."""
    convexity: Array | None = None
    smoothness: Array | None = None
    seed: int = 0
    channel: ChannelSpec | None = None
    """The medium that all share. Without one, each directed link is a pipe of its own."""
    network: NetworkSpec | None = None
    """Who can ever hear whom, and any recording of the links. Without it, `radio` says all."""
    value_bits: float = 64
    """What the codec spends on one number of a message, on average."""
    unchecked: bool = False
    """Whether a design may break the conditions that only the convergence theorem needs."""

    @property
    def agents(self) -> int:
        return len(self.compute)

    @property
    def message_bytes(self) -> int:
        """Without the overhead of a channel's packets."""
        values = math.ceil(self.value_bits * self.size / 8)
        if self.channel:
            return SHORT_HEADER + values
        return values + (FRAME_OVERHEAD if self.value_bits == 64 else SHORT_HEADER + HEADER_BYTES)

    @property
    def packets(self) -> int:
        """How many a message is cut into."""
        return self.channel.packets(self.message_bytes) if self.channel else 1

    @property
    def air_bytes(self) -> int:
        return self.message_bytes + self.packets * (self.channel.overhead if self.channel else 0)

    @cached_property
    def conflicts(self) -> Conflicts:
        """Which agents cannot send at once on a channel."""
        if self.network:
            return Conflicts(self.network)
        hearers = [list(self.radio[agent]) for agent in range(self.agents)]
        return Conflicts(NetworkSpec(agents=self.agents, radio=hearers))

    def name(self, agent: int) -> str:
        return str(self.roster.names[agent])

    def link_name(self, one: int, other: int) -> str:
        return f"[{self.name(one)}, {self.name(other)}]"

    def group_name(self, agents: list[int], most: int = 12) -> str:
        """Agents as a list that stays short."""
        shown = [self.name(agent) for agent in agents[:most]]
        more = [f"and {len(agents) - most} more"] if len(agents) > most else []
        return f"[{', '.join(shown + more)}]"
