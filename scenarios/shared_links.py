"""Flows that share the links of a chain A-B-C-D-E fairly (Kelly's proportional fairness)."""

import cvxpy as cp
import numpy as np

ROUTES = np.array(
    [
        [1, 1, 1, 1],
        [1, 1, 0, 0],
        [0, 1, 1, 0],
        [0, 0, 1, 1],
        [1, 0, 0, 0],
        [0, 0, 0, 1],
    ]
)
"""For each flow, the links that it crosses."""


def build(agent):
    rate = cp.Variable(nonneg=True, name="rate")  # Mbit/s
    return cp.Problem(cp.Maximize(cp.log(rate))), rate * ROUTES[agent]
