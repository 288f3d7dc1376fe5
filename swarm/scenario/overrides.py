"""Settings named by dotted keys, as in `--set network.loss=0.3` or `events.0.at=2s`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from swarm.errors import InputError
from swarm.files.documents import parse_document
from swarm.files.spelling import quoted, respell

Place = tuple[int | str, ...]


def parse_value(text: str, source: str) -> Any:
    """A value typed on the command line: YAML if it opens as such, else one word or number."""
    if text.lstrip().startswith(("[", "{", '"', "'")) or re.fullmatch(r"\s*[-+.\w]+\s*", text):
        return parse_document(text, source)
    return text


def parse_assignment(text: str) -> tuple[str, Any]:
    """The key and the value in `KEY=VALUE`."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {quoted(text)}: write KEY=VALUE, such as network.loss=0.3")
    if not value.strip():
        raise InputError(f"--set {quoted(text)}: has no value; write null for the default")
    return key.strip(), parse_value(value, f"--set {key}")


def split_key(key: str) -> Place:
    """`events.0.at` and `events[0].at` both give `("events", 0, "at")`."""
    parts = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    if not all(parts) or len(parts) > 20:
        raise InputError(f"{quoted(key)} is not a key; write it like network.loss or events.0.at")
    return tuple(int(part) if re.fullmatch(r"[0-9]{1,9}", part) else part for part in parts)


def join_key(place: Sequence[int | str]) -> str:
    """A place as messages write it: `events[0].at`."""
    parts = [
        f"[{part}]" if isinstance(part, int) else f".{part if _is_word(part) else quoted(part)}"
        for part in place
    ]
    return "".join(parts).removeprefix(".")


def _is_word(part: str) -> bool:
    return part.isprintable() and 0 < len(part) < 60


def overridden(data: Any, place: Place, value: Any, depth: int = 0) -> Any:
    """A copy of `data` with `value` at `place`. `None` removes a key.

    An index just past the end of a list appends to it.
    """
    if depth == len(place):
        return value
    part, key, parent = place[depth], join_key(place), join_key(place[:depth])
    if hasattr(data, "tolist"):
        data = data.tolist()
    if data is None:
        data = [] if isinstance(part, int) else {}
    if isinstance(data, Mapping):
        names = {str(name): name for name in data}
        written = str(part) if str(part) in names else respell(str(part), names)
        name = names.get(written, part)
        changed = {**data, name: overridden(data.get(name), place, value, depth + 1)}
        if changed[name] is None and name in data:
            del changed[name]
        return changed
    if not isinstance(data, list | tuple):
        raise InputError(f"{key}: {parent} is {quoted(data)}, which has no parts; set it whole")
    if not isinstance(part, int) or part > len(data):
        raise InputError(f"{key}: {parent} is a list of {len(data)}; give an index, counted from 0")
    item = overridden(data[part] if part < len(data) else None, place, value, depth + 1)
    return [*data[:part], item, *data[part + 1 :]]
