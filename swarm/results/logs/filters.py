"""Choosing log records by agent, event and time."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from pydantic import TypeAdapter, ValidationError

from swarm.errors import InputError
from swarm.files.spelling import quoted, respell, suggest
from swarm.scenario.fields import Duration, Roster
from swarm_broker.journal import Record

EVENTS = {
    *("start", "round", "resend", "suspect", "link_up", "recruit", "check", "alpha", "tighten"),
    *("change", "done", "resume", "exhausted", "error", "stop", "link_down", "partition", "heal"),
    *("degrade", "restore", "slow", "crash", "restart", "move", "warning", "traffic", "link"),
    *("air", "airtime", "realign"),
}
"""Events that a run may log. Asking for one of them is no mistake, even if this run has none."""


def parse_time(text: str, option: str) -> float:
    try:
        return float(TypeAdapter(Duration).validate_python(text))
    except ValidationError:
        raise InputError(f"{option}: {quoted(text)} is not a time like 250ms or 1.5s") from None


@dataclass(frozen=True)
class Request:
    """The filters as they were typed. Each agent or event may be a list with commas."""

    agents: list[str] = field(default_factory=list)
    events: list[str] = field(default_factory=list)
    since: float = -math.inf
    until: float = math.inf

    def matcher(self, names: Sequence[str], logged: Iterable[str] = ()) -> Callable[[Record], bool]:
        """A test for records. An agent's include what the network's log says about it."""
        if self.since > self.until:
            raise InputError("--since is later than --until; swap them")
        refs = [ref for text in self.agents for ref in ([text] if text in names else _split(text))]
        network = {ref for ref in refs if ref.casefold() == "network" and ref not in names}
        roster = Roster(names or ["0"])
        agents = {roster.index(ref, "--agent") for ref in refs if ref not in network}

        known = sorted(EVENTS.union(logged))
        events = {respell(event, known) for text in self.events for event in _split(text)}
        if unknown := sorted(events.difference(known)):
            hint = suggest(unknown[0], known)
            raise InputError(f"--event: unknown event {quoted(unknown[0])}; {hint}")

        def matches(record: Record) -> bool:
            from_network = bool(network) and record["source"] == "network"
            return (
                (not refs or from_network or record.get("agent") in agents)
                and (not events or record["event"] in events)
                and self.since <= record["time"] <= self.until
            )

        return matches


def _split(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]
