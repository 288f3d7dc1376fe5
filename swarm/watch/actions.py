"""What the page may ask for, and the scripted event that each request becomes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeAlias

from msgspec import Meta, Struct

from swarm.errors import InputError, SwarmError
from swarm.files.documents import parse_document
from swarm.files.text import read_text
from swarm.results.folder import write_scenario, writing
from swarm_broker.mqtt.control import Intervention
from swarm_broker.network.spec import Event, Pair, Pattern, Rule

if TYPE_CHECKING:
    from swarm.planning.plan import Plan

Agent: TypeAlias = Annotated[int, Meta(ge=0)]


class Request(Struct, tag_field="action", tag=str.lower, forbid_unknown_fields=True):
    """JSON, as in `{"action": "cut", "link": [0, 1]}`."""


class Cut(Request):
    link: tuple[Agent, Agent]


class Restore(Request):
    link: tuple[Agent, Agent]


class Crash(Request):
    agent: Agent


class Restart(Request):
    agent: Agent


class Loss(Request):
    """Of one link, of one agent's links, or else of all."""

    loss: Annotated[float, Meta(ge=0, le=1)]
    link: tuple[Agent, Agent] | None = None
    agent: Agent | None = None


class Pace(Request):
    speed: Annotated[float, Meta(ge=1e-6, le=1e9)] | None
    """Scenario seconds in a real one; `None` is as fast as can be."""
    paused: bool = False


Action: TypeAlias = Cut | Restore | Crash | Restart | Loss


class Script:
    """The `events` in a run folder's scenario. An action is stored before it is carried out."""

    def __init__(self, plan: "Plan", folder: Path) -> None:
        self._plan, self._folder = plan, folder
        self._roster = plan.scenario.roster(len(plan.names))
        self._sections: dict[str, Any] = {}

    def add(self, action: Action, at: float) -> Intervention:
        """Store `action`, and return what does the same to the run. Raises `SwarmError`."""
        path = self._folder / "scenario.yaml"
        self._sections = self._sections or parse_document(read_text(path), path.name)
        events = list(self._sections.get("events", []))
        if isinstance(action, Loss):
            intervention = self._degrade(events, action, at)
        else:
            intervention = self._switch(events, action, at)
        with writing(self._folder, SwarmError):
            write_scenario(self._sections | {"events": events}, self._folder)
        self._sections["events"] = events
        return intervention

    def _degrade(self, events: list[dict[str, Any]], action: Loss, at: float) -> Intervention:
        chosen: dict[str, Any] = {}
        links: list[Pattern] = [(None, None)]
        if action.link is not None and action.agent is not None:
            raise InputError("Name a link or an agent, not both.")
        if action.link is not None:
            a, b = self._link(action.link)
            chosen, links = {"between": [a, b]}, [(a, b), (b, a)]
        elif action.agent is not None:
            agent = self._agent(action.agent)
            chosen, links = {"agent": agent}, [(agent, None), (None, agent)]
        events.append({"at": at, "degrade": chosen | {"loss": action.loss}})
        rule = Rule(links, {"loss": action.loss})
        return Intervention(play=Event(kind="degrade", at=at, rule=rule))

    def _switch(
        self, events: list[dict[str, Any]], action: Cut | Restore | Crash | Restart, at: float
    ) -> Intervention:
        """Take a link or an agent down for good, or give the events that did so an end."""
        names = self._plan.names
        target: Any
        if isinstance(action, Crash | Restart):
            target = self._agent(action.agent)
            event, subject = Event(kind="crash", at=at, agents=[target]), f"Agent {names[target]}"
        else:
            a, b = target = list(self._link(action.link))
            event = Event(kind="link_down", at=at, links=sorted([(a, b), (b, a)]))
            subject = f"The link between {names[a]} and {names[b]}"
        kind, wanted = event.kind, self._numbers(target)
        holding = [
            stored
            for stored in events
            if stored.get("for") is None and stored.get("at", 0) < at
            if wanted in map(self._numbers, _targets(stored, kind))
        ]
        if isinstance(action, Cut | Crash):
            if any(not stored.get("one_way") for stored in holding):
                raise InputError(f"{subject} is down already.")
            events.append({"at": at, kind: [target]})
            return Intervention(play=event)
        if not holding:
            raise InputError(f"{subject} is not down for good, so it is left to the scenario.")
        for stored in holding:
            freed = [one for one in stored[kind] if self._numbers(one) == wanted]
            others = [one for one in stored[kind] if one not in freed]
            ended = stored | {kind: freed, "for": round(at - stored.get("at", 0), 12)}
            place = events.index(stored)
            events[place : place + 1] = [ended, stored | {kind: others}] if others else [ended]
        return Intervention(lift=event)

    def _numbers(self, target: Any) -> set[int]:
        """Of an agent, or of a link's two ends."""
        refs = target if isinstance(target, list) else [target]
        return {self._roster.index(ref, "events") for ref in refs}

    def _agent(self, number: int) -> int:
        if number >= len(self._plan.names):
            raise InputError(f"There is no agent {number}.")
        return number

    def _link(self, ends: Pair) -> Pair:
        """The ends in an order in which the first is heard, as scenario files need."""
        a, b = map(self._agent, ends)
        for src, dst in ((a, b), (b, a)):
            if self._plan.network.hears(src, dst):
                return src, dst
        names = self._plan.names
        raise InputError(f"The radio has no link between {names[a]} and {names[b]}.")


def _targets(stored: dict[str, Any], kind: str) -> list[Any]:
    return list(stored.get(kind) or [])
