"""The `events` section of a scenario: what happens to links, agents and data, and when."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from swarm.errors import InputError
from swarm.files.limits import MAX_SECONDS
from swarm.scenario.channel import ChannelSettings
from swarm.scenario.fields import AgentRef, Duration, Model, Vector, fault
from swarm.scenario.network import Period, Quality, Selection
from swarm.scenario.radio import RadioSettings

_ACTIONS = ("link_down", "partition", "degrade", "slow", "crash", "move", "change")
_EXTRAS = {"one_way": "link_down", "factor": "slow", "to": "move", "over": "move"}
MAX_MOVES = 20_000
_FAST_CHANNEL = 500e3
"""Bits a second. Slower channels are given as much longer."""
_TURNS = 20_000
_MOST_TRIPS = 2_000


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _pairs(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        raise InputError("needs a pair of agents, as in [0, 1], or a list of pairs")
    pairs = value if any(isinstance(item, list | tuple) for item in value) else [value]
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise InputError("a link is a pair of agents, as in [0, 1]")
    return pairs


def _groups(value: Any) -> Any:
    value = _listed(value)
    nested = any(isinstance(item, list | tuple) for item in value)
    return [_listed(group) for group in value] if nested else [value]


_Pair = tuple[AgentRef, AgentRef]
_Agents = Annotated[
    list[AgentRef],
    Field(min_length=1),
    BeforeValidator(_listed, json_schema_input_type=AgentRef | list[AgentRef]),
]
_Pairs = Annotated[list[_Pair], BeforeValidator(_pairs, json_schema_input_type=_Pair | list[_Pair])]
_Groups = Annotated[
    list[list[AgentRef]],
    BeforeValidator(_groups, json_schema_input_type=list[AgentRef | list[AgentRef]]),
]


class Degradation(Selection, Quality):
    @model_validator(mode="after")
    def _sets_something(self) -> Self:
        if not self.settings():
            raise InputError("say what changes, as in degrade: {loss: 0.5}")
        return self


class Event(Model):
    """One action, and when it happens."""

    at: Duration = 0.0
    """Counted from the moment when all agents are ready."""
    duration: Duration | None = Field(None, alias="for")
    """How long it lasts. Without this, it lasts for good."""
    every: Period | None = None
    """Repeat it this far apart."""
    times: Annotated[int, Field(ge=1, le=10**9)] | None = None
    """How often a repeating event happens in all. Without this, it never stops."""

    link_down: _Pairs | None = None
    """A pair of agents, or a list of pairs."""
    one_way: bool | None = None
    """With link_down: cut only what the first agent sends to the second."""
    partition: _Groups | None = None
    """Groups that cannot hear each other. Agents that are left out make one more group."""
    degrade: Degradation | None = None
    """Other settings for all links, or for those named."""
    slow: _Agents | None = None
    """An agent, or a list, whose solves take `factor` times as long."""
    factor: Annotated[float, Field(gt=0, le=1e9)] | None = None
    """With slow. Default 10."""
    crash: _Agents | None = None
    """An agent, or a list. With `for`, it restarts from its checkpoint."""
    move: AgentRef | None = None
    """An agent that travels straight to the position `to`. It needs radio.positions."""
    to: Vector | None = None
    over: Duration | None = None
    """With move: the time that the journey takes. Default 0."""
    change: dict[str, Any] | None = None
    """Fields of `problem` to replace. A dotted key, such as centers.2, replaces a part."""

    def timing(self) -> dict[str, Any]:
        """When it happens, in the terms of the network model's events."""
        times = 1 if self.every is None else self.times
        return {"at": self.at, "duration": self.duration, "every": self.every, "times": times}

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        actions = [name for name in _ACTIONS if getattr(self, name) is not None]
        if not actions:
            raise InputError(f"an event needs one of {', '.join(_ACTIONS)}")
        if len(actions) > 1:
            raise InputError(f"has both {actions[0]} and {actions[1]}; make them two events")
        for extra, action in _EXTRAS.items():
            if getattr(self, extra) is not None and action not in actions:
                raise fault([extra], f"goes only with {action}; remove it")
        if self.move is not None and self.to is None:
            raise InputError("a move needs a destination, as in to: [10, 0]")
        if self.change == {}:
            raise fault(["change"], "name a field of the problem, as in {centers.2: [1, 0]}")
        return self

    @model_validator(mode="after")
    def _sound_timing(self) -> Self:
        if self.times is not None and self.every is None:
            raise fault(["times"], "needs `every`, the time between repeats")
        if self.change is not None:
            if self.duration is not None or self.every is not None:
                raise InputError("a change happens once, for good; undo it with a second change")
        elif self.move is not None:
            if self.duration is not None:
                raise fault(["for"], "a move is for good; give its travel time as `over`")
        elif self.duration == 0:
            raise fault(["for"], "needs a time above 0; leave it out to mean for good")
        elif self.every is not None and (self.duration is None or self.duration >= self.every):
            raise fault(["every"], "a repeating event needs a `for` that is shorter than `every`")
        return self


def time_allowed(
    usual: float, radio: RadioSettings, channel: ChannelSettings | None, events: Sequence[Event]
) -> float:
    """The default `stop.max_time`: more than the `usual` where the network makes rounds slow."""
    allowed = max(usual, radio.duration)
    if channel is not None:
        pauses = [t for t in (channel.slot, channel.guard, channel.backoff) if isinstance(t, float)]
        allowed = max(allowed, usual * _FAST_CHANNEL / channel.rate, *(_TURNS * t for t in pauses))
    moves = [event for event in events if event.move is not None]
    if moves and not radio.starts_connected():
        trips = (e.at + (e.over or 0) + (e.every or 0) * (e.times or _MOST_TRIPS) for e in moves)
        allowed = max(allowed, *trips)
    if pace := sum(1 / event.every for event in moves if event.every and not event.times):
        allowed = min(allowed, max(usual, MAX_MOVES / 2 / pace))
    return min(allowed, MAX_SECONDS)
