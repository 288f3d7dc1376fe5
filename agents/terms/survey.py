"""The scale of a term, found from a few of its proxes."""

import numpy as np

from agents.codec import Array
from agents.terms.base import Term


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
        self._step = step
        self.slope: Array = moved / step * (np.abs(moved).max() > 1e-6 * near)
        """A subgradient there; 0 if the point is a minimum."""

    def reach(self) -> float:
        """How far from the origin the term's minimum is, or its domain if it has no minimum."""
        far, farther = (
            float(np.linalg.norm(self._start - self._move(self._step * factor)))
            for factor in (1e6, 4e6)
        )
        return far if farther <= 2 * far else float(np.linalg.norm(self._start))

    def _move(self, step: float) -> Array:
        return self._start - self._term.solve(self._start, step).x
