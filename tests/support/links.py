"""Small scenarios for the tests of links, events and engines."""

import asyncio
import json

import numpy as np

from swarm.engines import sim
from swarm.engines.base import EngineOptions
from swarm.planning.plan import make_plan
from swarm.scenario.loading import load

CENTERS = [[0, 1], [2, 5], [4, 0], [6, 2]]


def plan_of(**sections):
    """The plan for four agents whose answer is the mean of `CENTERS`."""
    return make_plan(load({"problem": {"kind": "quadratic", "centers": CENTERS}, **sections}))


def mean_of(agents):
    return np.mean([CENTERS[agent] for agent in agents], axis=0)


def simulate(plan, folder=None, **options):
    return asyncio.run(sim.run(plan, folder, EngineOptions(**options), None))


def answer_of(plan, outcome, agents=None):
    statuses = {agent: outcome.statuses[agent] for agent in agents or outcome.alive}
    return plan.problems[-1][1].assemble(statuses)


def read_log(path, event=None):
    records = [json.loads(line) for line in path.read_text().splitlines()]
    return [record for record in records if event in (None, record["event"])]
