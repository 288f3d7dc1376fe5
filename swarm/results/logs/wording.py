"""Log records as short phrases."""

from collections.abc import Callable, Sequence
from typing import Any

from swarm.formatting import format_bytes, format_duration, plural
from swarm.results.wording import listed
from swarm_broker.journal import Record

TROUBLE = ("crash", "link_down", "partition", "error", "exhausted")
ROUTINE = ("round", "check", "resend", "traffic", "link", "air", "airtime", "start", "stop")
CAUSES = {
    "link": "the link",
    "collision": "a collision",
    "queue": "a full queue",
    "dead": "a dead recipient",
}
"""Of the loss of a message."""
_SHOWN_ELSEWHERE = {"time", "event", "source", "agent"}


def _value(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.7g}"
    if isinstance(value, list):
        return f"[{listed([_value(item) for item in value])}]"
    return str(value)


class Wording:
    """Describes records with the agents' names. Fields with no phrase follow as `key value`."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._phrases: dict[str, Callable[[Any], str]] = {
            "residual": "residual {:.2e}".format,
            "error": "error {:.2e}".format,
            "solve": lambda seconds: f"solved in {format_duration(seconds)}",
            "latency": lambda seconds: f"latency {format_duration(seconds)}",
            "jitter": lambda seconds: f"jitter {format_duration(seconds)}",
            "loss": "loss {:.0%}".format,
            "bytes": format_bytes,
            "missed": lambda count: f"missed {plural(count, 'message')}" if count else "",
            "members": lambda count: plural(count, "agent"),
            "factor": "solve time x{:g}".format,
            "peer": lambda peer: f"peer {self.name(peer)}",
            "peers": lambda peers: f"waiting for {self._group(peers)}",
            "groups": lambda groups: listed([f"({self._group(group)})" for group in groups]),
            "links": self._links,
            "over": lambda seconds: f"over {format_duration(seconds)}",
            "rejected": lambda counts: ", ".join(
                f"rejected {n} {why}" for why, n in counts.items()
            ),
            "incarnation": lambda count: f"restart {count}" if count else "",
            "lost": lambda counts: ", ".join(
                f"{count:,} lost to {CAUSES[cause]}" for cause, count in counts.items() if count
            ),
            "sent": self._sent,
            "air": lambda air: f"{format_duration(air['seconds'])} on the air",
            "seconds": format_duration,
            "values": lambda size: f"{format_bytes(size)} of values",
            "control": lambda size: f"{format_bytes(size)} of control",
            "overhead": lambda size: f"{format_bytes(size)} of overhead",
            "message": str,
            "status": str,
        }

    def agent(self, number: int) -> str:
        name = self.name(number)
        return f"agent {name}" if name.isdecimal() else name

    def name(self, number: int | None) -> str:
        if number is None:
            return "any"
        return self.names[number] if 0 <= number < len(self.names) else str(number)

    def link(self, src: int | None, dst: int | None, arrow: str = "->") -> str:
        return f"{self.name(src)} {arrow} {self.name(dst)}"

    def source(self, record: Record) -> str:
        return self.agent(record["agent"]) if record["source"] == "agent" else "network"

    def describe(self, record: Record) -> str:
        """All but the record's time, source and event."""
        fields = {k: v for k, v in record.items() if v is not None and k not in _SHOWN_ELSEWHERE}
        parts = []
        if record["source"] == "network" and "agent" in record:
            parts.append(self.agent(record["agent"]))
        if "src" in fields and "dst" in fields:
            parts.append(self.link(fields.pop("src"), fields.pop("dst")))
        peer, wait = fields.pop("waited_for", None), fields.pop("wait", None)
        if "round" in fields and "status" not in fields:
            parts.append(f"round {fields.pop('round')}")
        parts += [self._field(key, value) for key, value in fields.items()]
        if wait:
            whom = "" if peer is None else f" for {self.agent(peer)}"
            parts.append(f"waited {format_duration(wait)}{whom}")
        return ", ".join(filter(None, parts))

    def _field(self, key: str, value: Any) -> str:
        try:
            return self._phrases[key](value)
        except (AttributeError, KeyError, TypeError, ValueError):
            return f"{key.replace('_', ' ')} {_value(value)}"

    def _sent(self, sent: int | Sequence[Sequence[Any]]) -> str:
        """A count of messages, or the packets of an `air` record."""
        if isinstance(sent, int):
            return f"sent {sent}"
        senders = list(dict.fromkeys(packet[2] for packet in sent))
        collided = sum(bool(packet[5]) for packet in sent)
        trouble = f", {collided} collided" if collided else ""
        return f"{plural(len(sent), 'packet')} from {self._group(senders)}{trouble}"

    def _group(self, agents: Sequence[int]) -> str:
        return listed([self.name(agent) for agent in agents])

    def _links(self, links: Sequence[Sequence[int | None]]) -> str:
        pairs = dict.fromkeys((src, dst) for src, dst in links)
        if (None, None) in pairs:
            return "all links"
        place = {pair: index for index, pair in enumerate(pairs)}
        return listed(
            [
                self.link(src, dst, "<->" if (dst, src) in pairs else "->")
                for src, dst in pairs
                if place[src, dst] <= place.get((dst, src), len(place))
            ]
        )
