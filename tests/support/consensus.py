"""Drive consensus goals with the plain matrix iteration, with no protocol or network."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from pydantic import TypeAdapter

from agents import codec
from agents.goals import build_goal
from agents.goals.base import Tally
from agents.machine import Verdict
from agents.spec import Recipe
from swarm.problems.settings import ProblemSettings

_SETTINGS = TypeAdapter(ProblemSettings)


def build(seed=0, **fields):
    return _SETTINGS.validate_python(fields).build(seed)


def goals_of(problem, tolerance, members):
    """The members' goals, each built from a recipe that has been over the wire."""
    recipes = {i: codec.decode(codec.encode(problem.recipe(i)), Recipe) for i in members}
    return [build_goal(recipes[i], i, problem.agents, tolerance) for i in members]


@dataclass
class Ending:
    verdict: Verdict | None
    rounds: int
    errors: list[float]

    @property
    def status(self):
        return self.verdict.status if self.verdict else None

    @property
    def point(self):
        return np.array(self.verdict.detail["point"])


def solve(problem, *, tolerance=1e-6, alpha=1.0, rounds=3000, every=3, members=None, stale=False):
    """Run the full design until a verdict. `alpha` is a factor on the problem's own guess.

    With `stale`, each agent observes a different round of the wave.
    """
    members = list(range(problem.agents)) if members is None else members
    goals, count = goals_of(problem, tolerance, members), len(members)
    step = alpha / problem.traits().curvature
    weight = 2 / max(1, count - 1)
    v, x = np.zeros((2, count, problem.size))
    random, directive, errors = np.random.default_rng(0), b"", []
    for wave in range(rounds // every):
        turns = random.integers(every, size=count) if stale else [every - 1] * count
        tallies = []
        for turn in range(every):
            for i, goal in enumerate(goals):
                y = v[i] + weight * x[:i].sum(axis=0) if count > 1 else x[0].copy()
                if turn == (turns[i] if stale else 0):
                    goal.adopt(directive, members)
                x[i] = goal.prox(y, step)
                if turn == turns[i]:
                    tally = goal.observe(x[i].copy(), (y - x[i]) / step)
                    tallies.append(codec.decode(codec.encode(tally), Tally))
            v -= 0.8 * weight * (count * x - x.sum(axis=0))
        decision = goals[wave % count].decide(reduce(Tally.merge, tallies))
        directive = decision.directive
        errors.append(decision.error)
        if decision.verdict is not None:
            return Ending(decision.verdict, (wave + 1) * every, errors)
    return Ending(None, rounds, errors)
