"""Units of measurement, and where people write them: after a number, or in a column's head."""

import re
import unicodedata
from collections.abc import Mapping
from itertools import pairwise
from typing import TypeAlias

Units: TypeAlias = Mapping[str, float]
"""Each spelling of a unit, with its size in the base unit. The empty spelling is the base."""


def _spelled(scales: Mapping[str, float]) -> dict[str, float]:
    return {unit: scale for units, scale in scales.items() for unit in units.split(" ")}


SECONDS = _spelled(
    {
        "ns nsec nanosecond nanoseconds": 1e-9,
        "us \u03bcs usec microsecond microseconds": 1e-6,
        "ms msec msecs millis millisecond milliseconds": 1e-3,
        " s sec secs second seconds": 1,
        "m min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": 86400,
    }
)
METRES = _spelled(
    {
        "mm": 1e-3,
        "cm": 1e-2,
        " m metre metres meter meters": 1,
        "km kilometre kilometres kilometer kilometers": 1e3,
        "ft foot feet": 0.3048,
        "yd yds yard yards": 0.9144,
        "mi mile miles": 1609.344,
        "NM nmi": 1852,
    }
)
SPEEDS = _spelled({" m/s": 1, "km/s": 1e3, "km/h kph": 1 / 3.6, "kn kt knot knots": 1852 / 3600})
_PREFIXES = _spelled({"": 1, "k K": 1e3, "M": 1e6, "G": 1e9, "Ki": 2**10})
BITS = {"": 1.0} | {
    prefix + unit: scale * bits
    for prefix, scale in _PREFIXES.items()
    for unit, bits in _spelled({"bit/s bits/s b/s bps bit": 1, "B/s byte/s bytes/s": 8}).items()
}
"""Bits a second."""
BYTES = {"": 1.0} | {
    prefix + unit: scale * size
    for prefix, scale in (_PREFIXES | {"Mi": 2**20}).items()
    for unit, size in _spelled({"B byte bytes": 1, "bit bits": 1 / 8}).items()
}
SHARE = _spelled({"": 1, "% percent pct percentage": 0.01})

_FAMILIES: tuple[Units, ...] = (
    METRES,
    SECONDS,
    SPEEDS,
    BITS,
    BYTES,
    _spelled({"g": 1e-3, "kg": 1, "t tonne tonnes": 1e3, "lb lbs": 0.45359237}),
    _spelled({"W": 1, "kW": 1e3, "MW": 1e6, "GW": 1e9}),
    _spelled({"Wh": 1, "kWh": 1e3, "MWh": 1e6, "GWh": 1e9}),
    _spelled({"\u00b0 deg degrees": 1}),
    _spelled({"\u00b0C": 1}),
    *(
        _spelled({signs: 1})
        for signs in ("$ USD", "\u20ac EUR", "\u00a3 GBP", "\u00a5 JPY", "CHF", "\u20b9 INR")
    ),
)
_KNOWN = {unit for family in _FAMILIES for unit in family if unit}
_FOLDED = {unit.lower() for unit in (*_KNOWN, *SHARE) if unit}
_AFTER = re.compile(r"([-+\u2212]?[.,]?\d[\d.,' ]*?(?:[eE][-+]?\d+)?) ?([^\d\s.,+-]+)")
_BEFORE = re.compile(r"([-+\u2212]?)([$\u20ac\u00a3\u00a5\u20b9]|[A-Z]{3} ) ?([-+]?[\d.,' ]+)")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORD = re.compile(r"[^\W\d_]+(?:/[sh]\b)?|[%\u00b0]")
_ALSO_WORDS = {"min", "second", "day", "mi", "foot", "bit", "meter"}
"""Units that are more often something else in a head, unless brackets or `in` mark them."""


def scale_of(unit: str, units: Units) -> float | None:
    """The size of `unit`, in any letter case unless `units` then has two meanings for it."""
    if unit in units:
        return units[unit]
    scales = {scale for name, scale in units.items() if name.lower() == unit.lower()}
    return scales.pop() if len(scales) == 1 else None


def family_of(*written: str) -> Units | None:
    """The units of the one kind of quantity that all of `written` measure."""
    fitting = (f for f in _FAMILIES if all(scale_of(unit, f) is not None for unit in written))
    return next(fitting, None)


def split_unit(cell: str) -> tuple[str, str] | None:
    """The number and the known unit in a cell such as `5 ms` or `$1,200`."""
    if len(cell) > 60:
        return None
    cell = unicodedata.normalize("NFKC", cell).strip()
    if match := _AFTER.fullmatch(cell):
        number, unit = match.groups()
    elif match := _BEFORE.fullmatch(cell):
        number, unit = match[1] + match[3], match[2].strip()
    else:
        return None
    known = unit in _KNOWN or (unit[1:] and unit.lower() in _FOLDED and unit.lower() not in SHARE)
    return (number, unit) if known else None


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and nothing else, as in a row of units."""
    cell = unicodedata.normalize("NFKC", cell)
    return cell.lower() in _FOLDED or bool(_BRACKETS.fullmatch(cell))


def _words(head: str) -> list[str]:
    head = unicodedata.normalize("NFKC", head)
    return _WORD.findall(re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", head))


def stated_unit(head: str, units: Units) -> str | None:
    """The one of `units` that a head states: `time (ms)`, `time_ms`, `time in ms` or `t/ms`."""
    marked = [word for inside in _BRACKETS.findall(head) for word in _words(inside)]
    words = _words(_BRACKETS.sub(" ", head))
    marked += [word for before, word in pairwise(words) if before == "in"]
    marked += [word.rpartition("/")[2] for word in words[-1:] if "/" in head]
    loose = [word for word in words[::-1] if word[1:] or word == "%" or word in words[1:][-1:]]
    loose = [word for word in loose if word.lower() not in _ALSO_WORDS]
    return next((word for word in marked + loose if scale_of(word, units) is not None), None)


def unclear_unit(head: str, units: Units) -> str | None:
    """What may be a unit in a head that `stated_unit` finds none in."""
    maybe = [word for word in _words(head) if word.lower() in _ALSO_WORDS]
    known = [word for word in maybe if scale_of(word, units) is not None]
    return next(iter([*known, *_BRACKETS.findall(head)]), None)


def without_unit(head: str) -> str:
    """The name in a head, in lower case and with single spaces: `x` for `X_km` or `x (km)`."""
    words = re.findall(r"[^\W_]+|#", _BRACKETS.sub(" ", head).casefold())
    if len(words) > 2 and words[-1] == "s" and "/" in head:
        words.pop()
    if len(words) > 1 and words[-1] in _FOLDED:
        words.pop()
        if len(words) > 1 and words[-1] == "in":
            words.pop()
    return " ".join(words)
