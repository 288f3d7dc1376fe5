"""The scale of a term, found from a few of its proxes."""

from contextlib import suppress

import numpy as np

from swarm_agents.solvers.term import NoMinimum, Term
from swarm_agents.wire.serialization import Array


class Survey:
    """Looks at a term from a point of its domain near the origin, so that only costs show."""

    def __init__(self, term: Term) -> None:
        self._term = term
        self._start = term.domain().solve(np.cos(np.arange(term.size) + 1.0), 1.0).x
        near = 0.1 * max(1.0, float(np.abs(self._start).max()))
        step = 1.0
        while np.abs(moved := self._move(step)).max() > near and step > 1e-15:
            step /= 30
        while np.abs(moved).max() < near / 1000 and step < 1e9:
            step *= 30
            moved = self._move(step)
        measurable = np.abs(moved).max() > 1e-6 * near
        if measurable:
            step, moved = self._unhindered(step, moved)
        self._step = step
        self.slope: Array = moved / step * measurable
        """A subgradient there; 0 if the point is a minimum."""

    def reach(self) -> float:
        """How far from the origin the term's minimum is, or its domain if it has no minimum."""
        far, farther = (
            float(np.linalg.norm(self._start - self._move(self._step * factor)))
            for factor in (1e6, 4e6)
        )
        return far if farther <= 2 * far else float(np.linalg.norm(self._start))

    def distance(self) -> float:
        """From the origin to the term's nearest minimum; 0 if none is within reach."""
        origin = np.zeros(self._term.size)
        far, farther = (
            float(np.linalg.norm(self._term.solve(origin, self._step * factor).x))
            for factor in (1e6, 1e8)
        )
        return far if farther <= 1.5 * far else 0.0

    def _unhindered(self, step: float, moved: Array) -> tuple[float, Array]:
        """Shorten a step whose move has run into the minimum, and so understates the slope."""
        short, move = step, moved
        while short > 1e-15:
            less = self._move(short / 30)
            if np.abs(less).max() < np.abs(move).max() / 3:
                return short, move
            short, move = short / 30, less
        return step, moved  # a move that never shrinks is the solver's error

    def _move(self, step: float) -> Array:
        return self._start - self._term.solve(self._start, step).x


def steepest_curvature(term: Term) -> float:
    """An estimate from above for a smooth term that has no bound, such as an exponential.

    It is the most that short proxes show at the origin and near the term's own minimum, doubled.
    """
    with suppress(NoMinimum, RuntimeError):
        origin, step, found = np.zeros(term.size), 1.0, 0.0
        near = term.solve(origin, 1e3).x
        for y in origin, near, -near / 4:
            for _ in range(12):
                share = _firmest(term, y, step)
                if 0.02 < share < 0.5:
                    break
                step *= 0.1 if share >= 0.5 else 10.0
            found, step = max(found, share / max(1 - share, 1e-9) / step), min(step, 1e6)
        return 2 * found
    return 0.0


def _firmest(term: Term, y: Array, step: float) -> float:
    """The largest share of a small move of `y` that the prox takes back, by power iteration."""
    x, move = term.solve(y, step).x, np.cos(np.arange(term.size) + 1.0)
    length, share = 1e-2 * max(1.0, float(np.abs(x).max())), 0.0
    for _ in range(6):
        move *= length / (np.linalg.norm(move) or 1.0)
        move = move - (term.solve(y + move, step).x - x)
        share = float(np.linalg.norm(move)) / length
    return share
