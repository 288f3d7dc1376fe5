"""Whether the members' problem has an optimum at all.

A run that looks infeasible or unbounded proves nothing, since slow runs look the same. So the swarm
turns for a while to a side problem that always has a solution, and whose solution settles it:

- `meet` minimises the squared distances to the terms' domains. Either they all reach 0, or the
  normals at the nearest points cancel and so separate the domains.
- `recede` minimises the terms' slopes at infinity plus a square. The answer is 0, or a ray along
  which every term stays finite and the sum falls.
"""

import math
from typing import Any, Literal

import numpy as np
from msgspec import Struct

from agents.codec import Array
from agents.goals.evidence import Evidence, Shape
from agents.terms.base import Solution, Term

Phase = Literal["solve", "meet", "recede"]

_FIRST_LOOK = 32
"""The wave at which symptoms first count. They are looked at again each time the waves double."""
_LEAST_WAVES = 400
"""A side problem gets this many waves, or as many as the run has had, before it is put off."""


class Inquiry(Struct, array_like=True):
    """What the swarm has found out so far. It travels in the directive."""

    phase: Phase = "solve"
    feasible: bool = False
    """Whether the domains are known to meet."""
    bounded: bool | None = None
    waves: int = 0
    deadline: int = 2
    """The wave of the next look at the symptoms, or at which a side problem is put off."""
    symptoms: tuple[float, float, float, float] | None = None
    """At the last look: the sizes of the disagreement, subgradients, imbalance and point."""
    origin: Any = None
    """Where the point was when `recede` began. Rays are measured from it."""

    def advance(self, seen: Evidence, shape: Shape) -> Literal["infeasible", "unbounded"] | None:
        """Take in a wave, and perhaps change the phase. Returns what has been proved."""
        self.waves += 1
        if seen.empty:
            return "infeasible"
        if seen.bottomless:
            self.bounded = False
        if self.phase == "meet":
            if _separated(seen):
                return "infeasible"
            self.feasible = seen.spread <= max(1e-9, 10 * min(seen.precision, 1e-8))
            settled = self.feasible
        elif self.phase == "recede":
            self.bounded = False if seen.bottomless else _bounded(seen, shape)
            settled = self.bounded is not None
        else:
            settled = False
        if self.bounded is False:
            if self.feasible:
                return "unbounded"
            self.phase, self.origin = "meet", None
        elif self.phase == "solve":
            self._look(seen, shape)
        elif settled or self.waves >= self.deadline:
            self.phase, self.origin, self.symptoms = "solve", None, None
            self.deadline = self.waves + 2 if settled else 2 * self.waves
        return None

    def _look(self, seen: Evidence, shape: Shape) -> None:
        apart, mass, imbalance, size = now = (
            float(seen.width.max()),
            float(seen.mass.max()),
            float(np.abs(seen.imbalance).max()),
            float(seen.scale.max()),
        )
        due = self.waves >= self.deadline
        if self.symptoms is not None:
            was_apart, old_mass, old_imbalance, old_size = self.symptoms
            # A swarm that adapts its step runs away fast, and cannot wait for the next look.
            growth = 1.4 if due and self.waves >= _FIRST_LOOK else 1e4
            may_recede = self.bounded is None and not shape.definite
            if may_recede and size > growth * old_size and imbalance > old_imbalance / 2:
                self.phase, self.origin = "recede", seen.middle
            elif not self.feasible and mass > growth * old_mass and apart > 0.7 * was_apart:
                self.phase = "meet"
        if self.phase != "solve":
            self.deadline = self.waves + max(self.waves, _LEAST_WAVES)
        elif due:
            self.symptoms, self.deadline = now, 2 * self.waves


def meet(domain: Term, y: Array, step: float) -> tuple[Array, Solution, Array]:
    """The prox of `dist^2 / (2 step)`, the nearest point of the domain, and the normal there."""
    nearest = domain.solve(y, step)
    return (y + nearest.x) / 2, nearest, (y - nearest.x) / (2 * step)


def recede(recession: Term, origin: Array, y: Array, step: float) -> tuple[Array, Solution, Array]:
    """The prox of `slope(d) + |d|^2 / (2 step)` for `d = x - origin`, `d`, and a subgradient."""
    ray = recession.solve((y - origin) / 2, step / 2)
    return origin + ray.x, ray, (y - origin - 2 * ray.x) / step


def _separated(seen: Evidence) -> bool:
    """Any common point `x` has `imbalance . x <= pairing`. Does that rule out all within reach?"""
    mass = float(seen.mass.sum())
    depth = float(seen.imbalance @ seen.middle) - seen.pairing
    tilt = float(np.abs(seen.imbalance).sum())
    return (
        seen.precision <= 1e-8
        and tilt <= max(1e-9, 30 * seen.precision) * mass
        and depth > max(1e-8, 100 * seen.precision) * float(seen.mass @ seen.scale)
        and depth > 1e3 * tilt * float(seen.scale.max())
    )


def _bounded(seen: Evidence, shape: Shape) -> bool | None:
    """The slopes are positively homogeneous, so `pairing` is the sum of their values."""
    noise = max(1e-9, 100 * min(seen.precision, 1e-8))
    slight = noise * (float(seen.mass.max()) + shape.steepest)
    if np.abs(seen.imbalance).max() <= 10 * slight:
        return True
    length = float(np.abs(seen.middle).max())
    agreed = seen.width.max() <= noise * length and seen.precision <= 1e-8
    falls = seen.pairing < -slight * length - 10 * float(seen.mass @ seen.width)
    real = length * seen.stiffness > slight  # not a solver's rendering of 0
    return False if agreed and falls and real and math.isfinite(length) else None
