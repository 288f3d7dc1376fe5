"""Mends that take a view of the whole scenario: where a word belongs, and how to write a field."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from swarm.files.spelling import respell
from swarm.scenario.fields import alternatives, fixed_words, keys_of
from swarm.scenario.overrides import Place

_OPTIONS = ("engine", "broker", "out", "time_scale")
_EXAMPLES = {
    "problem": "problem: {kind: quadratic, centers: [[0, 1], [2, 5]]}",
    "problem.kind": "kind: quadratic",
    "problem.agents": "agents: 4",
    "problem.factory": "factory: model.py:build",
    "problem.generate": "generate: {agents: 8}",
    "problem.generate.agents": "generate: {agents: 8}",
    "problem.parts": "parts: [{P: [[2]], q: [-6]}, {q: [1], A: [[1]], l: [0]}]",
    "problem.scenarios": "scenarios: {count: 4}, or a list of {probability, demand_scale}",
    "problem.slow_units": "slow_units: {min_up_time: 4}, or a list of names",
    "radio": "radio: ring, or radio: {links: [[0, 1], [1, 2]]}",
    "network": "network: {latency: 20ms, loss: 10%}",
    "network.latency": "latency: 20ms, jitter: 5ms, distribution: normal",
    "network.links": "links: [{between: [0, 1], loss: 0.5}]",
    "events": "events: [{at: 1s, crash: 2}]",
    "events.degrade": "degrade: {loss: 0.5}",
    "events.slow": "{at: 1s, slow: 2, factor: 5}",
    "stop": "stop: {tolerance: 1e-6}",
}


def _field(place: Place) -> str:
    return ".".join(part.casefold() for part in place if isinstance(part, str))


def example(place: Place) -> str | None:
    """How to write a field whose shape people have to guess."""
    return _EXAMPLES.get(_field(place))


def home_of_key(place: Place, root: type[BaseModel]) -> str | None:
    """The mend for a key that exists, but not at `place`."""
    keys, _ = _index(root)
    key = respell(str(place[-1]), [*keys, *_OPTIONS])
    if key in _OPTIONS:
        return f"it is an option of the command, --{key.replace('_', '-')}"
    homes = keys.get(key, {})
    here = _field((*place[:-1], key))
    near = [home for home in homes if home.partition(".")[0] == _field(place[:1])] or list(homes)
    if near == [here]:
        return f"only these kinds of problem take it: {', '.join(homes[here])}"
    near = [home for home in near if home != here]
    least = min((home.count(".") for home in near), default=0)
    found = [home if least else f"{home} at the top" for home in near if home.count(".") == least]
    return f"did you mean {' or '.join(found)}?" if found else None


def home_of_word(word: object, root: type[BaseModel]) -> str | None:
    """The mend for a fixed word that only another key takes."""
    _, words = _index(root)
    homes = words.get(respell(str(word), words), [])
    return f"it is a value of {homes[0]}" if len(homes) == 1 else None


@cache
def _index(root: type[BaseModel]) -> tuple[dict[str, dict[str, list[str]]], dict[str, list[str]]]:
    """Each key's places, with the problem kinds that have it there; and each fixed word's."""
    keys: dict[str, dict[str, list[str]]] = defaultdict(dict)
    words: dict[str, list[str]] = defaultdict(list)
    for place, annotation, kinds in _walk(root, (), []):
        keys[str(place[-1])].setdefault(_field(place), []).extend(kinds)
        for word in fixed_words(annotation):
            if len(place) <= 2 and _field(place) not in words[word]:
                words[word].append(_field(place))
    return dict(keys), dict(words)


def _walk(
    annotation: Any, place: Place, kinds: list[str]
) -> Iterator[tuple[Place, Any, list[str]]]:
    for member in alternatives(annotation):
        if get_origin(member) is list:
            yield from _walk(get_args(member)[0], place, kinds)
        elif isinstance(member, type) and issubclass(member, BaseModel):
            fields = keys_of(member)
            own = fixed_words(fields.get("kind")) or kinds
            for key, inner in fields.items():
                yield (*place, key), inner, own
                yield from _walk(inner, (*place, key), own)
