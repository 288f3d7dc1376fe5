"""Moved."""

from swarm.problems.general.qp import QpSettings

__all__ = ["QpSettings"]
