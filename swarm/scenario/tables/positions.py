"""Brings `radio.positions`, `radio.range` and the destinations of moves into one unit.

A range with no unit is in the unit of the positions. Anything else that has a length needs metres.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from swarm.files.coordinates import project
from swarm.files.tables.table import Floats
from swarm.scenario.fields.base import fault
from swarm.scenario.tables.given import Given


def convert(positions: Given, scenario: Any, range_has_unit: bool) -> bool:
    """Turn all into metres if that is needed. Returns whether the range is then in metres."""
    reading, radio = positions.reading, scenario.radio
    if reading.bare and _look_like_degrees(np.array(positions.value), radio.range):
        positions.doubt(
            "they are read as metres, which puts all agents within range, but may be latitude and "
            "longitude; say which with `unit: m` or `unit: deg`"
        )
    if reading.degrees is None and reading.metres == 1:
        return range_has_unit
    bare = None if range_has_unit else radio.range
    needed = bare is None or (scenario.channel is not None and scenario.channel.uses_distance)
    count, width = len(positions.value), len(positions.value[0])
    moves = {k: event for k, event in enumerate(scenario.events) if len(event.to or ()) == width}
    points = np.array([*positions.value, *(event.to for event in moves.values())])
    if reading.degrees is None:
        points *= reading.metres
        if bare is not None and _any_within(points[:count], bare):
            positions.doubt(
                f"radio.range is read in the positions' unit, as {bare * reading.metres:g} m, "
                f"but may mean {bare:g} m; give it a unit"
            )
        if not needed:
            return False
        radio.range = radio.range if bare is None else bare * reading.metres
    else:
        north = int(reading.degrees == "longitude")
        for number, event in moves.items():
            if abs(event.to[north]) > 90 or abs(event.to[1 - north]) > 360:
                raise fault(
                    ["events", number, "to"], "needs degrees, ordered as in radio.positions"
                )
        height = points[:, 2:].T * (-1 if reading.downward else 1)
        points = project(points[:, north], points[:, 1 - north], *height)
        if not needed and bare and bare < 360 and not _any_within(points[:count], bare):
            positions.doubt(
                f"radio.range is read as {bare:g} degrees, since no two agents are within "
                f"{bare:g} m; give it a unit, as in {bare:g}km"
            )
            return False
        positions.note("latitude and longitude turned into metres east and north")
    positions.value = points[:count].tolist()
    positions.reading = replace(positions.reading, metres=1.0, degrees=None)
    for event, point in zip(moves.values(), points[count:].tolist(), strict=True):
        event.to = point
    return True


def _look_like_degrees(points: Floats, reach: float | None) -> bool:
    """A tight cluster away from the origin, with a range that is out of all proportion to it."""
    plane = points[:, :2]
    if plane.shape[1] < 2 or reach is None or not 1 < np.abs(plane).max() <= 180:
        return False
    spread = float(np.ptp(plane, axis=0).max())
    return bool(np.abs(plane).max(axis=0).min() <= 90) and 0 < spread < min(2, reach / 100)


def _any_within(points: Floats, reach: float) -> bool:
    """Whether two points that are not the same are at most `reach` apart."""
    from scipy.spatial import KDTree

    points = np.unique(points, axis=0)
    return len(points) < 2 or bool(KDTree(points).query(points, k=2)[0][:, 1].min() <= reach)
