"""How a term curves where it now is, measured by moving the point of its prox a little.

The share of a move that the prox takes back, over the step, is the Hessian of the term's Moreau
envelope. It is at most the term's own curvature, and counts a binding constraint as a steep one.
"""

import numpy as np

from swarm_agents.solvers.term import Term
from swarm_agents.wire.serialization import Array

MOST_PROBED = 32
"""Shared variables. It takes two proxes for each, and their square in numbers on the wire."""
_MOVE = 1e-4


def local_curvature(term: Term, y: Array, step: float) -> Array:
    """Zero if the proxes are rough, or if a kink nearby makes the two sides differ."""
    centre = term.solve(y, step)
    length = _MOVE * max(1.0, float(np.abs(centre.x).max()))
    if centre.precision > 1e-10:
        return np.zeros((term.size, term.size))
    ahead, behind = (
        np.array(
            [term.solve(y + sign * move, step).x - centre.x for move in length * np.eye(len(y))]
        )
        / (sign * length)
        for sign in (1, -1)
    )
    taken = np.eye(len(y)) - (ahead + behind) / 2
    doubt = 2 * np.linalg.norm(ahead - behind, 2) + np.linalg.norm(taken - taken.T, 2) + 1e-7
    values, vectors = np.linalg.eigh((taken + taken.T) / 2)
    curvature: Array = (vectors * np.maximum(values - doubt, 0.0)) @ vectors.T / step
    return curvature
