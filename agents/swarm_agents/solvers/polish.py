"""Newton's method on the optimality conditions of a program with cones.

On a curved boundary, an interior point is only as good as the square root of its gap: 1e-5 or so.
Its multipliers show which constraints bind, and on those alone a few Newton steps make it exact.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from swarm_agents.solvers.active_set import PRECISION
from swarm_agents.solvers.interior import Iterate
from swarm_agents.solvers.program import Program
from swarm_agents.wire.serialization import Array

_MOST_UNKNOWNS = 10_000
_WIDEST_CONE = 500
_STEPS = 6
_DAMPING = 1e-10


class _Surface(NamedTuple):
    """A convex function that is at most 0 on a cone, with its derivatives at one point."""

    value: float
    slope: Array
    bend: Array


def _second_order(s: Array, _: int) -> _Surface:
    length, bend = math.hypot(*s[1:]), np.zeros((len(s), len(s)))
    along = s[1:] / length
    bend[1:, 1:] = (np.eye(len(along)) - np.outer(along, along)) / length
    return _Surface(length - s[0], np.concatenate(([-1.0], along)), bend)


def _exponential(s: Array) -> _Surface:
    x, y, z = s.tolist()
    if y <= 0:
        return _Surface(math.nan, s, np.zeros((3, 3)))
    if x < 0:  # `z` may be lost in rounding here, and has no logarithm
        ratio, across = np.exp(x / y), np.array([1, -x / y, 0])
        slope = np.array([ratio, ratio * (1 - x / y), -1])
        return _Surface(y * ratio - z, slope, ratio / y * np.outer(across, across))
    log, across = np.log(s[2] / y), np.array([0, 1, -y / s[2]])
    return _Surface(x - y * log, np.array([1, 1 - log, -y / s[2]]), np.outer(across, across) / y)


def _power(s: Array, power: float) -> _Surface:
    mean = s[0] ** power * s[1] ** (1 - power)
    slope = np.array([-power * mean / s[0], (power - 1) * mean / s[1], np.sign(s[2])])
    across = np.array([1 / s[0], -1 / s[1], 0])
    return _Surface(abs(s[2]) - mean, slope, power * (1 - power) * mean * np.outer(across, across))


_SURFACES: dict[str, Callable[..., _Surface]] = {
    "SecondOrderConeT": _second_order,
    "ExponentialConeT": _exponential,
    "PowerConeT": _power,
}


class Polisher:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._matrix = sparse.vstack([program.A, -program.C], format="csr")
        self._shift = np.concatenate([np.zeros(len(program.low)), program.b])
        """With `_matrix`, it gives the rows' values and then the cones' points."""

    @staticmethod
    def suits(program: Program) -> bool:
        """Whether it has cones, all of them known here, and a factorisation would be quick."""
        cones, small = program.cones, sum(program.A.shape) + len(program.b) <= _MOST_UNKNOWNS
        known = all(name in _SURFACES and sum(rest) <= _WIDEST_CONE for name, rest in cones)
        return bool(cones) and small and known

    def _cones(self, values: Array) -> Iterator[tuple[slice, _Surface, bool]]:
        """Each cone's place, its surface at `values`, and whether it is of second order."""
        start = len(self._program.low)
        for name, arguments in self._program.cones:
            round_ = name == "SecondOrderConeT"
            place = slice(start, start := start + (arguments[0] if round_ else 3))
            yield place, _SURFACES[name](values[place], *arguments), round_

    def solve(self, y: Array, stiffness: float, rough: Iterate) -> Array | None:
        """The exact minimiser near `rough`, if the optimality conditions confirm one."""
        with np.errstate(all="ignore"):
            try:
                return self._newton(y, stiffness, rough)
            except RuntimeError:  # singular despite the damping
                return None

    def _newton(self, y: Array, stiffness: float, rough: Iterate) -> Array | None:
        program, matrix, z = self._program, self._matrix, rough.z
        count, rows = len(z), len(program.low)
        hessian = program.P + sparse.diags_array(stiffness * (np.arange(count) < len(y)))
        q = program.q - stiffness * np.pad(y, (0, count - len(y)))
        values = matrix @ z + self._shift
        forces = np.concatenate([rough.multipliers, -rough.cone_multipliers])
        held, targets, sides, touched = self._binding(values, forces)
        multipliers = None
        for _ in range(_STEPS):
            cones = list(self._cones(values))
            normals, misses = _normals(held, [cones[k] for k in touched], values, targets)
            if multipliers is None:
                multipliers = normals @ forces / (normals**2).sum(axis=1)
            jacobian = normals @ matrix
            residual = hessian @ z + q + jacobian.T @ multipliers
            size = max(float(np.abs(values).max()), float(np.abs(z).max()))
            force = float(np.abs(np.concatenate([q, multipliers, hessian @ z])).max())
            if not np.isfinite(np.concatenate([residual, misses])).all():
                return None
            room, give = PRECISION * size, PRECISION * force
            if np.abs(residual).max() <= give and np.abs(misses).max(initial=0) <= room:
                forces = normals.T @ multipliers
                right = [
                    (values[:rows] <= program.high + room).all(),
                    (values[:rows] >= program.low - room).all(),
                    (sides * forces[:rows] >= -give).all(),
                    (multipliers[len(held) :] >= -give).all(),
                    *(
                        _depth(-forces[place]) >= -give
                        if place.start in held
                        else surface.value <= room
                        for place, surface, _ in cones
                    ),
                ]
                return z if all(right) else None
            pushes = dict(zip(touched, multipliers[len(held) :], strict=True))
            bends = [
                pushes[k] * surface.bend if k in pushes else np.zeros_like(surface.bend)
                for k, (_, surface, _) in enumerate(cones)
            ]
            blocks = sparse.block_diag([sparse.coo_array(bends[0]), *bends[1:]], format="csr")
            curved = hessian + program.C.T @ blocks @ program.C
            system = sparse.block_array([[curved, jacobian.T], [jacobian, None]], format="csc")
            ratio = min(1.0, stiffness), -1 / max(1.0, stiffness)
            system += sparse.diags_array(_DAMPING * np.repeat(ratio, [count, len(misses)]))
            move = splu(system).solve(-np.concatenate([residual, misses]))
            z, multipliers = z + move[:count], multipliers + move[count:]
            values = matrix @ z + self._shift
        return None

    def _binding(self, values: Array, forces: Array) -> tuple[Any, Array, Array, list[int]]:
        """The values to hold and where, each row's side, and the cones whose surface is touched.

        A constraint binds if its multiplier exceeds its slack. A cone is held whole at its tip.
        """
        program, rows = self._program, len(self._program.low)
        equal = program.low == program.high
        upper = forces[:rows] > program.high - values[:rows]
        lower = ~upper & (-forces[:rows] > values[:rows] - program.low)
        held, targets, touched = np.zeros(len(values), bool), np.zeros(len(values)), []
        held[:rows] = equal | upper | lower
        targets[:rows] = np.where(upper, program.high, program.low)
        for k, (place, surface, round_) in enumerate(self._cones(values)):
            if round_ and _depth(-forces[place]) > values[place.start]:
                held[place] = True
            elif np.abs(forces[place]).max() > -surface.value:
                touched.append(k)
        sides = np.where(equal, 0.0, upper.astype(float) - lower)
        return np.flatnonzero(held), targets[held], sides, touched


def _depth(point: Array) -> float:
    """How far inside a second-order cone a point is."""
    return float(point[0]) - math.hypot(*point[1:])


def _normals(
    held: Any, touched: list[tuple[slice, _Surface, bool]], values: Array, targets: Array
) -> tuple[Any, Array]:
    """A row for each binding constraint: its slope in the values, and by how much it is missed."""
    columns = [held, *(np.arange(place.start, place.stop) for place, _, _ in touched)]
    slopes = [np.ones(len(held)), *(surface.slope for _, surface, _ in touched)]
    starts = np.cumsum([0] + [1] * len(held) + [len(slope) for slope in slopes[1:]])
    shape = len(starts) - 1, len(values)
    normals = sparse.csr_array((np.concatenate(slopes), np.concatenate(columns), starts), shape)
    return normals, np.append(values[held] - targets, [surface.value for _, surface, _ in touched])
