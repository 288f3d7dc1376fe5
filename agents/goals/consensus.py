"""Goals in consensus form: agents agree on the shared variables themselves.

`data["term"]` names the kind of local cost. Each kind has its own stopping test, as sharp as what
is known about it allows.
"""

from importlib import import_module
from typing import Any

from agents.goals.base import Goal

_TERMS = {
    "quadratic": "agents.goals.centers:QuadraticGoal",
    "median": "agents.goals.centers:MedianGoal",
    "general": "agents.goals.general:build",
    "commitment": "agents.goals.commitment:build",
    "schedule": "agents.goals.schedule:build",
}


def build(data: dict[str, Any], agent: int, agents: int, tolerance: float) -> Goal:
    module, name = _TERMS[data["term"]].split(":")
    goal: Goal = getattr(import_module(module), name)(data, tolerance)
    return goal
