"""A wave's pairs from terms about which little is known, and what they prove or suggest.

The tangent planes of any pairs lie below the costs. Their sum is tilted by the imbalance, so it
bounds the optimum only if something stops the descent: summed curvature in every direction, or a
bounded domain. That bound is the proof.

The tests compare like with like, so that they depend neither on the step nor on the units of the
costs. A small imbalance passes only where curvature turns it into a short distance, which no
linear change of variables alters. Along a flat direction it must vanish.
"""

import math
from typing import Any

import numpy as np
from msgspec import Struct

from swarm_agents.problems.base import Tally
from swarm_agents.problems.gap import relative_gap
from swarm_agents.problems.tallies import Reading, report
from swarm_agents.solvers.term import Solution, Term
from swarm_agents.wire.serialization import Array

_MOST_FOR_HESSIAN = 64
_ROUNDING = 4e-16


class Shape(Struct, frozen=True, array_like=True):
    """What the members' costs look like. The first wave gathers it, and directives carry it."""

    gentlest: float
    steepest: float
    softest: float = 0.0
    """The least curvature above 0 of the summed costs; 0 if they are not known to have any."""
    stiffest: float = 0.0
    definite: bool = False
    """Whether they curve in every direction."""
    diameter: float | None = None
    """No two points that all the terms allow are farther apart."""


class Description(Struct, frozen=True):
    """What an agent adds to its tally when it is asked."""

    curvature: Any
    """The upper triangle of a matrix, which is summed."""
    peaks: Any = ()

    @classmethod
    def of(cls, term: Term) -> "Description":
        """Its part in the `Shape`. Beyond a size, the curvature is its least eigenvalue alone."""
        gentlest, steepest = term.slopes()
        low, high = term.extent()
        peaks = np.concatenate([(-min(gentlest, 1e300), steepest), low, -high])
        if term.size <= _MOST_FOR_HESSIAN:
            return cls(term.hessian()[np.triu_indices(term.size)], peaks)
        return cls(np.array(term.curvatures()), peaks)


def witness(
    solution: Solution,
    g: Array,
    step: float,
    proxes: int,
    trouble: str | None,
    description: Description | None,
    descends: bool = False,
) -> Tally:
    """One agent's tally. `trouble` is a status from `NoMinimum`."""
    more = [np.abs(g), np.array([1 / step])]
    troubles = {"infeasible": 2.0, "unbounded": 1.0}
    peaks = [solution.precision, proxes, troubles.get(trouble or "", 0.0), float(descends)]
    if description is not None:
        more.append(description.curvature)
        peaks += list(description.peaks)
    return report(solution.x, g, solution.value, *more, peaks=peaks)


class Evidence(Reading):
    def __init__(self, tally: Tally, size: int) -> None:
        super().__init__(tally, size)
        self.mass: Array = self.more[:size]
        """The sum of the subgradients' sizes, in each coordinate."""
        self.stiffness = float(self.more[size])
        """The sum of the inverses of the steps."""
        self.precision, self.proxes = self.peaks[0], int(self.peaks[1])
        self.empty, self.bottomless = self.peaks[2] == 2, self.peaks[2] == 1
        self.descends = self.peaks[3] > 0
        self._curvature: Array = self.more[size + 1 :]

    def shape(self) -> Shape:
        """Only for a tally in which the agents described their terms."""
        size, gentlest, steepest = len(self.mass), -self.peaks[4], self.peaks[5]
        sides = -np.array(self.peaks[6 : 6 + size]) - self.peaks[6 + size :]
        diameter = float(np.linalg.norm(sides)) if np.isfinite(sides).all() else None
        values = self._eigen()[0] if size <= _MOST_FOR_HESSIAN else self._curvature
        curved = values[values > 1e-13 * values[-1]]
        if not len(curved) or (size > _MOST_FOR_HESSIAN and len(curved) < 2):
            return Shape(gentlest, steepest, diameter=diameter)
        definite = len(curved) == len(values)
        return Shape(gentlest, steepest, float(curved[0]), float(curved[-1]), definite, diameter)

    def error(self, shape: Shape, scale: Array) -> float:
        """The error of the point relative to `scale`, and of the objective, by the tests."""
        excess = self._excess()
        # Disagreement is magnified by ill-conditioned costs and by constraints at a sharp angle.
        skew = math.sqrt(shape.stiffest / shape.softest) if shape.softest else 1.0
        errors = [10 * self.precision, float((self.width / scale).max()) * max(10.0, skew / 30)]
        if shape.softest:
            errors.append(float(np.linalg.norm(excess) / scale.min()) / shape.softest / 10)
        if not shape.definite:
            errors.append(100 * float((excess / (self.mass + shape.gentlest)).max()))
        if not math.isnan(self.value):
            # Multipliers may not have grown to their size yet, hence the steepest cost.
            apart = float(self.mass @ self.width) + shape.steepest * float(self.width.max()) / 5
            reach = 0.0 if shape.definite else float(excess @ self.scale)
            errors.append((apart + reach) / max(1.0, abs(self.value)) / 10)
        return max(errors)

    def flat_error(self, shape: Shape, imbalance: Array | None = None) -> float:
        """What an imbalance counts for where nothing is known to curve: its root.

        So a slope passes as none only below the square of the tolerance, or within rounding.
        """
        imbalance = self.imbalance if imbalance is None else imbalance
        left = float(np.abs(imbalance).max(initial=0)) - self._noise()
        return math.sqrt(max(left, 0.0) / (float(self.mass.max()) + shape.gentlest))

    def newton_error(self, shape: Shape, scale: Array) -> float:
        """The length of Newton's step. Only for a tally with the agents' local curvatures."""
        values, vectors = self._eigen()
        along, curved = vectors.T @ self.imbalance, values > 1e-7 * self.stiffness
        lengths = np.maximum(np.abs(along[curved]) - self._noise(), 0.0) / values[curved]
        step = float((np.abs(vectors[:, curved]) @ lengths / scale).max())
        return max(step / 10, self.flat_error(shape, along[~curved]))

    def proof(self, shape: Shape) -> tuple[float, float, float] | None:
        """A lower bound on the optimum, the relative gap from it to the agents' costs, and the
        least that rounding lets that gap become. `None` if the terms allow no bound."""
        if math.isnan(self.value) or not (shape.definite or shape.diameter is not None):
            return None
        noise, width = self._noise() * math.sqrt(len(self.mass)), float(np.linalg.norm(self.width))

        def descent(slope: float) -> float:
            """How far the costs can fall below the tangents at the middle."""
            falls = [] if shape.diameter is None else [slope * (shape.diameter + width)]
            if shape.definite:
                scatter = math.sqrt(len(self.mass) * shape.stiffest / shape.softest) * width / 2
                falls.append(slope * (scatter + slope / shape.softest / 2))
            return min(falls)

        stake = float((self.mass + shape.steepest) @ self.scale)
        rounding = self.precision * (abs(self.value) + float(self.mass @ self.scale))
        tangent = self.tangent(self.middle)
        bound = tangent - descent(float(np.linalg.norm(self.imbalance)) + noise) - rounding
        gap = relative_gap(max(self.value, tangent), bound, stake)
        return bound, gap, relative_gap(tangent, tangent - descent(noise) - rounding, stake)

    def _eigen(self) -> tuple[Array, Array]:
        matrix = np.zeros((len(self.mass),) * 2)
        matrix[np.triu_indices(len(matrix))] = self._curvature
        values, vectors = np.linalg.eigh(matrix, UPLO="U")
        return values, vectors

    def _blur(self) -> Array:
        """How much of a subgradient is lost in rounding `y - x`: all of it, with a tiny step."""
        blur: Array = _ROUNDING * self.stiffness * np.abs(self.middle)
        return blur

    def _unresolved(self) -> float:
        return min(self.precision, 1e-8) * float(self.mass.max())

    def _noise(self) -> float:
        return self._unresolved() + 4 * float(self._blur().max())

    def _excess(self) -> Array:
        """The most imbalance there can be, beyond what the solvers cannot resolve."""
        excess: Array = np.maximum(0.0, np.abs(self.imbalance) + self._blur() - self._unresolved())
        return excess
