"""Single numbers, with their units."""

from datetime import timedelta
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from swarm.errors import InputError
from swarm.files.limits import MAX_MAGNITUDE, MAX_SECONDS
from swarm.files.numbers import parse_number, parse_quantity
from swarm.files.spelling import quoted
from swarm.files.units import BITS, BYTES, METRES, SECONDS, SPEEDS, Units
from swarm.scenario.fields.base import schema


def _quantity(units: Units, example: str) -> BeforeValidator:
    def read(value: Any) -> Any:
        if isinstance(value, bool):
            raise InputError(f"needs a value like {example}")
        if isinstance(value, timedelta) and units is SECONDS:
            return value.total_seconds()
        return parse_quantity(value, units, example) if isinstance(value, str) else value

    return BeforeValidator(read)


def _not_vanishing(seconds: float) -> float:
    """Adding a far shorter time to a clock would leave it standing."""
    if 0 < seconds < 1e-9:
        raise InputError(f"{seconds:g} s is too short; give 0, or 1ns or more")
    return seconds


def read_number(value: Any) -> float:
    if isinstance(value, str):
        value = parse_number(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
        raise InputError(f"needs a number, not {quoted(value)}")
    if abs(value) > MAX_MAGNITUDE:
        raise InputError(f"needs a finite number of size at most {MAX_MAGNITUDE:g}")
    return float(value)


def read_probability(value: Any) -> float:
    number = read_number(value)
    if not 0 <= number <= 1:
        shown = quoted(value) if isinstance(value, str) else f"{number:.12g}"
        bare = 1 < number <= 100 and "%" not in shown
        hint = f"; for a percentage write {number:g}%" if bare else ""
        raise InputError(f"{shown} is not a probability from 0 to 1{hint}")
    return number


Duration = Annotated[
    float,
    Field(ge=0, le=MAX_SECONDS),
    AfterValidator(_not_vanishing),
    _quantity(SECONDS, "20ms, 1.5s or 10min"),
    schema("number", "string"),
]
"""Seconds."""
Probability = Annotated[
    float, BeforeValidator(read_probability), schema("number", "string", minimum=0, maximum=1)
]
Bandwidth = Annotated[
    float, Field(ge=1e-3), _quantity(BITS, "1Mbit/s or 64kB/s"), schema("number", "string")
]
"""Bits a second."""
Distance = Annotated[float, _quantity(METRES, "800m or 1.5km"), schema("number", "string")]
"""Metres."""
Speed = Annotated[float, _quantity(SPEEDS, "1500m/s"), schema("number", "string")]
"""Metres a second."""
Size = Annotated[int, _quantity(BYTES, "128B"), schema("integer", "string")]
"""Bytes."""
