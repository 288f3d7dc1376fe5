import cvxpy as cp
import numpy as np


def build(agent, seed):
    """One sensor's readings of three common coefficients, off by a bias of its own."""
    random = np.random.default_rng([seed, agent])
    inputs = random.normal(size=(20, 3))
    readings = inputs @ [1.0, -2.0, 0.5] + agent + random.normal(0, 0.1, 20)

    coefficients = cp.Variable(3, name="coefficients")  # shared: all agents must agree on these
    bias = cp.Variable(name="bias")  # private: it never leaves this agent
    misfit = cp.sum(cp.huber(inputs @ coefficients + bias - readings, 0.2))
    problem = cp.Problem(cp.Minimize(misfit), [cp.norm1(coefficients) <= 3.4])
    return problem, coefficients
