"""Moved."""

from swarm.problems.general.python import PythonSettings

__all__ = ["PythonSettings"]
