"""The link model and the script of faults, shared by all engines."""

from swarm_broker.network.conditions import Conditions
from swarm_broker.network.spec import Event, Link, NetworkSpec, Rule
from swarm_broker.network.transit import Network

__all__ = ["Conditions", "Event", "Link", "Network", "NetworkSpec", "Rule"]
