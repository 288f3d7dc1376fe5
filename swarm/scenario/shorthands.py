"""Shorter ways to write a scenario, and what they stand for. All of it works on unchecked data."""

from collections.abc import Iterable, Mapping
from typing import Any

from swarm.files.limits import MAX_AGENTS
from swarm.files.spelling import quoted, respell, suggest
from swarm.scenario.fields import fault, fixed_words, keys_of
from swarm.scenario.fields.axes import AGENT, AXES, TERM
from swarm.scenario.fields.paths import names_file
from swarm.scenario.overrides import Place, overridden, split_key
from swarm.scenario.radio import DESCRIPTIONS, OPTION_OF, RadioSettings

BY_ONE_WORD = {"radio": "topology", "design": "method", "algorithm": "method"}
"""The key that a section stands for when it is one word, as in `radio: ring`."""
_PER_AGENT: list[Place] = [
    ("problem", "parts"),
    *(
        split_key(key)
        for key, axes in AXES.items()
        if axes[0] in (AGENT, TERM) and key.count(".") < 2
    ),
]


def at(data: Any, *place: int | str) -> Any:
    """The value at `place`, in whatever letter case its keys were written, or `None`."""
    for part in place:
        if not isinstance(data, Mapping):
            return None
        data = data.get(respell(str(part), map(str, data)))
    return data


def _names(data: Mapping[str, Any]) -> list[str]:
    names = at(data, "agents")
    return [str(name) for name in names] if isinstance(names, list | tuple) else []


def sections(data: Mapping[str, Any], known: Iterable[str]) -> dict[str, Any]:
    """Spell out `radio: ring` and its like, and drop empty sections and an editor's `$schema`."""
    result = {}
    for key, value in data.items():
        name = respell(str(key), known)
        if isinstance(value, str) and name in BY_ONE_WORD:
            value = {BY_ONE_WORD[name]: value}
        if name != "$schema" and (value is not None or name not in known):
            result[key] = value
    return result


def with_setting(data: dict[str, Any], key: str, value: Any) -> Any:
    """A copy of `data` in which the dotted `key` is set.

    An agent's name picks its row, and a new way to say who hears whom replaces the old one.
    """
    place, names = split_key(key), _names(data)
    for rows in _PER_AGENT:
        name = place[len(rows)] if len(place) > len(rows) and _begins(place, rows) else None
        listed = at(data, *rows)
        if name in names and isinstance(listed, list | tuple) and len(listed) == len(names):
            place = (*rows, names.index(str(name)), *place[len(rows) + 1 :])
    for description in DESCRIPTIONS:
        if value is not None and len(place) == 2 and _begins(place, ("radio", description)):
            kept = (
                respell(str(value), fixed_words(keys_of(RadioSettings)["topology"]))
                if description == "topology"
                else description
            )
            stale = [other for other in DESCRIPTIONS if other != description]
            stale += [option for option, owners in OPTION_OF.items() if kept not in owners]
            for other in (other for other in stale if at(data, "radio", other) is not None):
                data = overridden(data, ("radio", other), None)
    return overridden(data, place, value)


def _begins(place: Place, start: Place) -> bool:
    return all(respell(str(a), [str(b)]) == b for a, b in zip(place, start, strict=False))


def with_agents_applied(data: dict[str, Any]) -> Any:
    """Let `agents` say how many a problem has, and let its names head the rows of a table."""
    agents, names = at(data, "agents"), _names(data)
    if type(agents) is int and not 0 < agents <= MAX_AGENTS:
        raise fault(["agents"], f"needs a list of names, or a count from 1 to {MAX_AGENTS:,}")
    count = agents if type(agents) is int else len(names)
    if count and (place := _count_place(data)) and at(data, *place) in (None, count):
        data = overridden(data, place, count)
        return _in_rows(data, names) if names else overridden(data, ("agents",), None)
    if type(agents) is int:
        return overridden(data, ("agents",), list(range(count)))
    return _in_rows(data, names) if names else data


def _count_place(data: Mapping[str, Any]) -> Place | None:
    """Where a problem with no rows of data has its number of agents."""
    problem = at(data, "problem")
    if any(at(problem, key) is not None for key in ("agglomerate", "scenarios")):
        return None
    if at(problem, "factory") is not None:
        return ("problem", "agents")
    return (
        ("problem", "generate", "agents") if isinstance(at(problem, "generate"), Mapping) else None
    )


def _in_rows(data: dict[str, Any], names: list[str]) -> dict[str, Any]:
    for place in _PER_AGENT:
        table = at(data, *place)
        if isinstance(table, Mapping) and not names_file(table) and "shape" not in table:
            rows = {str(name): row for name, row in table.items()}
            if strangers := sorted(rows.keys() - set(names)):
                hint = suggest(strangers[0], names)
                raise fault(place, f"unknown agent {quoted(strangers[0])}; {hint}")
            if absent := [name for name in names if name not in rows]:
                raise fault(place, f"has nothing for {quoted(absent[0])}; list every agent")
            data = overridden(data, place, [rows[name] for name in names])
    return data
