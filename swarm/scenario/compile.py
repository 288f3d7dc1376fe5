"""Moved to `swarm.network.survey`."""

from swarm.network.survey import survey

__all__ = ["survey"]
