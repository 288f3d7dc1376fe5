"""What a scenario remembers about its tables, once their numbers are in its fields."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from swarm.files.labels import Axis
from swarm.files.numbers import is_number
from swarm.files.tables.frames import is_frame
from swarm.files.tables.reading import Labels, Reading
from swarm.formatting import plural
from swarm.scenario.fields.axes import AGENT
from swarm.scenario.matching import Matching, gather
from swarm.scenario.overrides import Place, join_key, overridden, split_key
from swarm.scenario.placing import place
from swarm.scenario.shorthands import at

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
        names = scenario.agents or []
        named = names != [str(number) for number in range(len(names))]
        axes = {AGENT: Axis([(Labels(names), "`agents`")])} if named else {}
        matching = Matching(arrays, scenario.problem, earlier.axes if earlier.fixed else axes)
        found = matching.run(len(names) or None)
        tables = cls(axes=dict(matching.axes))
        if found and not named and not earlier.fixed and len(names) in (0, len(found[0])):
            scenario.agents, tables.named_by = list(found[0]), found[1]
        reach = at(written, "radio", "range")
        tables.range_in_metres = isinstance(reach, str) and not is_number(reach)
        for given in arrays:
            if given.field == "radio.positions" and not earlier.fixed:
                tables.range_in_metres = place(given, scenario, tables.range_in_metres)
            if given.reading != Reading("", ""):
                tables.readings[given.place] = given.reading
        changes = {key: own for key, own in earlier.readings.items() if "change" in key}
        tables.readings |= changes
        return tables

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
        keys = [split_key(key.casefold()) for key in settings]

        def is_set(place: Place) -> bool:
            folded = split_key(join_key(place).casefold())
            return any(folded[: len(key)] == key for key in keys)

        readings = {place: own for place, own in self.readings.items() if not is_set(place)}
        if self.named_by and not self.fixed and not is_set(("agents",)):
            # The names are found again, unless their table is gone or has another length.
            data = overridden(data, ("agents",), None)
        return data, replace(self, readings=readings)

    def take_change(self, number: int, change: dict[str, Any], after: "Tables", data: Any) -> None:
        """Replace each table in the change of event `number` by its numbers in `data`."""
        for key in change:
            written = join_key(("problem", *split_key(key.removeprefix("problem."))))
            for where, reading in after.readings.items():
                if join_key(where).casefold() == written.casefold() and holds_table(change[key]):
                    self.readings["events", number, "change", key] = reading
                    change[key] = _value_at(data, where)

    def _read(self) -> Iterator[tuple[str, Reading]]:
        return ((join_key(place), own) for place, own in self.readings.items() if own.source)

    def warnings(self) -> list[str]:
        return [
            f"{key}: {_short(own.source)}: {doubt}" + _how(own.source, doubt)
            for key, own in self._read()
            for doubt in dict.fromkeys(own.doubts)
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
    """Whether a value that is not checked yet may have labels."""
    if isinstance(value, Mapping):
        return True
    return isinstance(value, Path) or is_frame(value)


def _value_at(data: Any, where: Place) -> Any:
    for part in where:
        data = data[part]
    return data


def _short(source: str) -> str:
    """Without its folder, so that the same scenario says the same wherever it lies."""
    path, comma, sheet = source.partition(", sheet ")
    return Path(path).name + comma + sheet


def _how(source: str, doubt: str) -> str:
    """Where the setting that a doubt names is written."""
    file = Path(source.partition(", sheet ")[0])
    names_setting = doubt.endswith("`") and ": " in doubt.rpartition(" `")[2]
    return (
        f", as in {{file: {file.name}, {doubt.rpartition(' `')[2][:-1]}}}"
        if file.is_absolute() and names_setting
        else ""
    )
