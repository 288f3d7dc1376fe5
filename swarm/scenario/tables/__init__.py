"""What a scenario remembers about its tables, once their numbers are in its fields."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from swarm.files.labels import Axis
from swarm.files.numbers import is_number
from swarm.files.spelling import respell
from swarm.files.tables.frames import is_frame
from swarm.files.tables.reading import Labels, Reading
from swarm.formatting import plural
from swarm.scenario.fields.axes import AGENT
from swarm.scenario.overrides import Place, join_key, overridden, split_key
from swarm.scenario.shorthands import at
from swarm.scenario.tables.given import UNREAD, Given, gather
from swarm.scenario.tables.matching import Matching
from swarm.scenario.tables.nodes import doubt_numbers, link, names_in
from swarm.scenario.tables.positions import convert

_MOST_NOTES = 12


@dataclass
class Tables:
    readings: dict[Place, Reading] = field(default_factory=dict)
    axes: dict[str, Axis] = field(default_factory=dict)
    named_by: Place | None = None
    """The table that gave the agents their names."""
    range_in_metres: bool = False
    fixed: bool = False
    """Whether new tables must keep to `axes`, as they must once a run has begun."""

    @classmethod
    def match(cls, scenario: Any, written: Mapping[str, Any], earlier: "Tables | None") -> "Tables":
        """Line up the tables of a scenario whose fields were just read from `written`."""
        earlier = earlier or cls()
        arrays = list(gather(scenario, earlier.readings))
        graphs = [given for given in arrays if given.reading.nodes]
        names = scenario.agents or []
        named = names != [str(number) for number in range(len(names))]
        axes = {AGENT: Axis([(Labels(names), "`agents`")])} if named else {}
        if resources := getattr(scenario.problem, "resources", None):
            axes["resource"] = Axis([(Labels(resources), "`problem.resources`")])
        matching = Matching(
            [given for given in arrays if given not in graphs],
            scenario.problem,
            earlier.axes if earlier.fixed else axes,
        )
        count = matching.run(len(names) or None)
        generated = getattr(scenario.problem, "generate", None) is not None
        for graph in graphs:
            link(graph, matching.axes[AGENT], count, generated)
        tables = cls(axes=dict(matching.axes))
        by_agent = [given for given in matching.tables if given.axes[:1] == (AGENT,)]
        doubt_numbers(by_agent + graphs, scenario.events)
        if not named and not earlier.fixed:
            tables._name_agents(scenario, by_agent + graphs)
        reach = at(written, "radio", "range")
        tables.range_in_metres = isinstance(reach, str) and not is_number(reach)
        for given in arrays:
            if given.field == "radio.positions" and not earlier.fixed:
                tables.range_in_metres = convert(given, scenario, tables.range_in_metres)
            if given.reading != UNREAD:
                tables.readings[given.place] = given.reading
        tables.readings |= {key: own for key, own in earlier.readings.items() if "change" in key}
        return tables

    def _name_agents(self, scenario: Any, tables: list[Given]) -> None:
        for given in tables:
            names = names_in(given.reading.rows)
            if names and len(scenario.agents or names) == len(names):
                scenario.agents, self.named_by = list(names), given.place
                return

    def with_units(self, data: dict[str, Any]) -> Any:
        """A scenario's plain values, with a range that stays in metres under other positions."""
        reach = data["radio"].get("range")
        return (
            overridden(data, ("radio", "range"), f"{reach!r}m")
            if reach and self.range_in_metres
            else data
        )

    def carried(self, data: dict[str, Any], settings: Mapping[str, Any]) -> tuple[Any, "Tables"]:
        """`data`, which `settings` have changed, and what still holds for it."""
        keys = list(map(split_key, settings))

        def is_set(place: Place) -> bool:
            return any(_is_within(place, key) for key in keys)

        readings = {place: own for place, own in self.readings.items() if not is_set(place)}
        if self.named_by and not self.fixed and not is_set(("agents",)):
            # The names are found again, unless their table is gone or has another length.
            data = overridden(data, ("agents",), None)
        return data, replace(self, readings=readings)

    def take_change(self, number: int, change: dict[str, Any], after: "Tables", data: Any) -> None:
        """Replace each table in the change of event `number` by its numbers in `data`."""
        for key in [key for key, value in change.items() if holds_table(value)]:
            where = split_key(f"problem.{key.removeprefix('problem.')}")
            with suppress(LookupError, TypeError):
                change[key] = _value_at(data, where)
            for place, reading in after.readings.items():
                if _is_within(place, where):
                    self.readings["events", number, "change", *place[1:]] = reading

    def _read(self) -> Iterator[tuple[str, Reading]]:
        return ((join_key(place), own) for place, own in self.readings.items() if own.source)

    def warnings(self) -> list[str]:
        return [
            f"{key}: {_short(own.source)}: {doubt}" + _how(own.source, doubt)
            for key, own in self._read()
            for doubt in own.doubts
        ]

    def described(self) -> list[str]:
        lines = []
        for key, own in self._read():
            notes = list(own.notes[:_MOST_NOTES])
            if len(own.notes) > _MOST_NOTES:
                notes.append(f"and {plural(len(own.notes) - _MOST_NOTES, 'more line')} set aside")
            if self.named_by and key == join_key(self.named_by):
                notes.append("its labels name the agents")
            lines += [
                f"{key}: {_short(own.source)}: {own.summary}",
                *(f"  {note}" for note in notes),
            ]
        return lines


def holds_table(value: Any) -> bool:
    """Whether a value that is not checked yet may be more than plain numbers."""
    return isinstance(value, Mapping | Path) or hasattr(value, "tocsr") or is_frame(value)


def _is_within(place: Place, key: Place) -> bool:
    """`key` is as the user typed it."""
    pairs = zip(key, place, strict=False)
    return len(key) <= len(place) and all(respell(str(a), [str(b)]) == str(b) for a, b in pairs)


def _value_at(data: Any, where: Place) -> Any:
    for part in where:
        data = data[
            respell(part, data) if isinstance(part, str) and isinstance(data, dict) else part
        ]
    return data


def _short(source: str) -> str:
    """Without its folder, so that the same scenario says the same wherever it lies."""
    path, comma, sheet = source.partition(", sheet ")
    return Path(path).name + comma + sheet


def _how(source: str, doubt: str) -> str:
    """Shows where the setting that a doubt about a file ends with is written."""
    setting = re.search(r"`((?!radio)\w+: [^`]+)`$", doubt)
    return f", as in {{file: ..., {setting[1]}}}" if setting and Path(source).is_absolute() else ""
