"""Random instances of the problems in price form, and optima found without any of their code."""

import itertools

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from swarm.scenario.loading import load


def build(fields, seed=0):
    return load({"problem": fields}).problem.build(seed)


def random_wta(random, awkward=False):
    """With `awkward`, some values, units and probabilities are extreme, and platforms alike."""
    agents, targets = random.integers(2, 6), random.integers(2, 6)
    values = random.integers(1, 100, targets) * 1.0
    probabilities = random.uniform(0.05, 0.95, (agents, targets))
    units = 1 + (random.random(agents) < 0.2) * 1
    if awkward:
        values *= random.choice([0, 1e-3, 1, 1, 1, 30], targets) * random.choice([1e-3, 1, 1e3])
        odd = random.random(probabilities.shape) < 0.3
        probabilities[odd] = random.choice([0, 0, 1, 1e-9, 0.999999], odd.sum())
        probabilities[0] = probabilities[random.integers(agents)]
        units *= random.random(agents) > 0.15
    data = {"values": values, "probabilities": probabilities, "units": units}
    return {"kind": "wta"} | {name: array.tolist() for name, array in data.items()}


def random_mining(random, awkward=False):
    """With `awkward`, amounts are not whole, a fifth of all numbers are 0, and platforms alike."""
    agents, fields = random.integers(2, 5), random.integers(2, 5)
    data = {
        "endurance_cost": random.uniform(0, 20, (agents, fields)),
        "survivability_cost": random.uniform(0, 15, (agents, fields)),
        "mission_cost": random.uniform(0, 3, agents),
        "payload": random.integers(2, 13, agents) * 1.0,
        "required": random.integers(1, 13, fields) * 1.0,
        "under_cost": random.uniform(4, 25, fields),
        "over_cost": random.uniform(0, 5, fields),
    }
    if awkward:
        scale = random.choice([1e-3, 1, 1e3])
        for name, array in data.items():
            array *= (random.random(array.shape) > 0.2) * random.uniform(0.5, 1.5, array.shape)
            array *= scale if name.endswith("cost") else 1
        twin = random.integers(agents)
        for name in ("endurance_cost", "survivability_cost", "mission_cost", "payload"):
            data[name][0] = data[name][twin]
    return {"kind": "mining"} | {name: array.tolist() for name, array in data.items()}


RANDOM = {"wta": random_wta, "mining": random_mining}


def cost_of(fields, plan):
    """The objective of a plan, once it has been checked to be feasible."""
    data = {name: np.array(value) for name, value in fields.items()}
    plan, integer = np.array(plan), fields.get("integer", False)
    limit = data["units" if fields["kind"] == "wta" else "payload"]
    assert (plan >= 0).all() and (plan.sum(axis=1) <= limit * (1 + 1e-12)).all()
    if fields["kind"] == "wta":
        assert not integer or (plan == plan.round()).all()
        return data["values"] @ np.prod((1 - data["probabilities"]) ** plan, axis=0)
    visits = plan > 0 if integer else plan / np.maximum(limit, 1e-300)[:, None]
    excess = plan.sum(axis=0) - data["required"]
    return (
        np.sum((data["endurance_cost"] + data["survivability_cost"]) * visits)
        + np.sum(data["mission_cost"][:, None] * plan)
        + np.where(excess > 0, data["over_cost"], -data["under_cost"]) @ excess
    )


def integer_optimum(fields):
    """By enumeration for `wta`, and by HiGHS for `mining`."""
    data = {name: np.array(value) for name, value in fields.items()}
    if fields["kind"] == "wta":
        targets = len(data["values"])
        left = data["values"][None]
        for chances, units in zip(data["probabilities"], data["units"], strict=True):
            picks = itertools.combinations_with_replacement(range(targets), int(units))
            rows = np.array([np.bincount(np.array(p, int), minlength=targets) for p in picks])
            left = (left[:, None] * (1 - chances) ** rows).reshape(-1, targets)
        return left.sum(axis=1).min()
    agents, tasks = data["endurance_cost"].shape
    pairs, eye, zeros = agents * tasks, np.eye, np.zeros
    visit = (data["endurance_cost"] + data["survivability_cost"]).ravel()
    costs = np.r_[data["mission_cost"].repeat(tasks), visit, data["under_cost"], data["over_cost"]]
    laid = np.c_[np.tile(eye(tasks), agents), zeros((tasks, pairs)), eye(tasks), -eye(tasks)]
    carried = np.c_[eye(agents).repeat(tasks, axis=1), zeros((agents, pairs + 2 * tasks))]
    visited = np.c_[eye(pairs), -np.diag(data["payload"].repeat(tasks)), zeros((pairs, 2 * tasks))]
    binary = np.r_[zeros(pairs), np.ones(pairs), zeros(2 * tasks)]
    unit = costs.max() / 1e3 or 1.0
    result = milp(
        costs / unit,
        integrality=binary,
        bounds=Bounds(0, np.where(binary, 1, np.inf)),
        constraints=[
            LinearConstraint(laid, data["required"], data["required"]),
            LinearConstraint(carried, ub=data["payload"]),
            LinearConstraint(visited, ub=0),
        ],
        options={"mip_rel_gap": 0},
    )
    return result.fun * unit
