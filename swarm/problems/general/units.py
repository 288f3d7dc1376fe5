"""Units in which all variables are alike, so that one step suits them all.

A model may count one variable in tonnes and another in grams. Its coefficients show that: a column
is large throughout, whatever the size of each row.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from swarm_agents.wire.serialization import Array

if TYPE_CHECKING:
    from swarm_agents.solvers.program import Program

_TOLERATED = 4
"""Variables within so many octaves of each other are left as they are."""
_MOST = 80
_SWEEPS = 40


def even_out(programs: Sequence["Program"], size: int) -> tuple[list["Program"], Array, list[Any]]:
    """The programs in new variables, and what one of each new shared variable is in the old.

    Units are powers of 2, so nothing is rounded. None that is shared exceeds 1, so an error that
    passes in the new variables passes in the old.
    """
    places, count = [], size
    for program in programs:
        private = len(program.q) - len(program.index)
        places.append(np.concatenate([program.index, count + np.arange(private)]))
        count += private
    rows, columns, logs, telling = _entries(programs, places, count)
    octaves = _fit(rows[telling], columns[telling], logs[telling], size, count)
    if np.ptp(_compared(octaves, size)) > _TOLERATED:
        # A slight curvature or a penalty is no unit: go only as far as costs and bounds agree.
        second = _fit(rows, columns, logs, size, count)
        octaves = np.clip(octaves, np.minimum(second, 0), np.maximum(second, 0))
    if np.ptp(compared := _compared(octaves, size)) <= _TOLERATED:
        return list(programs), np.ones(size), [1.0] * len(programs)
    units = 2.0 ** np.clip(np.round(compared.min() - octaves), -_MOST, _MOST)
    pairs = list(zip(programs, places, strict=True))
    own = [units[place[len(program.index) :]] for program, place in pairs]
    return [program.in_units(units[place]) for program, place in pairs], units[:size], own


def _compared(octaves: Array, size: int) -> Array:
    """Those of the shared variables, and of a typical private one."""
    return np.append(octaves[:size], np.median(octaves[size:] if len(octaves) > size else octaves))


def _entries(programs: Sequence["Program"], places: list[Any], count: int) -> list[Any]:
    """The row, the column and the `log2` of each number, and whether it tells of units by itself.

    The roots of a program's curvatures make one more row, and so do its costs. Bounds are in the
    column `count`. Costs and bounds do not tell by themselves.
    """
    entries, first = [], 0
    for program, place in zip(programs, places, strict=True):
        A, C, width = program.A.tocoo(), program.C.tocoo(), len(place)
        ends = np.abs([program.low, program.high])
        bounds = np.concatenate([np.where(ends < np.inf, ends, 0).max(axis=0), program.b])
        last = len(bounds)
        rows = np.concatenate(
            [A.row, A.shape[0] + C.row, np.repeat([last, last + 1], width), np.arange(last)]
        )
        columns = np.concatenate([place[A.col], place[C.col], place, place, np.full(last, count)])
        roots = np.sqrt(np.abs(program.P.diagonal()))
        sizes = np.abs(np.concatenate([A.data, C.data, roots, program.q, bounds]))
        telling, kept = np.arange(len(rows)) < A.nnz + C.nnz + width, sizes > 0
        entries.append((first + rows[kept], columns[kept], np.log2(sizes[kept]), telling[kept]))
        first += last + 2
    return [np.concatenate(part) for part in zip(*entries, strict=True)]


def _fit(rows: Any, columns: Any, logs: Array, size: int, count: int) -> Array:
    """Fit `logs` as a row's share plus a column's, and give the columns' about the shared median.

    Far outliers count for less.
    """
    kept = np.bincount(rows)[rows] > 1
    rows, columns, logs = rows[kept], columns[kept], logs[kept]
    weights, octaves = np.ones(len(logs)), np.zeros(count + 1)
    seen = np.bincount(columns, minlength=count + 1) > 0
    if not seen[:size].any():
        return octaves[:count]

    def means(groups: Any, numbers: Array) -> Array:
        totals = np.bincount(groups, weights, count + 1)
        return np.bincount(groups, weights * numbers, count + 1) / np.maximum(totals, 1e-300)

    for _ in range(_SWEEPS):
        left = logs - means(rows, logs - octaves[columns])[rows]
        octaves = means(columns, left)
        weights = 1 / np.maximum(1.0, np.abs(left - octaves[columns]))
    return np.where(seen, octaves - np.median(octaves[:size][seen[:size]]), 0.0)[:count]
