"""The running average of the totals that one agent owns, and how they have been moving."""

import numpy as np

from swarm_agents.wire.serialization import Array


class Window:
    """Each stack has a row for each link's total, then one for each earlier end's resolvent."""

    def __init__(self) -> None:
        self.rounds = 0
        self._first = self._sum = np.empty(0)

    def add(self, stack: Array) -> None:
        if self.rounds:
            self._sum += stack
        else:
            self._first, self._sum = stack, stack.copy()
        self.rounds += 1

    def clear(self) -> None:
        self.rounds = 0

    def average(self, pull_changes: Array) -> Array:
        """The mean totals, for pulls that have since changed by so much."""
        totals, resolvents = np.split(self._sum / self.rounds, 2)
        return totals + pull_changes[:, None] / 2 * resolvents

    def mean_step(self, totals: Array) -> Array:
        """The mean step of each total, from the window's start to `totals`."""
        return (totals - self._first[: len(totals)]) / self.rounds
