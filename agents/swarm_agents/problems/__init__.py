"""What agents minimise, and how they judge that they are done."""

from importlib import import_module

from swarm_agents.problems.base import Goal
from swarm_agents.spec import Recipe

KINDS = {
    "consensus": "swarm_agents.problems.consensus:build",
    "coupled": "swarm_agents.problems.coupled.goal:CoupledGoal",
    "price": "swarm_agents.problems.price.goal:build",
}
"""Each is called as `build(data, agent, agents, tolerance)`, and imported only when needed."""


def build_goal(recipe: Recipe, agent: int, agents: int, tolerance: float) -> Goal:
    module, name = KINDS[recipe.kind].split(":")
    goal: Goal = getattr(import_module(module), name)(recipe.data, agent, agents, tolerance)
    return goal
