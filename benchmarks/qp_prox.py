"""The `qp` prox against the same prox as a parameterised CVXPY problem.

Both sides solve the points that one agent meets in a real run, from its cold start until the swarm
has converged. Set-up is outside the timing on both sides, and the fastest of CVXPY's solvers that
is right to 1e-3 counts.
"""

import time
import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from swarm_agents.solvers.program import Program
from swarm_agents.wire.serialization import Array
from tests.support.consensus import build
from tests.support.matrix_iteration import iterate
from tests.support.waves import drive, two_block

CASES = {
    "6 variables, 10 rows": {"shared": 3, "private": 3, "constraints": 4},
    "the same, linear": {"shared": 3, "private": 3, "constraints": 4, "linear": True},
    "30 variables, 50 rows": {"shared": 10, "private": 20, "constraints": 20},
    "100 variables, 150 rows": {"shared": 30, "private": 70, "constraints": 50},
}
Prox = Callable[[Array], Array]


def cvxpy_prox(part: Program, step: float, solver: str) -> Prox:
    shared, bounded = len(part.index), np.isfinite(part.low)
    z, y = cp.Variable(len(part.q)), cp.Parameter(shared)
    hessian = part.P.toarray() + np.diag(np.arange(z.size) < shared) / step
    cost = cp.quad_form(z, hessian, assume_PSD=True) / 2 + part.q @ z - y @ z[:shared] / step
    rules = [part.A @ z <= part.high, part.A.tocsr()[bounded] @ z >= part.low[bounded]]
    problem = cp.Problem(cp.Minimize(cost), rules)

    def prox(point: Array) -> Array:
        y.value = point
        problem.solve(solver=solver, warm_start=True)
        return np.array(z.value[:shared])

    return prox


def timed(make: Callable[[], Prox], points: list[Array]) -> tuple[float, Array]:
    """CPU seconds for one prox in the best of three passes, and the results."""
    times = []
    for _ in range(3):
        prox = make()
        prox(points[0])
        began = time.process_time()
        results = [prox(point) for point in points[1:]]
        times.append((time.process_time() - began) / len(results))
    return min(times), np.array(results)


def compare(name: str, shape: dict[str, Any]) -> str:
    problem = build(kind="qp", generate={"agents": 8} | shape)
    step, design, points = 1 / problem.traits().curvature, two_block(8), []
    terms = [problem.term(agent) for agent in range(8)]

    def recording(agent: int) -> Callable[[Array, float], Array]:
        def prox(y: Array, step: float) -> Array:
            if agent == 7:
                points.append(y)
            return terms[agent].solve(y, step).x

        return prox

    rounds = drive(problem, rounds=500).rounds
    iterate(design, design, range(8), [*map(recording, range(8))], problem.size, step, 0.9, rounds)

    def built_in() -> Prox:
        term = problem.term(7)
        return lambda y: term.solve(y, step).x

    ours, results = timed(built_in, points)
    rivals = []
    for solver in ("OSQP", "CLARABEL"):
        seconds, expected = timed(lambda s=solver: cvxpy_prox(problem.programs[7], step, s), points)
        if (difference := np.abs(results - expected).max()) < 1e-3:
            rivals.append((seconds, solver, difference))
    theirs, solver, difference = min(rivals)
    return (
        f"| {name}, {rounds} rounds | {ours * 1e6:.0f} µs | {theirs * 1e6:.0f} µs ({solver}) "
        f"| {theirs / ours:.1f} | at least 3 | {difference:.0e} |"
    )


def main() -> None:
    print("| `qp` prox | built in | CVXPY | ratio | target | largest difference |")
    print("|---|---|---|---|---|---|")
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for name, shape in CASES.items():
            print(compare(name, shape))


if __name__ == "__main__":
    main()
