"""Small `coupled` models whose optima can be worked out by hand."""

import cvxpy as cp
import numpy as np


def scenario(function, agents, **problem):
    factory = f"{__file__}:{function}"
    return {"problem": {"kind": "coupled", "factory": factory, "agents": agents, **problem}}


def producer(agent, unit=1.0, money=1.0):
    """Makes up to 10 at a cost of 1, 2, 3... each."""
    made = cp.Variable(name="made")
    cost = money * (agent + 1) * made / unit
    return cp.Problem(cp.Minimize(cost), [made >= 0, made <= 10 * unit]), made


def twin(agent):
    """All alike, so that every split of the total is optimal."""
    made = cp.Variable(bounds=[0, 10])
    return cp.Problem(cp.Minimize(3 * made)), made


def spring(agent):
    """No limits. With a total of `b`, agent `i` takes a share that falls as `1 / (i + 1)`."""
    x = cp.Variable(2, name="x")
    return cp.Problem(cp.Minimize((agent + 1) * cp.sum_squares(x))), x


def consumer(agent):
    rate = cp.Variable(name="rate")
    return cp.Problem(cp.Maximize((agent + 1) * cp.log(rate))), [rate, 0]


def shipper(agent):
    """A matrix of private decisions, and a contribution with a constant in it."""
    load = cp.Variable((2, 3), nonneg=True, name="load")
    cost = cp.sum_squares(load - np.arange(6).reshape(2, 3))
    return cp.Problem(cp.Minimize(cost)), cp.sum(load, axis=1) + 1


def grid(agent, limit=None):
    """Agents 0 and 1 trade any amount at one price, and the others want 5."""
    x = cp.Variable(name="x")
    if agent > 1:
        return cp.Problem(cp.Minimize(cp.square(x - 5))), x
    return cp.Problem(cp.Minimize(-x * np.pi), [cp.abs(x) <= limit] if limit else []), x


def arbitrage(agent, margin, limit=None):
    """Agent 0 pays `margin` more for a good than agent 1 asks."""
    x = cp.Variable(nonneg=True)
    cost = -(1 + margin) * x if agent == 0 else x
    return cp.Problem(cp.Minimize(cost), [x <= limit] if limit else []), x if agent == 0 else -x


def wisher(agent, limit=None):
    """Wants `agent + 1` of each of two resources."""
    x = cp.Variable(2, nonneg=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - agent - 1)), [x <= limit] if limit else []), x


def odd(agent, fault):
    """Agent 1 has the fault."""
    x, spare = cp.Variable(nonneg=True, name="x"), cp.Variable(name="spare")
    fine = cp.Problem(cp.Minimize(cp.square(x - 1)))
    if agent != 1:
        return fine, x
    return {
        "empty": (cp.Problem(fine.objective, [x <= -1]), x),
        "bottomless": (cp.Problem(cp.Minimize(spare), [x >= 1]), x),
        "idle": (cp.Problem(cp.Maximize(0)), np.array([0.5])),
        "integer": (fine, cp.Variable(integer=True, name="trucks")),
        "finite": (cp.Problem(fine.objective, [cp.FiniteSet(x, [0, 2])]), x),
        "curved": (fine, cp.square(x)),
        "longer": (fine, [x, x]),
        "text": (fine, "x"),
        "alone": fine,
        "maximises": (cp.Problem(cp.Maximize(-x)), x),
    }[fault]
