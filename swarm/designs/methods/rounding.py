"""Turning matrices that are valid to a solver's accuracy into ones that are valid exactly."""

import numpy as np
from scipy import linalg

from swarm.designs.graphs import Matrices


def fit_under(matrices: Matrices, most: float) -> Matrices:
    """Shrink `W`, by at most this share, until `Z - W` is positive semidefinite.

    Matrices that need more are returned as they are, for verification to refuse.
    """
    order, Z, W = matrices
    if (Z - W).count_nonzero() == 0:
        return matrices
    try:
        # Adding the projection on the ones makes `Z` definite and changes nothing else.
        excess = linalg.eigvalsh(W.toarray(), Z.toarray() + 1 / len(order))[-1]
    except np.linalg.LinAlgError:
        return matrices
    return Matrices(order, Z, W / excess) if 1 + 1e-12 < excess <= 1 + most else matrices
