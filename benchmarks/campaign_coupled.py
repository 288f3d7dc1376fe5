"""Random `coupled` problems for the fault campaign. This file is their factory too.

Each is drawn in units near 1, and then given other units for its resources, its variables and its
money. It stays feasible and bounded whichever agents are lost, unless `outcome` says otherwise.
"""

from random import Random
from typing import Any

import numpy as np

STYLES = ("linear", "quadratic", "free", "fair", "market", "norm")
UNITS = (1e-6, 1e-3, 1.0, 1.0, 1e3, 1e9)


def draw_problem(
    random: Random,
    agents: int,
    style: str | None = None,
    outcome: str = "optimal",
    rescale: bool = True,
) -> dict[str, Any]:
    """A `problem` section. A `fair` problem maximises, so its `bound` is an upper one."""
    style, size = style or random.choice(STYLES), random.randint(1, 4)
    lower: list[float | None] = [None] * size
    upper: list[float | None] = [agents * random.uniform(0.1, 0.5) for _ in range(size)]
    if style in ("free", "norm"):
        lower = [bound if random.random() < 0.7 else None for bound in upper]
    elif style == "market":
        lower = upper = [0.0] * size
    elif style != "fair":
        lower = [random.choice([None, 0.0, -1.0]) for _ in range(size)]
    if outcome == "infeasible":  # `build` keeps the first total from falling below 0
        lower, upper = [None, *lower[1:]], [-agents * random.choice([1e-3, 0.3]), *upper[1:]]
    draw, drawn = random.randrange(2**32), [random.choice(UNITS) for _ in range(size + 2)]
    money, variable, *units = drawn if rescale else [1.0] * len(drawn)

    def in_units(bounds: list[float | None]) -> list[float | None]:
        return [b if b is None else b * unit for b, unit in zip(bounds, units, strict=True)]

    return {
        "kind": "coupled",
        "factory": f"{__file__}:build",
        "agents": agents,
        "lower": in_units(lower),
        "upper": in_units(upper),
        "arguments": {
            "style": style,
            "outcome": outcome,
            "draw": draw,
            "units": units,
            "money": money,
            "variable": variable,
        },
    }


def build(
    agent: int,
    style: str,
    outcome: str,
    draw: int,
    units: list[float],
    money: float,
    variable: float,
) -> tuple[Any, Any]:
    import cvxpy as cp

    random, size = np.random.default_rng([draw, agent]), len(units)
    count = 1 if style == "fair" else size + 1
    decision = cp.Variable(count, name="x")
    x, wish, weight = decision / variable, *random.uniform(0.5, 2, (2, count))
    uses = random.uniform(0.2, 1, (size, count)) * (random.random((size, count)) < 0.7)
    limits = [x >= 0, x <= random.uniform(0.5, 1.5, count)]
    if style == "linear":
        cost, limits = -weight @ x, [*limits, cp.sum(x) <= count / 2]
    elif style == "quadratic":
        cost = weight @ cp.square(x - wish)
    elif style == "fair":
        uses[agent % size] = 1.0
        cost, limits = -weight @ cp.log(x), [x >= 0]
    elif style == "market":  # each buys or sells a little of every good
        uses = np.eye(size, count)
        cost, limits = weight @ x + 0.1 * cp.norm1(x), [cp.abs(x) <= wish]
    else:
        uses = uses / 4 + np.eye(size, count)
        cost = weight @ cp.square(x - wish) if style == "free" else weight[0] * cp.norm2(x - wish)
        limits = []
    used = uses @ x
    if outcome == "infeasible":
        limits.append(used[0] >= 0)
    if outcome == "unbounded" and agent < 2:  # agent 0 pays more for a good than agent 1 asks
        trade = cp.Variable(nonneg=True, name="trade") / variable
        used = used + (1, -1)[agent] * trade * np.eye(size)[0]
        cost = cost + (-1.0, random.choice([0.5, 0.99]))[agent] * trade
    goal = cp.Maximize(-money * cost) if style == "fair" else cp.Minimize(money * cost)
    return cp.Problem(goal, limits), cp.multiply(np.array(units), used)
