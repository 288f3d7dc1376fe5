"""What the monitor and the ranks tell each other. All of it travels with `serialization`."""

from collections.abc import Callable
from typing import TypeAlias

from msgspec import Struct

from swarm_agents.runtime.machine import Status
from swarm_agents.spec import AgentSpec
from swarm_broker.journal import Record
from swarm_broker.network import NetworkSpec

Tell: TypeAlias = Callable[[bytes], None]
"""Takes an encoded `Report` to the monitor."""


class Job(Struct, frozen=True):
    """A run. A rank is sent only the specs of its own agents."""

    specs: list[AgentSpec]
    network: NetworkSpec
    compute: list[float] | None
    time_scale: float


class Report(Struct, kw_only=True):
    """What has happened on one rank since its last report."""

    rank: int
    pid: int
    time: float
    statuses: list[Status]
    """Of its live agents."""
    traffic: dict[str, int]
    """Counts so far on the links from its agents."""
    records: list[tuple[int | None, list[Record]]]
    """For an agent's log, or with `None` for the network's."""
    failures: list[tuple[int, str]]


def rank_of(agent: int, agents: int, ranks: int) -> int:
    """Agents are dealt out in blocks, so that neighbours in number share a rank or a node."""
    return agent * min(ranks, agents) // agents
