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

from swarm_agents.problems.general.evidence import Evidence, Shape
from swarm_agents.solvers.term import Solution, Term
from swarm_agents.wire.serialization import Array

Phase = Literal["solve", "meet", "recede"]

_FIRST_LOOK = 64
"""The round from which symptoms count. They are looked at again each time the rounds double."""
_LEAST_ROUNDS = 500
"""A side problem gets this many rounds, or as many as the run has had, before it is put off.
One that is closing in gets more."""


class Symptoms(Struct, frozen=True, array_like=True):
    apart: float
    mass: float
    imbalance: float
    size: float

    @classmethod
    def of(cls, seen: Evidence) -> "Symptoms":
        parts = seen.width, seen.mass, seen.imbalance, seen.scale.max()
        return cls(*(float(np.linalg.norm(part)) for part in parts))


class Inquiry(Struct, array_like=True):
    """What the swarm has found out so far. It travels in the directive."""

    phase: Phase = "solve"
    gap: float = math.inf
    """The domains are known to come this close; 0 if they meet."""
    descent: float = math.inf
    """No ray falls more steeply than this."""
    ray: bool = False
    """Whether the sum is known to fall without end, if it is finite anywhere."""
    rounds: int = 0
    """Spent on these members' problem. It is counted from the agents' proxes."""
    counter: int | None = None
    deadline: int = 2
    """When next to look at the symptoms, or to put off a side problem."""
    symptoms: Symptoms | None = None
    """As they were at the last look."""
    origin: Any = None
    """Where the point was when `recede` began. Rays are measured from it."""
    least: float = math.inf
    """The side problem's error when it last earned more time."""

    def advance(self, seen: Evidence, shape: Shape) -> Literal["infeasible", "unbounded"] | None:
        """Take in a wave, and perhaps change the phase. Returns what has been proved."""
        self.rounds += max(1, seen.proxes - (self.counter or seen.proxes))
        self.counter, now = seen.proxes, Symptoms.of(seen)
        if seen.empty or (self.phase == "meet" and _separated(seen)):
            return "infeasible"
        if self.phase != "solve" and seen.precision == math.inf:  # some solver cannot cope
            self.deadline = self.rounds
        elif self.phase != "solve":
            self._learn(seen, now, shape)
        if self.ray or seen.bottomless:
            self.phase, self.ray, self.origin = "meet", True, None
            return "unbounded" if self.gap == 0 else None
        if self.phase == "solve":
            self._look(now, seen.middle, shape)
        elif (cleared := self._is_cleared()) or self.rounds >= self.deadline:
            self.phase, self.origin, self.symptoms = "solve", None, None
            self.deadline = self.rounds + 10 if cleared else 2 * self.rounds
        return None

    def _learn(self, seen: Evidence, now: Symptoms, shape: Shape) -> None:
        """Take in a wave of a side problem."""
        if self.phase == "meet":
            met = seen.spread <= max(1e-9, 10 * min(seen.precision, 1e-8))
            self.gap = 0.0 if met else min(self.gap, now.apart)
        else:
            self.descent = min(self.descent, now.imbalance)
            self.ray = _is_ray(seen, shape)
        if 1e-12 < (error := side_error(seen)) < self.least / 10:
            self.least, self.deadline = error, max(self.deadline, self.rounds + _LEAST_ROUNDS // 2)

    def _is_cleared(self) -> bool:
        """Whether the side problem has shown that what led to it must have another cause."""
        assert self.symptoms is not None
        if self.phase == "meet":
            return self.gap < self.symptoms.apart / 20
        return self.descent < self.symptoms.imbalance / 20

    def _look(self, now: Symptoms, point: Array, shape: Shape) -> None:
        due, old = self.rounds >= self.deadline, self.symptoms
        if old is not None:
            # A swarm that adapts its step runs away fast, and cannot wait for the next look.
            growth = 1.4 if due and self.rounds >= _FIRST_LOOK else 1e4
            sliding = old.imbalance / 2 < now.imbalance < 4 * self.descent and not shape.definite
            if sliding and now.size > growth * old.size:
                self.phase, self.origin = "recede", point
            elif 0.7 * old.apart < now.apart < 4 * self.gap and now.mass > growth * old.mass:
                self.phase = "meet"
        if self.phase != "solve":
            self.symptoms, self.deadline = now, self.rounds + max(self.rounds, _LEAST_ROUNDS)
            self.least = math.inf
        elif due:
            self.symptoms, self.deadline = now, 2 * self.rounds


def side_error(seen: Evidence) -> float:
    """How far a side problem is from either of its outcomes."""
    off = float(np.abs(seen.imbalance).max()) / (float(seen.mass.max()) or 1.0)
    apart = float(seen.width.max()) / (float(np.abs(seen.middle).max()) or 1.0)
    return min(off, apart)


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
        # Inside a domain the normal is rounding error, and two such errors can cancel exactly.
        and mass / seen.stiffness > 1e-4 * float(seen.width.max())
        and tilt <= max(1e-9, 30 * seen.precision) * mass
        and depth > max(1e-8, 100 * seen.precision) * float(seen.mass @ seen.scale)
        and depth > 1e3 * tilt * float(seen.scale.max())
    )


def _is_ray(seen: Evidence, shape: Shape) -> bool:
    """The slopes are positively homogeneous, so `pairing` is the sum of their values."""
    noise = max(1e-9, 100 * min(seen.precision, 1e-8))
    slight = noise * (float(seen.mass.max()) + shape.steepest)
    length = float(np.abs(seen.middle).max())
    agreed = seen.width.max() <= noise * length and seen.precision <= 1e-8
    falls = seen.pairing < -slight * length - 10 * float(seen.mass @ seen.width)
    real = length * seen.stiffness > slight  # not a solver's rendering of 0
    return bool(agreed and falls and real and np.abs(seen.imbalance).max() > 10 * slight)
