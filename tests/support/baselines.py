"""Small scenarios for the tests of the baselines."""

import numpy as np

from tests.support.links import read_log

CENTERS = np.array([[0, 1], [2, 5], [4, 0], [6, 2], [-3, 7], [9, -4]], dtype=float)
WEIGHTS = np.array([1, 2, 0.5, 1.5, 3, 1])
LINKS = [[0, 1], [1, 2], [2, 0], [2, 3], [3, 4], [4, 5], [5, 2]]
"""A triangle and a square that meet at agent 2, so degrees differ and there is an odd cycle."""

EXACT = ["admm", "p_extra", "pdhg", "progressive_hedging", "centralized"]
ALL = [*EXACT, "gossip"]


def scenario(method, algorithm=None, **sections):
    return {
        "problem": {"kind": "quadratic", "centers": CENTERS.tolist(), "weights": WEIGHTS.tolist()},
        "radio": {"links": LINKS},
        "network": {"latency": 0.02},
        "algorithm": {"method": method, **(algorithm or {})},
        **sections,
    }


def optimum(agents=None):
    agents = agents or list(range(len(CENTERS)))
    return np.average(CENTERS[agents], axis=0, weights=WEIGHTS[agents])


def rounds_of(folder, field):
    """A field of the logged rounds, by round and then by agent."""
    logs = [read_log(folder / "agents" / f"{i}.jsonl", "round") for i in range(len(CENTERS))]
    return np.array([[record[field] for record in row] for row in zip(*logs, strict=False)])


def metropolis():
    """The mixing matrix of `LINKS`."""
    degree, W = np.bincount(np.ravel(LINKS)), np.zeros((6, 6))
    for i, j in LINKS:
        W[i, j] = W[j, i] = 1 / (1 + max(degree[i], degree[j]))
    return W + np.diag(1 - W.sum(axis=1))
