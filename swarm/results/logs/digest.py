"""The summary of a run's logs, which `swarm logs --summary` and the report both show."""

from dataclasses import asdict
from statistics import median
from typing import Any

from swarm.formatting import format_duration, plural
from swarm.problems.base import Table
from swarm.results.logs.activity import find_activity
from swarm.results.logs.folder import Run
from swarm.results.logs.holdups import Holdup, find_holdups
from swarm.results.logs.outages import find_outages, merge, overlap
from swarm.results.logs.wording import Wording

NOTABLE_SHARE = 0.2
"""A holdup with less of the critical path than this is not singled out."""
NOTABLE_FACTOR = 1.5
"""Nor is a solver or a working link that is not this many times slower than the usual one."""


def _amount(holdup: Holdup) -> str:
    return f"{format_duration(holdup.seconds)}, {holdup.share:.0%} of the critical path"


class Digest:
    """Where a run's time went."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.words = Wording(run.names)
        self.outages = find_outages(run)
        self.activity = find_activity(run, self.outages)
        self.holdups = find_holdups(run, self.activity, self.outages)
        self.links = {(r["src"], r["dst"]): r for r in run.network if r["event"] == "link"}
        """Each used link's counts, which are logged when the run ends."""

    def headline(self) -> str:
        """Who held the swarm up, and on which link, in a sentence or two."""
        if not self.holdups:
            return "The logs show no time spent on rounds, so nothing held the swarm up."
        for holdup in self.holdups:
            if holdup.share >= NOTABLE_SHARE and self._stands_out(holdup):
                return f"Held up most by {self._blame(holdup)}: {_amount(holdup)}."
        first = self.holdups[0]
        links = sum(holdup.share for holdup in self.holdups if holdup.cause in ("link", "cut"))
        return (
            f"No agent or link stands out, and {links:.0%} of the time went on links. "
            f"The largest part was {self._blame(first)}: {_amount(first)}."
        )

    def _stands_out(self, holdup: Holdup) -> bool:
        """Among equals the path has to go somewhere, which says nothing about where it goes."""
        if holdup.cause == "solving":
            paces = [one.solving / max(1, one.rounds) for one in self.activity]
            own = paces.pop(holdup.agent)
            return not paces or own > NOTABLE_FACTOR * median(paces)
        if holdup.cause != "link" or holdup.link is None:
            return True
        ends = set(holdup.link)
        others = [h for h in self.holdups if h.cause == "link" and set(h.link or ()) != ends]
        crossings = [other.seconds / other.times for other in others] or [
            counts["latency"]
            for link, counts in self.links.items()
            if set(link) != ends and counts["latency"] is not None
        ]
        return not crossings or holdup.seconds / holdup.times > NOTABLE_FACTOR * median(crossings)

    def _blame(self, holdup: Holdup) -> str:
        agent = self.words.agent(holdup.agent)
        link = self.words.link(*holdup.link) if holdup.link else None
        waited = f" (waited for on the link {link})" if link else ""
        return {
            "solving": f"{agent} solving{waited}",
            "crashed": f"{agent} being down{waited}",
            "link": f"messages from {agent} on the link {link}",
            "cut": f"waiting for {agent} while the link {link} was down",
        }[holdup.cause]

    def _cause(self, holdup: Holdup) -> str:
        counts = self.links.get(holdup.link) if holdup.link else None
        if holdup.cause == "link" and counts and counts["delivered"]:
            latency, loss = format_duration(counts["latency"]), counts["dropped"] / counts["sent"]
            return f"in transit ({latency}, {loss:.0%} lost)"
        causes = {"solving": "solving", "crashed": "agent down", "cut": "link down"}
        return causes.get(holdup.cause, "in transit")

    def holdup_table(self, most: int) -> Table:
        rows: list[list[str | float]] = [
            [
                self.words.name(holdup.agent),
                self.words.link(*holdup.link) if holdup.link else "",
                self._cause(holdup),
                format_duration(holdup.seconds),
                f"{holdup.share:.0%}",
            ]
            for holdup in self.holdups[:most]
        ]
        if rest := self.holdups[most:]:
            seconds, share = sum(h.seconds for h in rest), sum(h.share for h in rest)
            cause = plural(len(rest), "smaller part")
            rows.append(["", "", cause, format_duration(seconds), f"{share:.0%}"])
        return Table("The critical path", ["waited for", "on link", "why", "time", "share"], rows)

    def agent_times(self) -> list[dict[str, Any]]:
        """How each agent spent the run, in seconds."""
        times = []
        for agent, one in enumerate(self.activity):
            down = overlap(one.down, 0, self.run.end)
            idle = overlap(merge(one.down + one.done), 0, self.run.end)
            waits = one.waits().most_common(1)
            times.append(
                {
                    "id": agent,
                    "name": self.run.names[agent],
                    "rounds": one.rounds,
                    "solving": one.solving,
                    "waiting": max(0.0, self.run.end - idle - one.solving),
                    "down": down,
                    "resends": one.resends,
                    "waited_for": waits[0][0] if waits else None,
                }
            )
        return times

    def agent_table(self, most: int) -> Table:
        """All agents, or the `most` that waited least, since those set the pace."""
        times, title = self.agent_times(), "Agents"
        if len(times) > most:
            times = sorted(times, key=lambda agent: agent["waiting"])[:most]
            title = f"The {most} agents that waited least, of {len(self.activity):,}"
        rows: list[list[str | float]] = [
            [
                agent["name"],
                f"{agent['rounds']:,}",
                *(format_duration(agent[key]) for key in ("solving", "waiting", "down")),
                f"{agent['resends']:,}",
                "" if agent["waited_for"] is None else self.words.name(agent["waited_for"]),
            ]
            for agent in times
        ]
        columns = ["agent", "rounds", "solving", "waiting", "down", "resends", "waited most for"]
        return Table(title, columns, rows)

    def to_json(self) -> dict[str, Any]:
        return {
            "time": self.run.end,
            "event": "summary",
            "status": (self.run.summary or {}).get("status"),
            "headline": self.headline(),
            "holdups": [asdict(holdup) for holdup in self.holdups],
            "agents": self.agent_times(),
        }
