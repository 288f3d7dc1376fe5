"""A wave's pairs from terms about which little is known, and the error that they suggest.

No test on such pairs is a proof. This one compares like with like, so that it depends neither on
the step nor on the units of the costs, and it keeps a wide margin wherever it has to guess.
"""

import math
from typing import Any

import numpy as np
from msgspec import Struct

from swarm_agents.problems.base import Tally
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


class Trail(Struct, frozen=True, array_like=True):
    """What the previous wave saw."""

    point: Any
    imbalance: Any


def witness(
    solution: Solution,
    g: Array,
    step: float,
    proxes: int,
    trouble: str | None,
    describe: Term | None,
    descends: bool = False,
) -> Tally:
    """One agent's tally. `trouble` is a status from `NoMinimum`; `describe` adds to the `Shape`."""
    more = [np.abs(g), np.array([1 / step])]
    peaks = [
        solution.precision,
        proxes,
        {"infeasible": 2.0, "unbounded": 1.0}.get(trouble or "", 0.0),
        float(descends),
    ]
    if describe is not None:
        gentlest, steepest = describe.slopes()
        peaks += [-min(gentlest, 1e300), steepest]
        if describe.size <= _MOST_FOR_HESSIAN:
            more.append(describe.hessian()[np.triu_indices(describe.size)])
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

    def shape(self) -> Shape:
        """Only for a tally in which the agents described their terms."""
        gentlest, steepest = -self.peaks[4], self.peaks[5]
        size = len(self.mass)
        if not self.more[size + 1 :].any():
            return Shape(gentlest, steepest)
        hessian = np.zeros((size, size))
        hessian[np.triu_indices(size)] = self.more[size + 1 :]
        values = np.linalg.eigvalsh(hessian, UPLO="U")
        curved = values[values > 1e-13 * values[-1]]
        return Shape(gentlest, steepest, float(curved[0]), float(curved[-1]), len(curved) == size)

    def error(self, shape: Shape) -> float:
        """The relative error of the point and of the objective, as far as one wave can tell."""
        excess = self._excess()
        # Disagreement is magnified by ill-conditioned costs and by constraints at a sharp angle.
        skew = math.sqrt(shape.stiffest / shape.softest) if shape.softest else 1.0
        errors = [
            10 * self.precision,
            self.spread * max(10.0, skew / 30),
        ]
        if shape.softest:
            errors.append(float(np.linalg.norm(excess) / self.scale.min()) / shape.softest / 10)
        if not shape.definite:
            errors.append(100 * float((excess / (self.mass + shape.gentlest)).max()))
        if not math.isnan(self.value):
            # Multipliers may not have grown to their size yet, hence the steepest cost.
            apart = float(self.mass @ self.width) + shape.steepest * float(self.width.max()) / 5
            reach = 0.0 if shape.definite else float(excess @ self.scale)
            errors.append((apart + reach) / max(1.0, abs(self.value)) / 10)
        return max(errors)

    def remaining(self, trail: Trail) -> float:
        """How far the point would still go if the imbalance kept falling as it did since `trail`.

        This catches a slow slide along a nearly flat direction, which one wave cannot see.
        """
        moved = float((np.abs(self.middle - trail.point) / self.scale).max())
        fallen = float(np.abs(self.imbalance - trail.imbalance).max())
        left = float((self._excess() - 2 * self._blur()).max())
        return left * moved / max(fallen, 1e-100)

    def _blur(self) -> Array:
        """How much of a subgradient is lost in rounding `y - x`: all of it, with a tiny step."""
        blur: Array = _ROUNDING * self.stiffness * np.abs(self.middle)
        return blur

    def _excess(self) -> Array:
        """The most imbalance there can be, beyond what the solvers cannot resolve."""
        noise = min(self.precision, 1e-8) * self.mass.max()
        excess: Array = np.maximum(0.0, np.abs(self.imbalance) + self._blur() - noise)
        return excess
