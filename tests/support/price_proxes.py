"""The proxes of the price form as parameterised CVXPY problems. They share no code with ours."""

import cvxpy as cp
import numpy as np


def cvxpy_prox(problem, agent, step, **options):
    """A function from `y` to that agent's prox. `options` go to `solve`."""
    price, y = cp.Variable(problem.size), cp.Parameter(problem.size)
    constraints = []
    if problem.term == "wta":
        rates = -np.log1p(-problem.probabilities[agent])
        own = problem.units[agent] * cp.max(cp.multiply(rates, price))
        shared = -cp.sum(cp.entr(price)) - price @ (np.log(problem.values) + 1)
    else:
        payload = problem.payload[agent]
        costs = problem.visit_cost[agent] / payload + problem.mission_cost[agent]
        own = payload * cp.pos(cp.max(price - costs))
        shared = -price @ problem.required
        constraints = [price >= -problem.over_cost, price <= problem.under_cost]
    closeness = (cp.sum_squares(price) / 2 - y @ price) / step
    model = cp.Problem(cp.Minimize(own + shared / problem.agents + closeness), constraints)

    def prox(point):
        y.value = point
        model.solve(**options)
        return price.value

    return prox
