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
    shared_columns,
    square_root,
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
_MOST_EFFORT = 30_000
"""Of the programs whose units are fitted together."""
_WIDE = np.longdouble


@dataclass(frozen=True)
class Preconditioned:
    programs: list[Program]
    coordinates: Coordinates
    private_units: list[Any]
    """For each program, what 1 of each of its private variables is to the user."""
    lost: list[int] = field(default_factory=list)
    """Variables that stand in for each other more closely than double precision can tell."""


def precondition(given: Sequence[Program], size: int) -> Preconditioned:
    programs, units, private = even_out(given, size)
    changed = bool((units != 1).any()) or any(np.any(own != 1) for own in private)
    basis, origin, lost = np.ones(size), np.zeros(size), []
    if (rows := Rows.of(programs, size)) is not None and len(rows.matrix):
        whitening = Whitening(rows, _blocks(programs, size), changed)
        basis = whitening.basis if whitening.mixed else whitening.units
        origin, lost = whitening.origin(), whitening.lost()
        if (moved := Coordinates(basis, origin)).changed:
            programs = [_moved(p, moved.of(p.index), whitening.units[p.index]) for p in programs]
            changed = True
    if (unit := _common_unit(programs, size, changed)) is not None:
        refitted = [_refitted(program, unit) for program in programs]
        programs = [program for program, _ in refitted]
        private = [old * new for old, (_, new) in zip(private, refitted, strict=True)]
        basis = basis * unit
    coordinates = Coordinates((units * basis.T).T, units * origin)
    return Preconditioned(programs, coordinates, private, lost)


def _blocks(programs: Sequence[Program], size: int) -> list[Any]:
    held = np.zeros((size, len(programs)), dtype=bool)
    for term, program in enumerate(programs):
        held[program.index, term] = True
    kinds = np.unique(held, axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)]


def _common_unit(programs: Sequence[Program], size: int, changed: bool) -> float | None:
    """`None` leaves a model as it is: that takes only its data or its minima to look sound."""
    count = min(_SAMPLE, len(programs), int(_MOST_EFFORT // max(p.effort for p in programs)))
    if not count:
        return None
    sample = [programs[term] for term in np.linspace(0, len(programs) - 1, count).astype(int)]
    unit = float(rescale(join(sample)).units[0])
    if not changed and _SMALLEST <= unit <= _LARGEST:
        return None
    if not changed and _SMALLEST <= _distance(sample, size) <= _LARGEST:
        return None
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
    pull, reach = program.P.astype(_WIDE) @ origin, program.A.astype(_WIDE) @ origin
    costs = program.q + pull
    sizes = (np.abs(program.q) + abs(program.P) @ np.abs(origin.astype(float)))[:shared]
    program = replace(
        program,
        q=costs.astype(float),
        offset=float(program.offset + (program.q + pull / 2) @ origin),
        low=(program.low - reach).astype(float),
        high=(program.high - reach).astype(float),
        b=(program.b - program.C.astype(_WIDE) @ origin).astype(float),
    )
    if new.basis.ndim == 1:
        return program.in_units(np.pad(new.basis, (0, private), constant_values=1))

    def turned(matrix: Sparse) -> Sparse:
        rows, dense = shared_columns(matrix, shared)
        own = sparse.coo_array(times(dense.astype(_WIDE), new.basis, units, DATA_ROUNDING))
        own = sparse.csc_array((own.data, (rows[own.row], own.col)), (matrix.shape[0], shared))
        return sparse.hstack([own, matrix[:, shared:]])

    root = square_root(program.P, shared, _WIDE)[0]
    own = sparse.csc_array(times(root[:, :shared].toarray(), new.basis, units, ROOT_ROUNDING))
    across = own.T @ root[:, shared:].astype(float)
    hessian = sparse.block_array([[own.T @ own, across], [across.T, program.P[shared:, shared:]]])
    slopes = times(costs[None, :shared], new.basis, units, ROOT_ROUNDING, sizes[None])[0]
    q = np.concatenate([slopes, program.q[shared:]])
    return replace(program, P=hessian, q=q, A=turned(program.A), C=turned(program.C))
