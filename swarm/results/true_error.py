"""The true error through a run: samples of the agents, measured once the optimum is known."""

import math
import pickle
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

from swarm.engines.base import Snapshot
from swarm.results.downsampling import rounded
from swarm_agents.runtime.machine import Status

MOST_SAMPLES = 160
MOST_BYTES = 200_000_000
MOST_SECONDS = 10.0
"""Of processor time for measuring. Where that is too little, the curve has fewer points."""
GROWTH = 0.02
"""The gap between two samples is at least this share of the time so far."""


class Samples:
    """Copies of the live agents' statuses, spread over a run whose length is not known."""

    def __init__(self) -> None:
        self._taken: list[tuple[float, bytes]] = []
        self._gap = 0.0

    def take(self, now: float, statuses: Mapping[int, Status]) -> None:
        taken = self._taken
        if not statuses or (taken and now <= taken[-1][0] + self._gap):
            return
        taken.append((now, pickle.dumps(dict(statuses))))
        most = max(4, min(MOST_SAMPLES, MOST_BYTES // len(taken[-1][1])))
        while len(taken) > most:
            # The sample whose neighbours are nearest goes, which evens out the gaps.
            inner = range(1, len(taken) - 1)
            del taken[min(inner, key=lambda k: taken[k + 1][0] - taken[k - 1][0])]
            self._gap = now / most / 2

    def observe(self, snapshot: Snapshot) -> bool:
        """For an `Observer` that never ends the run."""
        self.take(snapshot.time, snapshot.statuses)
        return False

    def curve(
        self, members: list[int], error: Callable[[dict[int, Status]], float], end: float
    ) -> list[list[float]]:
        """Points of time and of the `error` of those `members` that were up, before `end`."""
        deadline = time.process_time() + MOST_SECONDS
        points = []
        # From coarse to fine, so that the curve spans the run wherever the time runs out.
        for index in sorted(range(len(self._taken)), key=lambda k: -(k & -k) if k else -math.inf):
            now, saved = self._taken[index]
            statuses = pickle.loads(saved)
            heard = {agent: statuses[agent] for agent in members if agent in statuses}
            if now < end and any(status.round for status in heard.values()):
                # A state from before a change of data may not fit the latest problem at all.
                with suppress(ArithmeticError, LookupError, TypeError, ValueError):
                    points.append([*rounded([now], 7), *rounded([error(heard)], 3)])
            if time.process_time() > deadline:
                break
        return sorted(point for point in points if math.isfinite(point[1]))
