"""Random `qp` and CVXPY problems of known status, disguised by a change of variables and of costs.

Each is written in well-scaled variables `w`, and the swarm gets it in `x`, where
`w = matrix @ x - shift`. A status holds for any two or more of the agents, and, but for
`infeasible`, for any one.
"""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

import swarm

QP = {
    "bowls": "converged",
    "linear": "converged",
    "recourse": "converged",
    "gentle wall": "converged",
    "gentle slope": "unbounded",
    "open cone": "unbounded",
    "slabs": "infeasible",
}
MODELS = {
    "least squares": "converged",
    "logistic": "converged",
    "robust": "converged",
    "distances": "converged",
    "utilities": "converged",
    "orders": "converged",
    "open funnel": "unbounded",
    "balls": "infeasible",
}
STATUSES = QP | MODELS
SMOOTH = ("bowls", "gentle slope", "least squares", "logistic")


@dataclass(frozen=True)
class Disguise:
    matrix: list[list[float]]
    shift: list[float]
    price: float
    """A factor on all costs."""

    @classmethod
    def none(cls, size: int) -> "Disguise":
        return cls(np.eye(size).tolist(), [0.0] * size, 1.0)

    @classmethod
    def draw(cls, family: str, seed: int, size: int) -> "Disguise":
        """Turn, perhaps skew and shift, and give the variables and costs units from 1e-6 to 1e9."""
        random = np.random.default_rng([seed, 1])
        turn, other = (np.linalg.qr(random.normal(size=(size, size)))[0] for _ in range(2))
        mild = family.startswith("gentle")  # or else rounding would wipe out the slope
        skew = np.geomspace(1, min(random.choice([1, 1, 30, 1000]), 10 if mild else 1000), size)
        units = 10 ** random.uniform(-6, 9, random.choice([1, size]))
        shift = random.choice([0, 1, 100, 100 if mild else 1e4]) * random.normal(size=size)
        price = 10 ** random.uniform(-6, 9) if random.random() < 0.7 else 1.0
        return cls((turn * skew @ other / units).tolist(), shift.tolist(), float(price))

    def undo(self, x: Any) -> Any:
        return np.array(self.matrix) @ x - np.array(self.shift)


def draw_problem(random: Random, agents: int) -> tuple[dict[str, Any], str]:
    """A scenario's `problem` section, and the status with which it should end."""
    family, seed = random.choice(list(STATUSES)), random.randrange(2**31)
    disguise = Disguise.draw(family, seed, random.randint(2, 5))
    return section(family, seed, agents, disguise), STATUSES[family]


def section(family: str, seed: int, agents: int, disguise: Disguise) -> dict[str, Any]:
    size = len(disguise.shift)
    if family in QP:
        parts = [_disguised(_part(family, seed, agent, size), disguise) for agent in range(agents)]
        return {"kind": "qp", "shared": size, "parts": parts}
    arguments = {"family": family, "draw": seed, "disguise": asdict(disguise)}
    factory = f"{Path(__file__).resolve()}:build"
    return {"kind": "python", "factory": factory, "agents": agents, "arguments": arguments}


def plain_reference(scenario: dict[str, Any], solution: Any) -> dict[str, Any]:
    """The central solve of a model in `w`, for a disguise that defeats the central solver."""
    arguments = scenario["problem"]["arguments"]
    disguise = Disguise(**arguments["disguise"])
    plain = replace(Disguise.none(len(disguise.shift)), price=disguise.price)
    problem = scenario["problem"] | {"arguments": arguments | {"disguise": asdict(plain)}}
    reference = swarm.run(scenario | {"problem": problem}, "sim", reference=True).reference or {}
    if solution is not None and (best := reference.get("solution")) is not None:
        miss = np.abs(disguise.undo(solution) - best).max()
        reference["error"] = float(miss / max(1, np.abs(best).max()))
    return reference


def _part(family: str, seed: int, agent: int, size: int) -> list[Any]:
    """`R, q, A, l, u`, where `P` is `R'R`."""
    random, common = np.random.default_rng([seed, 2, agent]), np.random.default_rng([seed, 3])
    count = size + 2 * (family == "recourse")
    root = np.eye(count) + random.normal(size=(count, count)) / (2 * count)
    costs, rows = random.normal(0, 2, count), random.normal(size=(3, count))
    free = np.zeros((0, count)), [], []
    if family == "bowls":
        return [root, costs, *free]
    if family in ("linear", "recourse"):
        high = np.append(random.uniform(0.5, 3, 3), np.full(count, 4.0))
        low = np.append(np.full(3, -np.inf), np.full(count, -4.0))
        return [root * (family == "recourse"), costs, np.vstack([rows, np.eye(count)]), low, high]
    if family == "slabs":
        return [root, costs, np.eye(1, size), [agent], [agent + 0.7]]
    if family == "open cone":
        rows[:, 0], costs[0] = -np.abs(rows[:, 0]), -random.uniform(0.1, 1)
        return [0 * root, costs, rows, np.full(3, -np.inf), random.uniform(0.5, 3, 3)]
    slope = 10 ** common.uniform(-7, -3)
    root[:, 0], costs[0] = 0, -slope * random.uniform(0.5, 1)
    wall = np.eye(1, size), [-np.inf], [random.uniform(1, 2) / slope]
    return [root, costs, *(wall if family == "gentle wall" else free)]


def _disguised(part: list[Any], disguise: Disguise) -> dict[str, Any]:
    root, costs, rows, low, high = map(np.array, part)
    size, matrix = len(disguise.shift), np.eye(len(costs))
    matrix[:size, :size] = disguise.matrix
    shift = np.pad(disguise.shift, (0, len(costs) - size))
    own = {"q": disguise.price * (costs - root.T @ (root @ shift)) @ matrix}
    if root.any():
        own["P"] = disguise.price * (root @ matrix).T @ (root @ matrix)
    if len(rows):
        own |= {"A": rows @ matrix, "l": low + rows @ shift, "u": high + rows @ shift}
    return {key: np.where(np.isinf(v), None, v).tolist() for key, v in own.items()}


def build(agent: int, family: str, draw: int, disguise: dict[str, Any]) -> Any:
    import cvxpy as cp

    random, size = np.random.default_rng([draw, 2, agent]), len(disguise["shift"])
    x = cp.Variable(size)
    w = Disguise(**disguise).undo(x)
    rows, sides = random.normal(size=(8, size)), random.normal(size=8)
    centre, weights = random.normal(size=size), random.uniform(0.5, 2, size)
    first, rules = np.eye(size)[0], []
    if family == "least squares":
        cost = cp.sum_squares(rows @ w - sides - rows @ centre)
    elif family == "logistic":
        cost = cp.sum(cp.logistic(rows[:4] @ w + sides[:4])) + cp.sum_squares(w - centre) / 4
    elif family == "robust":
        cost = cp.sum(cp.huber(rows @ (w - 1) + cp.Variable() - sides, 0.5))
        rules = [cp.norm1(w) <= 1.5]
    elif family == "distances":
        cost, rules = cp.norm(w - 2 * centre) + cp.sum_squares(w) / 20, [cp.norm(w - first) <= 1.2]
    elif family == "utilities":
        cost, rules = -weights @ cp.log(w), [random.uniform(0.3, 1, (2, size)) @ w <= size]
    elif family == "orders":
        cost = weights @ cp.inv_pos(w) + random.uniform(0.2, 1, size) @ w
    elif family == "open funnel":
        cost = cp.norm(w - centre) - 1.5 * w[0]
    else:
        cost, rules = centre @ w, [cp.norm(w - 2.5 * agent * first) <= 1]
    return cp.Problem(cp.Minimize(disguise["price"] * cost), rules), x
