"""The interface between the medium and a way of sharing it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

from swarm_broker.network.channel.air import Air, Transmission
from swarm_broker.network.channel.conflicts import Conflicts
from swarm_broker.network.conditions import Conditions
from swarm_broker.network.spec import ChannelSpec


class Footprint:
    """Who hears an agent now."""

    def __init__(self, delays: dict[int, float], expires: float) -> None:
        self.delays = delays
        """The mean propagation delay to each of them."""
        self.longest = max(delays.values(), default=0.0)
        self.expires = expires


class Modems(Protocol):
    """What the medium does for an access scheme."""

    conditions: Conditions
    channel: ChannelSpec
    conflicts: Conflicts
    on_air: Air
    slack: float
    waiting: set[int]
    """The agents that want a turn, or whose modem holds a message."""
    edition: int
    """Grows whenever it may have changed who hears whom."""

    def at(self, time: float, action: Callable[[float, int], None], argument: int) -> None:
        """Call `action(time, argument)` when `time` comes."""

    def poll(self, now: float, agent: int) -> None:
        """Have a message made, if the agent wants to send. `Access.polled` always follows."""

    def holds(self, agent: int) -> bool:
        """Whether the agent's modem has a message."""

    def transmit(self, now: float, agent: int) -> Transmission:
        """Put that message on the air."""

    def footprint(self, now: float, agent: int) -> Footprint: ...


class Access(ABC):
    """Decides when each agent may send."""

    def __init__(self, modems: Modems) -> None:
        self.modems = modems
        self.channel = modems.channel

    @abstractmethod
    def request(self, now: float, agent: int) -> None:
        """The agent has joined those `waiting`, unasked."""

    @abstractmethod
    def polled(self, now: float, agent: int) -> None:
        """The agent has handed its modem a message, has passed, or has run out of time."""
