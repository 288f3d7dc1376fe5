"""How far the agents' variables and contributions can range, by interval arithmetic."""

import math

import numpy as np
from scipy import sparse

from swarm_agents.problems.coupled.term import Bounds
from swarm_agents.solvers.extent import propagated
from swarm_agents.solvers.program import Program
from swarm_agents.wire.serialization import Array


def variable_ranges(program: Program, box: Bounds | None = None) -> Bounds:
    """Bounds on all the program's variables, if its first ones are within `box`."""
    if box is not None:
        rows = sparse.eye_array(len(box.lower), len(program.q))
        program = program.constrained(rows, box.lower, box.upper)
    return Bounds(*propagated(program))


def _others(ends: Array, infinity: float) -> Array:
    """For each row of `ends`, which all have the sign of `infinity`, the sum of the other rows."""
    endless = np.isinf(ends)
    finite = np.where(endless, 0.0, ends)
    rest = (1 + 1e-14) * finite.sum(axis=0) - finite
    return np.where(endless.sum(axis=0) > endless, infinity, rest)


def implied_boxes(programs: list[Program], bounds: Bounds) -> list[Bounds]:
    """For each agent, bounds on its contribution in any feasible plan, whichever others are lost.

    No flow exceeds its link's capacity, for one, if no other flow can be negative.
    """
    size = len(bounds.lower)
    ranges = [variable_ranges(program) for program in programs]
    low = np.array([own.lower[:size] for own in ranges])
    high = np.array([own.upper[:size] for own in ranges])
    lower = np.maximum(low, bounds.lower - _others(np.maximum(high, 0.0), math.inf))
    upper = np.minimum(high, bounds.upper - _others(np.minimum(low, 0.0), -math.inf))
    # Ends that cross are no help: infeasibility is for the swarm to prove.
    crossed = lower > upper
    lower, upper = np.where(crossed, low, lower), np.where(crossed, high, upper)
    return [Bounds(np.minimum(*ends), np.maximum(*ends)) for ends in zip(lower, upper, strict=True)]
