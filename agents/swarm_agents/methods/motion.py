"""How far a primal-dual method has moved, so that the swarm can balance its step."""

import numpy as np

from swarm_agents.methods.base import Motion
from swarm_agents.wire.serialization import Array


class MotionMeter:
    def __init__(self) -> None:
        self._x = self._multipliers = np.empty(0)

    def read(self, x: Array, step: float, multipliers: Array, gains: Array | float) -> Motion:
        """The motion since the last reading, in the norm in which the method contracts.

        `step` is the prox's. `multipliers` has a row for each link, and `gains` says how fast
        each moves for a given disagreement.
        """
        old_x, old_multipliers = self._x, self._multipliers
        self._x, self._multipliers = x, multipliers.copy()
        if old_multipliers.shape != multipliers.shape or not multipliers.size:
            return Motion()
        primal = np.square(x - old_x).sum() / step
        dual = (np.square(multipliers - old_multipliers).T / gains).sum()
        return Motion(float(primal), float(dual))
