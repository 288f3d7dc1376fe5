"""The scenario: everything that a run is repeated from."""

import re
from collections.abc import Mapping, Sized
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from swarm.designs.settings import DesignSettings
from swarm.errors import InputError
from swarm.files.limits import MAX_AGENTS
from swarm.files.spelling import quoted
from swarm.problems.settings import ProblemSettings
from swarm.scenario import shorthands
from swarm.scenario.algorithm import AlgorithmSettings
from swarm.scenario.channel import ChannelSettings
from swarm.scenario.events import Event, time_allowed
from swarm.scenario.fields import Duration, Model, Roster, fault, input_file
from swarm.scenario.fields.agents import name_fault
from swarm.scenario.fields.arrays import read_durations
from swarm.scenario.fields.axes import most_agents
from swarm.scenario.messages import Source, explain
from swarm.scenario.network import NetworkSettings
from swarm.scenario.overrides import join_key
from swarm.scenario.radio import RadioSettings
from swarm.scenario.tables import Tables, holds_table

VERSION = 1


def _allow_shorthands(schema: dict[str, Any]) -> None:
    """Tell editors about what `shorthands` accepts."""
    sections = schema["properties"]
    for name in shorthands.BY_ONE_WORD:
        sections[name] = {"anyOf": [sections[name], {"type": "string"}]}
    sections["agents"]["anyOf"].append({"type": "integer"})
    sections["compute"]["type"].append("object")
    sections["$schema"] = {"type": "string"}


class StopSettings(Model):
    """When a run ends."""

    tolerance: float = Field(1e-6, gt=0, lt=1)
    """`converged` means within 100 times this of the optimum: relative, or absolute below 1."""
    max_rounds: int = Field(10_000, ge=1, le=2**31 - 1)
    """The most rounds that any agent runs."""
    max_time: Duration = Field(600.0, gt=0)
    """In scenario time. The default is longer with a slow channel, a recording or a ferry."""


class LoggingSettings(Model):
    """What the agents write to their logs."""

    every: int | None = Field(None, ge=1, le=2**31 - 1)
    """Log every so many rounds. Unless given, all rounds at first and fewer as the run grows."""
    iterates: bool = False
    """Add each agent's resolvent, and its share of the plan, to its round records."""


class Scenario(Model):
    """A problem, the swarm that solves it, and the network that the swarm has to live with."""

    model_config = ConfigDict(json_schema_extra=_allow_shorthands)

    version: int = Field(VERSION, ge=1)
    """The version of this format."""
    description: str = Field("", coerce_numbers_to_str=True)
    """A line on what the scenario shows."""
    seed: int = Field(0, ge=0, lt=2**63)
    """Seeds generated problems and the links' random draws."""
    agents: list[str] | None = None
    """A name for each agent, or their number. A name works wherever a number does."""
    problem: ProblemSettings
    radio: RadioSettings = Field(default_factory=RadioSettings)
    design: DesignSettings = Field(default_factory=DesignSettings)
    algorithm: AlgorithmSettings = Field(default_factory=AlgorithmSettings)
    network: NetworkSettings = Field(default_factory=NetworkSettings)
    channel: ChannelSettings | None = None
    """Without it, links are independent."""
    compute: Annotated[
        Duration | list[Duration] | Literal["measured"],
        WithJsonSchema({"type": ["number", "string", "array"]}),
    ] = 0.001
    """The time for one prox in the sim engine: a duration, one for each agent, or `measured`."""
    events: list[Event] = Field(default_factory=list)
    """What goes wrong, and when."""
    stop: StopSettings = Field(default_factory=StopSettings)
    logging: LoggingSettings = Field(default_factory=LoggingSettings)

    _source: Source = PrivateAttr(Source())
    _base: Path = PrivateAttr(Path())
    _tables: Tables = PrivateAttr(default_factory=Tables)

    def __init__(self, /, **sections: Any) -> None:
        try:
            self.__pydantic_validator__.validate_python(sections, self_instance=self, context={})
        except ValidationError as error:
            raise self._refusal(error, sections, Source()) from None
        self._read_changes()

    # Pydantic would otherwise route `model_validate` through `__init__`, and lose the context.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.to_dict() == other.to_dict()

    @classmethod
    def read(
        cls,
        data: Any,
        settings: Mapping[str, Any],
        source: Source,
        base: Path,
        earlier: Tables | None = None,
    ) -> "Scenario":
        """Check plain `data`, with dotted `settings` applied and paths relative to `base`.

        If `data` comes from a scenario, `earlier` is what that knew about its tables.
        """
        source = Source(source.name, source.text, (*source.overrides, *settings))
        with source.blamed():
            if not isinstance(data, Mapping):
                found = "has no settings" if data is None else f"holds {quoted(data)}"
                raise InputError(
                    f"{found}, but a scenario is `key: value` lines with a `problem`, which may "
                    "name a data file, as in problem: {kind: wta, file: instance.txt}"
                )
            if "thermal_generators" in data:
                raise InputError(
                    "is a pglib-uc case, not a scenario; name it in one, as in "
                    "problem: {kind: unit_commitment, file: case.json}"
                )
            for key, value in settings.items():
                data = shorthands.with_setting(cls._sections(data), key, value)
            if earlier is not None:
                data, earlier = earlier.carried(cls._sections(data), settings)
        try:
            scenario = cls.model_validate(data, context={"base": base, "earlier": earlier})
        except ValidationError as error:
            raise cls._refusal(error, data, source) from None
        scenario._source, scenario._base = source, base
        scenario._read_changes()
        scenario._source = replace(source, doubts=tuple(scenario.warnings))
        return scenario

    @classmethod
    def _sections(cls, data: Mapping[str, Any]) -> dict[str, Any]:
        return shorthands.sections(data, cls.model_fields)

    @classmethod
    def _refusal(cls, error: ValidationError, data: Any, source: Source) -> InputError:
        return source.error(explain(error, cls._sections(data), cls))

    @property
    def source(self) -> Source:
        """Where this scenario was written, for messages."""
        return self._source

    @property
    def warnings(self) -> list[str]:
        """What in its files could be read in two ways, with the setting that picks one."""
        return self._tables.warnings() + getattr(self.radio, "warnings", list)()

    def described(self) -> list[str]:
        """What was read from each file, for people."""
        return self._tables.described() + getattr(self.radio, "described", list)()

    def to_dict(self, *, arrays: bool = False) -> dict[str, Any]:
        """Every setting, defaults included, under the keys that a file uses.

        With `arrays`, each `StoredMatrix` stays one, and is not spelled out.
        """
        return self.model_dump(by_alias=True, warnings=False, context={"arrays": arrays})

    def with_settings(self, settings: Mapping[str, Any]) -> "Scenario":
        """A checked copy with some settings changed, such as `{"network.loss": 0.3}`."""
        data = self._tables.with_units(self.to_dict(arrays=True))
        if "max_time" not in self.stop.model_fields_set:
            del data["stop"]["max_time"]  # Its default follows the settings.
        return self.read(data, settings, self._source, self._base, self._tables)

    def after(self, change: Mapping[str, Any]) -> "Scenario":
        """The scenario after a `change` event. Errors name the field, and not the file."""
        settings = {
            f"problem.{key.removeprefix('problem.')}": value for key, value in change.items()
        }
        data: dict[str, Any] = {**self.to_dict(arrays=True), "events": []}
        changed = self.read(data, settings, Source(), self._base, replace(self._tables, fixed=True))
        changed.events = self.events
        return changed

    def _read_changes(self) -> None:
        """Put the numbers of each table that a change names in its place, in the problem's order.

        A run folder keeps no labels to match them by later. Planning reports any fault.
        """
        changes = [(k, event.change) for k, event in enumerate(self.events) if event.change]
        if not any(holds_table(value) for _, change in changes for value in change.values()):
            return
        scenario = self
        with suppress(InputError):
            for number, change in sorted(changes, key=lambda pair: self.events[pair[0]].at):
                scenario = scenario.after(change)
                self._tables.take_change(number, change, scenario._tables, scenario.to_dict())

    def roster(self, count: int) -> Roster:
        """The names of the problem's `count` agents."""
        if count > MAX_AGENTS:
            raise InputError(f"problem: has {count:,} agents; the limit is {MAX_AGENTS:,}")
        if self.agents is not None and len(self.agents) != count:
            given = len(self.agents)
            if self._tables.named_by:
                field = join_key(self._tables.named_by)
                raise InputError(f"{field}: names {given} agents, but the problem has {count}")
            if self.agents == [str(number) for number in range(given)]:
                raise InputError(f"agents: is {given}, but the problem has {count}; give one count")
            raise InputError(
                f"agents: has {given} names, but the problem has {count} agents; give one name each"
            )
        return Roster(self.agents or [str(number) for number in range(count)])

    def compute_times(self, count: int) -> list[float] | None:
        """Each agent's time for one prox, or `None` if it is measured."""
        if isinstance(self.compute, str):
            return None
        times = self.compute if isinstance(self.compute, list) else [self.compute] * count
        if len(times) != count:
            raise InputError(
                f"compute: has {len(times)} durations for {count} agents; "
                "give one each, or one for all"
            )
        return times

    @model_validator(mode="before")
    @classmethod
    def _read_sections(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        # Before the keys are checked, since a later version may have keys that this one lacks.
        version = data.get("version")
        if isinstance(version, int) and version > VERSION:
            raise fault(["version"], f"this release reads up to {VERSION}; upgrade swarmsplit")
        return shorthands.with_agents_applied(cls._sections(data))

    @model_validator(mode="wrap")
    @classmethod
    def _match_tables(
        cls, data: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        scenario = check(data)
        if isinstance(data, Mapping):
            scenario._tables = Tables.match(scenario, data, (info.context or {}).get("earlier"))
        return scenario

    @model_validator(mode="after")
    def _allow_for_slow_networks(self) -> Self:
        if "max_time" not in self.stop.model_fields_set:
            needed = time_allowed(self.stop.max_time, self.radio, self.channel, self.events)
            self.stop = self.stop.model_copy(update={"max_time": needed})
            self.stop.model_fields_set.remove("max_time")
        return self

    @field_validator("agents", mode="before")
    @classmethod
    def _read_names(cls, names: Any) -> Any:
        if not isinstance(names, list | tuple):
            return names
        names = [str(name) if type(name) is int else name for name in names]
        if (found := name_fault(names)) is not None:
            raise fault(found[:1], found[1])
        return names

    @field_validator("problem")
    @classmethod
    def _bound_the_radio(cls, problem: Any, info: ValidationInfo) -> Any:
        """A file of links is refused unread if it is far too long for the agents."""
        if info.context is not None:
            info.context["most_agents"] = len(info.data.get("agents") or ()) or most_agents(problem)
        return problem

    @field_validator("design", mode="before")
    @classmethod
    def _read_design(cls, value: Any) -> Any:
        """What `swarm.design` returns stands for its matrices."""
        if hasattr(value, "Z") and not isinstance(value, DesignSettings):
            return {"method": "matrices", "Z": value.Z, "W": value.W, "order": value.order}
        return value

    @field_validator("events")
    @classmethod
    def _anchor_files(cls, events: list[Event], info: ValidationInfo) -> list[Event]:
        """A change is checked later, against the problem, so find the files that it names now."""
        for change in (event.change for event in events if event.change):
            for key, value in change.items():
                if isinstance(value, str) and "." in value:
                    with suppress(InputError):
                        change[key] = input_file(value, info)
        return events

    @field_validator("compute", mode="wrap")
    @classmethod
    def _read_compute(
        cls, value: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        if isinstance(value, str):
            each = re.search(r"\.[a-z]{2,}$", value, re.IGNORECASE) is not None
        else:
            each = isinstance(value, Sized | Path)
        return read_durations(value, check, info) if each else check(value)
