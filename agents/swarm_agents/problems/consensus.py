"""Goals in consensus form: agents agree on the shared variables themselves.

`data["term"]` names the kind of local cost. Each kind has its own stopping test, as sharp as what
is known about it allows.
"""

from importlib import import_module
from typing import Any

from swarm_agents.problems.base import Goal

_TERMS = {
    "quadratic": "swarm_agents.problems.centers.goal:QuadraticGoal",
    "median": "swarm_agents.problems.centers.goal:MedianGoal",
    "general": "swarm_agents.problems.general.goal:build",
    "commitment": "swarm_agents.problems.commitment.goal:build",
    "binary": "swarm_agents.problems.binary:build",
}


def build(data: dict[str, Any], agent: int, agents: int, tolerance: float) -> Goal:
    module, name = _TERMS[data["term"]].split(":")
    goal: Goal = getattr(import_module(module), name)(data, tolerance)
    return goal
