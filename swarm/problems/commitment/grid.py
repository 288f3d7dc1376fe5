"""The transmission network of a unit commitment: where units and demand are, and the lines."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from swarm.errors import InputError
from swarm.files.matpower import Branch, read_case
from swarm.files.spelling import quoted, respell, suggest
from swarm_agents.solvers.program import Indices
from swarm_agents.wire.serialization import Array

_CONGESTED = 0.999
"""The loading from which a line counts as at its limit."""
_TIE = 1e-14
"""Stands for a reactance of 0, so that ties in parallel share their flow."""


@dataclass(frozen=True)
class Grid:
    shares: dict[int, float]
    """Each bus's share of the demand."""
    homes: dict[str, int]
    """Each unit's bus."""
    lines: list[Branch]

    @cached_property
    def _incidence(self) -> Any:
        """For each line, 1 at the bus that it leaves and -1 at the one that it enters."""
        places = {bus: place for place, bus in enumerate(self.shares)}
        ends = np.array([[places[bus] for bus in line[:2]] for line in self.lines], dtype=int)
        count = len(self.lines)
        entries = np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), ends.ravel())
        return sparse.csc_array(entries, (count, len(places)))

    @cached_property
    def islands(self) -> Indices:
        """The island of each bus, in the order of `shares`."""
        labels: Indices = connected_components(self._incidence.T @ self._incidence)[1]
        return labels

    def flows(self, injections: Array, shifted: bool = True) -> Array:
        """Each line's MW, for each column of net injections. An island's first bus takes its rest.

        Unless `shifted`, phase shifters are left out, so that flows are linear in the injections.
        """
        shifts = np.array([-line.shift * shifted for line in self.lines])
        factors, kept = self._system
        sides = np.vstack([np.tile(shifts[:, None], injections.shape[1]), -injections[kept]])
        flows: Array = factors.solve(sides)[: len(self.lines)]
        return flows

    @cached_property
    def _system(self) -> tuple[Any, Indices]:
        """Kirchhoff's two laws in flows and angles, which unlike susceptances admit a plain tie."""
        firsts = np.unique(self.islands, return_index=True)[1]
        kept = np.delete(np.arange(len(self.shares)), firsts)
        ends = -self._incidence[:, kept]
        reactances = sparse.diags_array([line.reactance or _TIE for line in self.lines])
        try:
            return splu(
                sparse.block_array([[reactances, ends], [ends.T, None]], format="csc")
            ), kept
        except RuntimeError:
            raise InputError(
                "problem.grid: the reactances around a loop cancel, so flows are undefined"
            ) from None

    def names(self) -> list[str]:
        """As in `4-5`, and `4-5 (2)` for a parallel line."""
        seen, names = Counter[str](), []
        for line in self.lines:
            seen[name := f"{line.source}-{line.target}"] += 1
            names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
        return names

    def report(self, flows: Sequence[Array]) -> dict[str, Any]:
        """`flows` has, for each scenario, each line's MW in each period."""
        peaks, lines = np.abs(flows).max(axis=0), []
        for name, line, peak in zip(self.names(), self.lines, peaks, strict=True):
            loading = peak / line.rating
            lines.append(
                {
                    "name": name,
                    "from": line.source,
                    "to": line.target,
                    "limit": line.rating if line.rating < math.inf else None,
                    "peak": float(peak.max()),
                    "loading": float(loading.max()),
                    "loading_by_period": loading.round(6).tolist(),
                    "congested": bool(loading.max() >= _CONGESTED),
                }
            )
        return {"lines": lines, "congested": [line["name"] for line in lines if line["congested"]]}


def read_grid(path: Path, units: list[str], buses: Mapping[str, int], scale: float) -> Grid:
    """`buses` overrides the bus that a unit's name gives. `scale` multiplies the ratings."""
    try:
        case = read_case(path)
    except InputError as error:
        raise InputError(f"problem.grid: {error}") from None
    if (total := sum(case.loads.values())) <= 0:
        raise InputError(f"problem.grid: {path} has no load to spread the demand by; give some Pd")
    if not case.branches:
        raise InputError(f"problem.grid: {path} has no branch in service; leave `grid` out")
    homes = {}
    for written, bus in buses.items():
        if (unit := written if written in units else respell(written, units)) not in units:
            raise InputError(f"problem.buses: no unit {quoted(unit)}; {suggest(unit, units)}")
        homes[unit] = bus
    for unit in units:
        number = unit.partition("_")[0].strip()
        if unit not in homes and number.isdecimal() and len(number) < 16:
            homes[unit] = int(number)
        if homes.get(unit) not in case.loads:
            fault = "has no bus: its name does not start with a number and `_`"
            if unit in homes:
                fault = f"is at bus {homes[unit]}, which is not in service in {path.name}"
            raise InputError(
                f"problem.grid: the unit {quoted(unit)} {fault}; give its bus in `buses`, "
                f"as in `buses: {{{unit}: {next(iter(case.loads))}}}`"
            )
    lines = [line._replace(rating=scale * line.rating) for line in case.branches]
    return Grid({bus: load / total for bus, load in case.loads.items()}, homes, lines)
