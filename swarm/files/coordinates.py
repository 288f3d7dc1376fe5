"""Points from a table's columns, in metres: x, y and z, or latitude and longitude."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from swarm.errors import InputError
from swarm.files.spelling import quoted
from swarm.files.tables.table import Floats, Table
from swarm.files.units import METRES, without_unit

_FLAT = 100e3
"""Metres from their middle within which points are as far apart on a plane, to 1 in 8,000."""
_LATITUDE = r"(\w+ )?(lat(itude?|itud)?|breite(ngrad)?)( \w+)?"
_LONGITUDE = r"(\w+ )?(lon(g|gitude?|gitud)?|lng|länge(ngrad)?)( \w+)?"
_X = r"((pos|position|start) )?x( (pos|position|coord|coordinate))?|east(ing)?"
_Y = r"((pos|position|start) )?y( (pos|position|coord|coordinate))?|north(ing)?"
_Z = r"((pos|position|start) )?z( (pos|position|coord|coordinate))?|up"
_HEIGHT = rf"{_Z}|(\w+ )?(alt(itude)?|height|elev(ation)?)( \w+)?"
_DEPTH = r"(\w+ )?depth"
_ANGLE = re.compile(
    r"([NSEW]?) ?([-+]?[\d.,]+) ?[\u00b0\u00bad ]? ?"
    r"(?:([\d.,]+) ?['\u2032\u2019]? ?)?(?:([\d.,]+) ?(?:[\"\u2033\u201d]|'')? ?)?([NSEW]?)"
)


class Axes(NamedTuple):
    """The columns that hold a position."""

    columns: list[int]
    """x, y and any z; or latitude, longitude and any height."""
    geographic: bool
    downward: bool
    """Whether the third is a depth."""


def find_axes(table: Table) -> Axes | None:
    names = list(map(without_unit, table.heads))

    def find(pattern: str) -> int | None:
        found = [column for column, name in enumerate(names) if re.fullmatch(pattern, name)]
        return min(found, key=lambda column: len(names[column].split()), default=None)

    height = find(_HEIGHT)
    third = find(_DEPTH) if height is None else height
    for one, other in ((_X, _Y), (_LATITUDE, _LONGITUDE)):
        first, second = find(one), find(other)
        if first is not None and second is not None and first != second and "west" not in names:
            columns = [first, second] if third is None else [first, second, third]
            return Axes(columns, one is _LATITUDE, third != height)
    return None


def read_points(table: Table) -> Floats | None:
    """A point in metres for each row; `None` if the heads name no coordinates."""
    if (axes := find_axes(table)) is None:
        return None
    if not axes.geographic:
        return np.column_stack([table.quantities(column, METRES) for column in axes.columns])
    latitude, longitude, *height = read_geographic(table, axes).T
    return project(latitude, longitude, *(-h if axes.downward else h for h in height))


def read_geographic(table: Table, axes: Axes) -> Floats:
    """Latitude and longitude in degrees, and any height or depth in metres."""
    latitude, longitude, *rest = axes.columns
    angles = [_degrees(table, latitude, "NS", 90), _degrees(table, longitude, "EW", 360)]
    return np.column_stack(angles + [table.quantities(column, METRES) for column in rest])


def _degrees(table: Table, column: int, sides: str, most: float) -> Floats:
    """Decimal degrees, or as in `36°36'12"N` and `121 54.5 W`."""
    values = table.numbers[:, column].copy()
    for row in np.flatnonzero(np.isnan(values)).tolist():
        match = _ANGLE.fullmatch(table.rows[row].cell(column))
        if match and (side := match[1] + match[5]) in ("", *sides):
            parts = [_angle(part or "0") for part in match.group(2, 3, 4)]
            if max(parts[1:]) < 60 and not (side and parts[0] < 0):
                size = abs(parts[0]) + parts[1] / 60 + parts[2] / 3600
                values[row] = -size if side == sides[1] or match[2][0] == "-" else size
    if re.search(rf"[(\[\u00b0 _]{sides[1]}[)\]]?$", table.head(column)):
        values = -values
    for row in np.flatnonzero(~(np.abs(values) <= most)).tolist():
        raise InputError(
            f"{table.where(row, column)}: {quoted(table.rows[row].cell(column))} is not a "
            f"{'latitude' if most == 90 else 'longitude'}; give degrees, of size at most {most}"
        )
    return values


def _angle(text: str) -> float:
    """No angle has thousands, so a comma in one is the decimal mark."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def project(latitude: ArrayLike, longitude: ArrayLike, height: ArrayLike | None = None) -> Floats:
    """Metres east and north of the points' middle, from degrees on WGS 84.

    There is a third coordinate, up, if there are heights or the Earth's curve matters. Distances
    are then those of straight lines through space.
    """
    import pymap3d

    north, east = np.asarray(latitude, dtype=float), np.asarray(longitude, dtype=float)
    up = np.zeros_like(north) if height is None else np.asarray(height, dtype=float)
    # The mean direction has no seam at 180 degrees.
    middle = float(np.angle(np.exp(1j * np.radians(east)).mean(), deg=True))
    points = np.column_stack(pymap3d.geodetic2enu(north, east, up, north.mean(), middle, 0.0))
    flat = height is None and np.linalg.norm(points, axis=1).max() <= _FLAT
    return points[:, :2] if flat else points
