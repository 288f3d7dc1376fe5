"""The link model and the script of faults, shared by all engines."""

from broker.network.conditions import Conditions
from broker.network.spec import Event, Link, NetworkSpec, Rule
from broker.network.transit import Network

__all__ = ["Conditions", "Event", "Link", "Network", "NetworkSpec", "Rule"]
