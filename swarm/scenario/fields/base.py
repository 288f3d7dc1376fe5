"""The model that every section of a scenario derives from."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, WithJsonSchema, model_validator
from pydantic_core import PydanticCustomError

from swarm.errors import InputError
from swarm.files.limits import MAX_MAGNITUDE
from swarm.files.numbers import is_number, parse_number
from swarm.files.spelling import quoted, respell, suggest, synonym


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


def schema(*kinds: str, **details: Any) -> WithJsonSchema:
    """What editors are told that a field takes."""
    return WithJsonSchema({"type": list(kinds), **details})
