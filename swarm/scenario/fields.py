"""The base model and the field types that every section of a scenario is made of.

A validator raises `InputError` or `ValueError` with the fault and its mend; the loader adds the
file, the line and the field. Relative paths are resolved against `context["base"]`.
"""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError

from swarm.errors import InputError
from swarm.files.limits import MAX_MAGNITUDE, MAX_SECONDS
from swarm.files.numbers import Notation, is_number, parse_number, parse_quantity
from swarm.files.spelling import quoted, respell, suggest, synonym
from swarm.files.tables import read_matrix, read_vector
from swarm.formatting import plural


def fault(place: Sequence[int | str], message: str, *, stray: bool = False) -> PydanticCustomError:
    """An error for a validator to raise about `place`, a path below what it is validating.

    `stray` marks a key that may belong in another section.
    """
    context = {"place": tuple(place), "message": message, "stray": stray}
    return PydanticCustomError("placed", "{message}", context)


def alternatives(annotation: Any) -> Iterator[Any]:
    """The alternatives that an annotation allows."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from alternatives(get_args(annotation)[0])
    elif origin in (Union, UnionType):
        for member in get_args(annotation):
            yield from alternatives(member)
    else:
        yield annotation


def fixed_words(annotation: Any) -> list[str]:
    literals = [kind for kind in alternatives(annotation) if get_origin(kind) is Literal]
    return [word for kind in literals for word in get_args(kind) if isinstance(word, str)]


def _tidy(value: Any, annotation: Any, key: str) -> Any:
    """Respell fixed words and read typed numbers, before pydantic sees them."""
    kinds = list(alternatives(annotation))
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool) and bool not in kinds and (int in kinds or float in kinds):
        raise fault([key], f"needs a number, not {quoted(value)}")
    if isinstance(value, int | float) and (int in kinds or float in kinds):
        most = MAX_MAGNITUDE if float in kinds else 2**63 - 1
        if abs(value) > most:
            raise fault([key], f"needs a finite number of size at most {most:.3g}")
    if isinstance(value, str):
        if (int in kinds or float in kinds) and str not in kinds and is_number(value):
            try:
                return value if value.strip().isdigit() else parse_number(value)
            except InputError as error:
                raise fault([key], str(error)) from None
        return respell(value, fixed_words(annotation))
    models = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Model)]
    if isinstance(value, Mapping) and len(models) > 1:
        # The tag of a union is read before any of its models sees the data.
        for tag in set.intersection(*(set(model.model_fields) for model in models)):
            words = [word for m in models for word in fixed_words(m.model_fields[tag].annotation)]
            for name, word in list(value.items()):
                if words and isinstance(word, str) and respell(str(name), [tag]) == tag:
                    value = {k: v for k, v in value.items() if k != name}
                    value[tag] = respell(word, words)
    return value


@cache
def keys_of(model: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def _key_mend(key: str, value: Any, keys: Iterable[str]) -> str:
    if value is None and key[:1].isdigit():
        return "inside { } a comma ends a value, so write decimals with a point"
    if value is None and (":" in key or "=" in key):
        return "write `key: value`, with a colon and a space"
    return suggest(key, keys)


class Model(BaseModel):
    """A section of a scenario. Keys and fixed words may be in any letter case."""

    model_config = ConfigDict(
        extra="forbid",
        allow_inf_nan=False,
        populate_by_name=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _read_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        keys, tidied = keys_of(cls), {}
        for written, value in data.items():
            key = str(written)
            if key in cls.model_fields:
                key = cls.model_fields[key].alias or key
            elif (key := respell(key, keys)) not in keys:
                message = f"unknown key; {_key_mend(key, value, keys)}"
                raise fault([key], message, stray=synonym(key, keys) is None)
            if key in tidied:
                raise fault([str(written)], f"duplicate of the key {key!r}; keep one")
            tidied[key] = _tidy(value, keys[key], str(written))
        return tidied


def _spelled(scales: Mapping[str, float]) -> dict[str, float]:
    return {unit: scale for units, scale in scales.items() for unit in units.split(" ")}


_SECONDS = _spelled(
    {
        "ns": 1e-9,
        "us \u03bcs microsecond microseconds": 1e-6,
        "ms msec millisecond milliseconds": 1e-3,
        " s sec secs second seconds": 1,
        "m min mins minute minutes": 60,
        "h hr hour hours": 3600,
        "d day days": 86400,
    }
)
_BITS = {"": 1.0} | {
    prefix + unit: scale * bits
    for prefix, scale in _spelled({"": 1, "k K": 1e3, "M": 1e6, "G": 1e9, "Ki": 2**10}).items()
    for unit, bits in _spelled({"bit/s bits/s b/s bps bit": 1, "B/s byte/s bytes/s": 8}).items()
}


def _quantity(units: Mapping[str, float], example: str) -> BeforeValidator:
    def read(value: Any) -> Any:
        if isinstance(value, bool):
            raise InputError(f"needs a value like {example}")
        if isinstance(value, timedelta) and units is _SECONDS:
            return value.total_seconds()
        return parse_quantity(value, units, example) if isinstance(value, str) else value

    return BeforeValidator(read)


def _not_vanishing(seconds: float) -> float:
    """Adding a far shorter time to a clock would leave it standing."""
    if 0 < seconds < 1e-9:
        raise InputError(f"{seconds:g} s is too short; give 0, or 1ns or more")
    return seconds


def _number(value: Any) -> float:
    if isinstance(value, str):
        value = parse_number(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
        raise InputError(f"needs a number, not {quoted(value)}")
    if abs(value) > MAX_MAGNITUDE:
        raise InputError(f"needs a finite number of size at most {MAX_MAGNITUDE:g}")
    return float(value)


def _probability(value: Any) -> float:
    number = _number(value)
    if not 0 <= number <= 1:
        shown = quoted(value) if isinstance(value, str) else f"{number:.12g}"
        bare = 1 < number <= 100 and "%" not in shown
        hint = f"; for a percentage write {number:g}%" if bare else ""
        raise InputError(f"{shown} is not a probability from 0 to 1{hint}")
    return number


def _agent(value: Any) -> Any:
    value = _plain(value)
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise InputError(f"needs an agent's number or name, not {quoted(value)}")
    return value


def input_file(value: Any, info: ValidationInfo) -> Path:
    """The absolute path of the file that `value` names."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise InputError(f"needs the path of a file, not {quoted(value)}")
    base = Path((info.context or {}).get("base", "."))
    text = os.path.expanduser(os.fspath(value))  # noqa: PTH111 - `Path` raises on `~unknown`
    try:
        for path in (base / text, base / text.replace("\\", "/")):
            if path.is_file():
                return path.resolve()
        near = sorted(entry.name for entry in path.parent.iterdir() if entry.is_file())
    except OSError:
        near = []
    hint = suggest(path.name, near)
    if not hint.startswith("did"):
        hint = "paths are relative to the scenario file"
    raise InputError(f"no file {quoted(str(value))} in {base.resolve()}; {hint}")


def _plain(value: Any) -> Any:
    """Lists and Python numbers in place of arrays, data frames and tuples."""
    for method in ("toarray", "to_numpy", "tolist"):
        if hasattr(value, method):
            value = getattr(value, method)()
    return list(value) if isinstance(value, tuple | range) else value


def _each(values: Any, read: Callable[[Any], Any], row: int | None = None) -> list[Any]:
    place = [] if row is None else [row]
    if not isinstance(values := _plain(values), list):
        raise fault(place, f"needs a list of numbers or a CSV file, not {quoted(values)}")
    result = []
    for index, value in enumerate(values):
        try:
            result.append(read(value if type(value) is float else _plain(value)))
        except InputError as error:
            raise fault([*place, index], str(error)) from None
    return result


def _vector(value: Any, info: ValidationInfo) -> list[float]:
    if isinstance(value, str | os.PathLike):
        value = read_vector(input_file(value, info), parse_number)
    return _each(value, _number)


def _bounds(infinity: float) -> BeforeValidator:
    words = {"", "null", "none", "-inf" if infinity < 0 else "inf"}

    def cell(text: str, notation: Notation) -> float | None:
        word = text.strip().casefold().lstrip("+").removesuffix("inity")
        return None if word in words else parse_number(text, notation)

    def bound(value: Any) -> float | None:
        value = cell(value, Notation()) if isinstance(value, str) else value
        return None if value is None or value == infinity else _number(value)

    def read(value: Any, info: ValidationInfo) -> list[float | None]:
        if isinstance(value, str | os.PathLike):
            value = read_vector(input_file(value, info), cell)
        return _each(value, bound)

    return BeforeValidator(read)


def _matrix(entry: Callable[[Any], float]) -> BeforeValidator:
    def read(value: Any, info: ValidationInfo) -> list[list[float]]:
        if isinstance(value, str | os.PathLike):
            path = input_file(value, info)
            value = read_matrix(path, lambda cell, notation: entry(parse_number(cell, notation)))
        rows = _each(value, lambda row: row)
        if not any(isinstance(row, list) for row in rows):
            return [[number] for number in _each(rows, entry)]
        rows = [_each(row, entry, index) for index, row in enumerate(rows)]
        for index, row in enumerate(rows):
            if len(row) != len(rows[0]):
                lengths = f"has {plural(len(row), 'number')}, but row 0 has {len(rows[0])}"
                raise fault([index], f"{lengths}; make all rows the same length")
        return rows

    return BeforeValidator(read)


def _schema(*kinds: str, **details: Any) -> WithJsonSchema:
    return WithJsonSchema({"type": list(kinds), **details})


_ROWS = _schema("array", "string", items={"type": ["array", "number"]})
_BOUNDS = _schema("array", "string", items={"type": ["number", "null"]})

Duration = Annotated[
    float,
    Field(ge=0, le=MAX_SECONDS),
    AfterValidator(_not_vanishing),
    _quantity(_SECONDS, "20ms, 1.5s or 10min"),
    _schema("number", "string"),
]
"""Seconds."""
Probability = Annotated[
    float, BeforeValidator(_probability), _schema("number", "string", minimum=0, maximum=1)
]
Bandwidth = Annotated[
    float, Field(ge=1e-3), _quantity(_BITS, "1Mbit/s or 64kB/s"), _schema("number", "string")
]
"""Bits a second."""
AgentRef = Annotated[int | str, BeforeValidator(_agent)]
"""An agent's number or name. `Roster.index` resolves it."""
InputFile = Annotated[Path, BeforeValidator(input_file)]
"""The absolute path of a file that exists. A run folder keeps a copy of every such file."""
Vector = Annotated[
    list[float], BeforeValidator(_vector), _schema("array", "string", items={"type": "number"})
]
Matrix = Annotated[list[list[float]], _matrix(_number), _ROWS]
"""Rows of equal length. A flat list is one column."""
ProbabilityMatrix = Annotated[list[list[float]], _matrix(_probability), _ROWS]
LowerBounds = Annotated[list[float | None], _bounds(-math.inf), _BOUNDS]
"""`None` is no bound; `-.inf` is read as `None`."""
UpperBounds = Annotated[list[float | None], _bounds(math.inf), _BOUNDS]


class Roster:
    """The agents of a scenario. Unnamed agents are named by their numbers."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = list(names)
        self.count = len(self.names)
        self._numbers = {name: number for number, name in enumerate(self.names)}

    def index(self, ref: int | str, field: str) -> int:
        """The number of the agent that `ref` means. `field` says where it was written."""
        if isinstance(ref, str):
            name = ref if ref in self._numbers else respell(ref, self.names)
            if name in self._numbers:
                return self._numbers[name]
            if ref.isdecimal() and len(ref) < 10:
                ref = int(ref)
        if isinstance(ref, int) and 0 <= ref < self.count:
            return ref
        if str(ref) in self._numbers:
            return self._numbers[str(ref)]
        hint = f"agents are numbered from 0 to {self.count - 1}"
        if isinstance(ref, str) and self.names[0] != "0":
            hint = suggest(ref, self.names)
        raise InputError(f"{field}: unknown agent {quoted(ref)}; {hint}")
