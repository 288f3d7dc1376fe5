"""The model of links and of a shared channel, and the script of faults, for all engines."""

from swarm_broker.network.base import Network
from swarm_broker.network.channel.medium import Medium
from swarm_broker.network.conditions import Conditions
from swarm_broker.network.independent import IndependentLinks
from swarm_broker.network.spec import ChannelSpec, Event, Link, NetworkSpec, Rule

__all__ = [
    "ChannelSpec",
    "Conditions",
    "Event",
    "Link",
    "Network",
    "NetworkSpec",
    "Rule",
    "open_network",
]

_ANSWER_SECONDS = 0.004
"""Real seconds in which an agent's process can be asked for a message, and answer."""


def open_network(conditions: Conditions, time_scale: float | None = None) -> Network:
    """The network that the conditions' spec describes. Give `time_scale` to run in real time."""
    if (channel := conditions.spec.channel) is None:
        return IndependentLinks(conditions)
    return Medium(conditions, channel, _ANSWER_SECONDS / time_scale if time_scale else 0.0)
