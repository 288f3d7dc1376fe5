"""`qp` and `python`: any convex term, with private variables of its own."""

from swarm.problems.general.problem import SolvedByAgents

__all__ = ["SolvedByAgents"]
