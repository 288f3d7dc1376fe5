"""Drive goals with the plain matrix iteration and idealised waves, with no protocol or network."""

from dataclasses import dataclass

import numpy as np

from swarm.problems.base import Answer
from swarm_agents.problems import build_goal
from swarm_agents.problems.base import Decision, Tally
from swarm_agents.runtime.machine import Status
from swarm_agents.spec import Recipe
from swarm_agents.wire.serialization import decode, encode


@dataclass
class Drive:
    status: str
    answer: Answer
    rounds: int
    decisions: list[Decision]


def two_block(count):
    """The Laplacian between the first and the second half, with a trace of `2 * count`."""
    late = np.arange(count) >= count // 2
    links = (late[:, None] != late) * 1.0
    laplacian = np.diag(links.sum(axis=1)) - links
    return laplacian * 2 * count / np.trace(laplacian) if count > 1 else np.array([[2.0]])


def drive(problem, members=None, tolerance=1e-6, rounds=10_000, every=5, factor=1.0, chaos=None):
    """Run until a verdict. `factor` scales the step.

    `chaos` is a random generator. With it, agents observe in different rounds, some waves are
    lost or start from an old directive, and agents lose their memory.
    """
    members = list(range(problem.agents)) if members is None else members

    def fresh(agent):
        recipe = decode(encode(problem.recipe(agent)), Recipe)
        return build_goal(recipe, agent, problem.agents, tolerance)

    goals = [fresh(agent) for agent in members]
    count, alpha = len(goals), factor / problem.traits().curvature
    Z = two_block(count)
    v, x = np.zeros((count, problem.size)), np.zeros((count, problem.size))
    directive, decisions, done, verdict = b"", [], 0, None
    while done < rounds and verdict is None:
        moments = [every - 1] * count if chaos is None else chaos.integers(every, size=count)
        if chaos is not None and chaos.random() < 0.05:
            lost = chaos.integers(count)
            goals[lost] = fresh(members[lost])
        if chaos is not None and chaos.random() < 0.05 and len(decisions) > 2:
            directive = decisions[-3].directive
        for goal in goals:
            goal.adopt(directive, members)
        tally = None
        for moment in range(every):
            for i, goal in enumerate(goals):
                half = Z[i, i] / 2
                y, step = (v[i] - Z[i, :i] @ x[:i]) / half, alpha / half
                x[i] = goal.prox(y, step)
                if moment == moments[i]:
                    seen = goal.observe(x[i], (y - x[i]) / step)
                    seen = decode(encode(seen), Tally) if i else seen
                    tally = seen if tally is None else seen.merge(tally)
            v = v - 0.9 * Z @ x if count > 1 else x.copy()
        done += every
        if chaos is None or chaos.random() > 0.2:
            decisions.append(goals[len(decisions) % count].decide(tally))
            directive, verdict = decisions[-1].directive, decisions[-1].verdict
    statuses = {}
    for agent, goal, latest in zip(members, goals, x, strict=True):
        goal.adopt(directive, members)
        piece = goal.piece(settled=verdict is not None)
        status = Status(
            id=agent, state="done", round=done, residual=0, verdict=verdict, x=latest, piece=piece
        )
        statuses[agent] = decode(encode(status), Status)
    ending = "max_rounds" if verdict is None else verdict.status
    return Drive(ending, problem.assemble(statuses), done, decisions)
