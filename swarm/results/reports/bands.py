"""The error curves of several seeds, as a median in a band."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from swarm.results.downsampling import rounded
from swarm_agents.wire.serialization import Array

AXES = ("time", "rounds", "bytes")
"""The first three numbers of a curve's point; the fourth is the error."""
PERCENTILES = {"low": 10, "median": 50, "high": 90}


def bands(curves: Sequence[list[list[float]]], target: float, points: int) -> dict[str, Any] | None:
    """For each axis, about `points` places and the percentiles of the error there."""
    arrays = [np.array(curve) for curve in curves if curve]
    if not arrays:
        return None
    # An exact answer has no place on a log axis.
    errors = [np.log10(np.maximum(curve[:, 3], target / 10)) for curve in arrays]
    return {
        axis: _band([curve[:, index] for curve in arrays], errors, target, points)
        for index, axis in enumerate(AXES)
    }


def _band(places: list[Array], errors: list[Array], target: float, points: int) -> dict[str, Any]:
    """A run that has ended keeps its last error. The median stops where most runs have arrived."""
    ends = [float(along[-1]) for along in places]
    first, last, middle = min(along[0] for along in places), max(ends), float(np.median(ends))
    half = max(2, points // 2)
    early = np.geomspace(max(first, last * 1e-4), last, half) if last > 0 else np.empty(0)
    at = np.unique(np.concatenate([early, np.linspace(first, last, half), [middle]]))
    logs = [np.interp(at, along, error) for along, error in zip(places, errors, strict=True)]
    band = {name: 10 ** np.percentile(logs, share, axis=0) for name, share in PERCENTILES.items()}
    band["median"][(at > middle) & (band["median"] <= target)] = np.nan
    return {"at": rounded(at), **{name: rounded(values, 3) for name, values in band.items()}}
