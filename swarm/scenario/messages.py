"""Pydantic's findings in the user's terms: the file, the line, the field and the mend."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from swarm.errors import InputError
from swarm.files.documents import find_lines
from swarm.files.spelling import quoted, respell, suggest, synonym
from swarm.scenario import hints
from swarm.scenario.overrides import Place, join_key, split_key

_SHOWN = 8
_NEEDS = {
    "bool": "true or false",
    "dict": "keys with values",
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "list": "a list",
    "model": "keys with values",
    "none": "null",
    "string": "text",
    "tuple": "a list",
}
_WRONG_SHAPE = re.compile(r"missing|needs (a list|keys|text)|needs .*, not [\[{]")
_COMPARISONS = {"gt": "above", "ge": "of at least", "lt": "below", "le": "of at most"}


@dataclass(frozen=True)
class Source:
    """Where a scenario was written."""

    name: str = ""
    text: str = ""
    overrides: tuple[str, ...] = ()
    """Dotted keys whose values do not come from the text."""
    doubts: tuple[str, ...] = ()
    """The scenario's warnings, one of which may be the cause of a fault."""

    def error(self, faults: Sequence[tuple[Place, str]]) -> InputError:
        """One error that lists `faults`, each with its file and line."""
        shown = faults[:_SHOWN]
        lines = find_lines(self.text, [place for place, _ in shown])
        texts = [
            self._where(place, line) + message
            for (place, message), line in zip(shown, lines, strict=True)
        ]
        if len(faults) > _SHOWN:
            texts.append(f"... and {len(faults) - _SHOWN} more")
        texts += [f"warning: {doubt}" for doubt in self.doubts[:_SHOWN]]
        return InputError("\n".join(texts))

    def _where(self, place: Place, line: int | None) -> str:
        if not self.name:
            return ""
        for key in self.overrides:
            pairs = zip(split_key(key.casefold()), place, strict=False)
            if len(place) >= min(2, len(split_key(key))) and all(
                str(given) == str(part).casefold() for given, part in pairs
            ):
                return f"{self.name}, with {key} set: "
        return f"{self.name}, line {line}: " if line else f"{self.name}: "

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Add the file and the line to bad input found inside, whose message begins `field:`."""
        try:
            yield
        except ValidationError as error:
            raise self.error(explain(error)) from None
        except InputError as error:
            if not self.name or str(error).startswith((f"{self.name},", f"{self.name}:")):
                raise
            field = re.match(r"[a-z_]+(\.\w+|\[\d+\]){0,10}(?=[: ])", str(error))
            place = split_key(field[0]) if field else ()
            raise self.error([(place, str(error))]) from error.__cause__


def explain(
    error: ValidationError, data: object = None, root: type[BaseModel] = BaseModel
) -> list[tuple[Place, str]]:
    """Each place at fault in `data`, which was to be a `root`, with its field and its mend."""
    groups: dict[Place, list[ErrorDetails]] = {}
    for detail in error.errors(include_url=False)[:500]:
        groups.setdefault(_place(detail, data), []).append(detail)
    faults = []
    for place, details in groups.items():
        # Of a union's alternatives, the one that got furthest is the one that was meant.
        if any(other[: len(place)] == place and other != place for other in groups):
            continue
        message = _message(details, root)
        if details[0].get("ctx", {}).get("stray") and (home := hints.home_of_key(place, root)):
            message = f"unknown key; {home}"
        elif _WRONG_SHAPE.match(message) and (example := hints.example(place)):
            message += f"; write it like {example}"
        faults.append((place, f"{join_key(place)}: {message}" if place else message))
    return faults


def _place(detail: ErrorDetails, data: object) -> Place:
    """The error's location without the names that pydantic gives to a union's alternatives."""
    place: list[int | str] = []
    for depth, part in enumerate(detail["loc"], 1):
        if isinstance(part, int):
            place.append(part)
            if isinstance(data, list | tuple):
                data = data[part] if part < len(data) else None
            elif isinstance(data, Mapping):
                data = data.get(part)
        elif isinstance(data, Mapping) and (name := respell(part, map(str, data))) in data:
            place.append(part)
            data = data[name]
        elif (detail["type"] == "missing" and depth == len(detail["loc"])) or (
            data is None and part.isidentifier() and part.islower() and part not in _NEEDS
        ):
            place.append(part)
    context = detail.get("ctx", {})
    if detail["type"].startswith("union_tag") and context["discriminator"].startswith("'"):
        place.append(context["discriminator"].strip("'"))
    return (*place, *context.get("place", ()))


def _message(details: list[ErrorDetails], root: type[BaseModel]) -> str:
    needs: list[str] = []
    words: list[str] = []
    for detail in details:
        kind, context, given = detail["type"], detail.get("ctx", {}), detail["input"]
        if kind in ("value_error", "assertion_error"):
            return str(context["error"])
        if kind in ("missing", "union_tag_not_found"):
            return "missing, and it is required"
        if kind in ("literal_error", "union_tag_invalid"):
            expected = context.get("expected") or context["expected_tags"]
            words += [word.strip("'") for word in re.split(r", | or ", expected)]
            given = context.get("tag", given)
        elif comparison := next((key for key in _COMPARISONS if key in context), None):
            needs.append(f"a number {_COMPARISONS[comparison]} {context[comparison]:g}")
        elif kind in ("too_short", "too_long"):
            limit = context.get("min_length", context.get("max_length"))
            needs.append(f"at {'least' if kind == 'too_short' else 'most'} {limit} in the list")
        elif (need := _NEEDS.get(kind.split("_")[0])) and kind != "string_too_long":
            needs.append(need)
        else:
            return detail["msg"]
    if words and not needs:
        hint = suggest(given, words)
        if not synonym(given, words) and (home := hints.home_of_word(given, root)):
            hint = f"{home}."
        listed = "" if hint.startswith("choose") else f" The choices are {', '.join(words)}"
        return f"unknown value {quoted(given)}; {hint}{listed}"
    return f"needs {' or '.join(dict.fromkeys(needs + words))}, not {quoted(given)}"
