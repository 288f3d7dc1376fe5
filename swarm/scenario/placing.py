"""Brings `radio.positions`, `radio.range` and the destinations of moves into one unit.

A range with no unit is in the unit of the positions. Anything else that has a length needs metres.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from swarm.files.coordinates import project
from swarm.files.tables.table import Floats
from swarm.scenario.fields.base import fault
from swarm.scenario.matching import Given


def place(positions: Given, scenario: Any, range_has_unit: bool) -> bool:
    """Returns whether the range is now known to be in metres."""
    reading, radio = positions.reading, scenario.radio
    if reading.degrees is None and reading.metres == 1:
        return range_has_unit
    bare = radio.range is not None and not range_has_unit
    needs_metres = not bare or (scenario.channel is not None and scenario.channel.uses_distance)
    moves = [(k, event) for k, event in enumerate(scenario.events) if event.to is not None]
    moves = [(k, event) for k, event in moves if len(event.to) == len(positions.value[0])]
    points = np.array([*positions.value, *(event.to for _, event in moves)])
    count = len(positions.value)
    if reading.degrees is None:
        points *= reading.metres
        if bare and _any_within(points[:count], radio.range):
            positions.doubt(
                f"radio.range is read in the unit of the positions, as {radio.range * reading.metres:g} m, "
                f"but may mean {radio.range:g} m; give it a unit"
            )
        if not needs_metres:
            return False
        if bare:
            radio.range *= reading.metres
    else:
        first = int(reading.degrees == "longitude")
        for (number, _), point in zip(moves, points[count:], strict=True):
            if abs(point[first]) > 90 or abs(point[1 - first]) > 360:
                raise fault(
                    ["events", number, "to"], "needs degrees, in the order of radio.positions"
                )
        height = points[:, 2:].T * (-1 if reading.downward else 1)
        points = project(points[:, first], points[:, 1 - first], *height)
        if (
            not needs_metres
            and radio.range < 360
            and not _any_within(points[:count], radio.range)
            and count > 1
        ):
            positions.doubt(
                f"radio.range is read as {radio.range:g} degrees, since no two agents are within "
                f"{radio.range:g} m; give it a unit, as in {radio.range:g}km"
            )
            return False
        positions.note("latitude and longitude turned into metres east and north")
    positions.value = points[:count].tolist()
    positions.reading = replace(positions.reading, metres=1.0, degrees=None)
    for (_, event), point in zip(moves, points[count:].tolist(), strict=True):
        event.to = point
    return True


def _any_within(points: Floats, reach: float) -> bool:
    from scipy.spatial import KDTree

    return bool(KDTree(points).query(points, k=2)[0][:, 1].min() <= reach)
