"""Choose the coordinates in which agents work, so that one step suits all the shared variables.

A model that is well scaled and well conditioned keeps its own. Otherwise:

1. each variable gets the unit that its coefficients suggest (`units`);
2. directions that the terms hardly notice are stretched (`whitening`);
3. the origin moves to where the data lie, if they are far from it;
4. one common unit makes the terms' own minima about 1 from the origin.

Like a design, this looks at all the data before the run. It solves for no optimum of the sum.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from swarm.problems.general.rows import (
    DATA_ROUNDING,
    ROOT_ROUNDING,
    Rows,
    Squares,
    shared_columns,
    times,
)
from swarm.problems.general.units import even_out
from swarm.problems.general.whitening import Whitening
from swarm_agents.problems.general.coordinates import Coordinates
from swarm_agents.problems.general.scale import Survey
from swarm_agents.solvers.conic import ProgramTerm
from swarm_agents.solvers.program import Program, Sparse, join
from swarm_agents.solvers.scaling import rescale
from swarm_agents.solvers.term import NoMinimum
from swarm_agents.wire.serialization import Array

_SMALLEST, _LARGEST = 2.0**-4, 2.0**12
"""Sizes of the shared variables that are left as they are."""
_SAMPLE = 6
_SAMPLED_EFFORT = 4000
"""Of the programs whose units are fitted together, and whose minima are looked for."""
_MOST_REFITTED = 30_000
"""The effort above which a program is not fitted, and a problem's are not all fitted."""
_WIDE = np.longdouble


@dataclass(frozen=True)
class Preconditioned:
    programs: list[Program]
    coordinates: Coordinates
    private_units: list[Any]
    """For each program, what 1 of each of its private variables is to the user."""
    lost: list[int] = field(default_factory=list)
    """Variables that stand in for each other more closely than double precision can tell."""
    flattened: list[int] = field(default_factory=list)
    """Those along whose mixture a `P` is flat, but only to within its rounding."""


def precondition(given: Sequence[Program], size: int) -> Preconditioned:
    programs, units, private = even_out(given, size)
    changed = bool((units != 1).any()) or any(np.any(own != 1) for own in private)
    rows, blocks = Rows.of(programs, size), _blocks(programs, size)
    whitening = Whitening(rows, blocks, changed) if rows and len(rows.matrix) else None
    if not changed:
        skewed = whitening and (whitening.changed or whitening.origin().any())
        if not skewed and _is_well_sized(programs, size):
            return Preconditioned(programs, Coordinates.unchanged(size), private)
        if whitening and rows:
            whitening = Whitening(rows, blocks, True)  # now go all the way
    moved, lost = Coordinates.unchanged(size), []
    if whitening is not None:
        basis = whitening.basis if whitening.mixed else whitening.units
        moved, lost = Coordinates(basis, whitening.origin()), whitening.lost()
        if moved.changed:
            programs = [_moved(p, moved.of(p.index), whitening.units[p.index]) for p in programs]
    unit = _common_unit(programs, size)
    if sum(program.effort for program in programs) <= _MOST_REFITTED or moved.changed:
        refitted = [_refitted(program, unit) for program in programs]
    else:
        refitted = [(p.in_units(np.full(len(p.q), unit)), np.array(unit)) for p in programs]
    programs = [program for program, _ in refitted]
    private = [old * new for old, (_, new) in zip(private, refitted, strict=True)]
    coordinates = Coordinates(unit * (units * moved.basis.T).T, units * moved.origin)
    flattened = whitening.flattened() if whitening else []
    return Preconditioned(programs, coordinates, private, lost, flattened)


def _blocks(programs: Sequence[Program], size: int) -> list[Any]:
    held = np.zeros((size, len(programs)), dtype=bool)
    for term, program in enumerate(programs):
        held[program.index, term] = True
    kinds = np.unique(held, axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)]


def _sample(programs: Sequence[Program]) -> list[Program]:
    effort = max(program.effort for program in programs)
    count = min(
        _SAMPLE, len(programs), max(int(_SAMPLED_EFFORT // effort), effort < _MOST_REFITTED)
    )
    return [programs[term] for term in np.linspace(0, len(programs) - 1, count).astype(int)]


def _is_well_sized(programs: Sequence[Program], size: int) -> bool:
    """It is enough that either its data or its minima look so."""
    if not (sample := _sample(programs)):
        return True
    by_data = _SMALLEST <= float(rescale(join(sample)).units[0]) <= _LARGEST
    return by_data or _SMALLEST <= _distance(sample, size) <= _LARGEST


def _common_unit(programs: Sequence[Program], size: int) -> float:
    if not (sample := _sample(programs)):
        return 1.0
    unit = float(rescale(join(sample)).units[0])
    if sample[0].effort > _SAMPLED_EFFORT:
        return unit
    distance = _distance([_refitted(program, unit)[0] for program in sample], size)
    return unit * 2.0 ** round(math.log2(distance / 4)) if 1e-6 < distance < 1e6 else unit


def _distance(programs: Sequence[Program], size: int) -> float:
    """From the origin to a typical term's own minimum; 0 if none is found."""
    distances = []
    for program in programs:
        with suppress(NoMinimum, RuntimeError):
            distances.append(Survey(ProgramTerm(program, size)).distance())
    found = sorted(distance for distance in distances if distance > 1e-7)
    return found[(len(found) - 1) // 2] if found else 0.0


def _refitted(program: Program, unit: float) -> tuple[Program, Array]:
    """With that unit for the shared variables, and private ones and cones to suit."""
    scaling = rescale(program, unit)
    return scaling.program, scaling.units[len(program.index) :]


def _moved(program: Program, new: Coordinates, units: Array) -> Program:
    """The program in new coordinates. Its sums cancel, so they are made in extended precision."""
    shared, private = len(program.index), len(program.q) - len(program.index)
    origin = np.pad(new.origin, (0, private)).astype(_WIDE)
    pull = program.P.astype(_WIDE) @ origin

    def shifted(sides: Array, matrix: Sparse) -> Array:
        left = (sides - matrix.astype(_WIDE) @ origin).astype(float)
        rounding = ROOT_ROUNDING * (abs(matrix) @ np.abs(origin.astype(float)))
        return np.where(np.abs(left) <= rounding, 0.0, left)

    squares = Squares.of(program, _WIDE)
    program = replace(
        program,
        q=(program.q + pull).astype(float),
        offset=float(program.offset + (program.q + pull / 2) @ origin),
        low=shifted(program.low, program.A),
        high=shifted(program.high, program.A),
        b=shifted(program.b, program.C),
    )
    if new.basis.ndim == 1:
        return program.in_units(np.pad(new.basis, (0, private), constant_values=1))

    def turned(matrix: Sparse) -> Sparse:
        rows, dense = shared_columns(matrix, shared)
        own = sparse.coo_array(times(dense.astype(_WIDE), new.basis, units, DATA_ROUNDING))
        own = sparse.csc_array((own.data, (rows[own.row], own.col)), (matrix.shape[0], shared))
        return sparse.hstack([own, matrix[:, shared:]])

    root = times(squares.root, new.basis, units, squares.rounding)
    across = sparse.csc_array(root.T) @ squares.across
    blocks = [[sparse.csc_array(root.T @ root), across], [across.T, program.P[shared:, shared:]]]
    hessian, misses = sparse.block_array(blocks), squares.root @ origin[:shared] - squares.targets
    slopes = times(squares.slopes[None], new.basis, units, ROOT_ROUNDING)[0]
    slopes += root.T @ misses.astype(float)
    q = np.concatenate([slopes, program.q[shared:]])
    return replace(program, P=hessian, q=q, A=turned(program.A), C=turned(program.C))
