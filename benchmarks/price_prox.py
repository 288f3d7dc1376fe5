"""The `wta` and `mining` proxes against the same proxes as parameterised CVXPY problems.

There are 50 platforms and 100 tasks. Both sides solve the points that one agent meets in 300 rounds
of a real run. CVXPY compiles once, outside the timing, and the fastest of its solvers counts.
"""

import time
import warnings
from collections.abc import Callable

import numpy as np

from swarm.problems.base import Problem
from swarm_agents.problems import build_goal
from swarm_agents.wire.serialization import Array
from tests.support.assignment import build
from tests.support.matrix_iteration import iterate
from tests.support.price_proxes import cvxpy_prox
from tests.support.waves import two_block

CASES = {
    "wta": ({"agents": 50, "targets": 100}, ["CLARABEL", "SCS"]),
    "mining": ({"agents": 50, "fields": 100}, ["CLARABEL", "OSQP"]),
}


def points_met(problem: Problem, step: float) -> list[Array]:
    count, points = problem.agents, []
    goals = [build_goal(problem.recipe(i), i, count, 1e-6) for i in range(count)]

    def watched(y: Array, step: float) -> Array:
        points.append(y)
        return goals[0].prox(y, step)

    proxes, design = [watched] + [goal.prox for goal in goals[1:]], two_block(count)
    iterate(design, design, range(count), proxes, problem.size, step, 0.9, 300)
    return points


def timed(prox: Callable[[Array], Array], points: list[Array], passes: int) -> tuple[float, Array]:
    """CPU seconds for one prox in the best of some passes, and the results."""
    prox(points[0])
    times = []
    for _ in range(passes):
        began = time.process_time()
        results = [prox(point) for point in points]
        times.append((time.process_time() - began) / len(points))
    return min(times), np.array(results)


def compare(kind: str) -> str:
    shape, solvers = CASES[kind]
    problem = build({"kind": kind, "generate": shape})
    step = 1 / problem.traits().curvature
    points = points_met(problem, step)
    goal = build_goal(problem.recipe(0), 0, problem.agents, 1e-6)
    ours, prices = timed(lambda y: goal.prox(y, step), points, 3)
    rivals = {name: timed(cvxpy_prox(problem, 0, step, solver=name), points, 3) for name in solvers}
    solver = min(rivals, key=lambda name: rivals[name][0])
    theirs, expected = rivals[solver]
    difference = np.abs(prices - expected).max() / np.abs(expected).max()
    return (
        f"| `{kind}` | {ours * 1e6:.0f} µs | {theirs * 1e6:.0f} µs ({solver}) "
        f"| {theirs / ours:.0f} | {difference:.0e} |"
    )


def main() -> None:
    print("| prox | built in | CVXPY | ratio | largest relative difference |")
    print("|---|---|---|---|---|")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for kind in CASES:
            print(compare(kind))


if __name__ == "__main__":
    main()
