"""Echo waves: how agents with no centre add up what they see and act on it together.

A root floods an order. Each agent's parent is the neighbour it took the order from. Once all its
neighbours have joined the wave and its children have reported, it reports too. The root then knows
who is in the swarm and how they are doing, and floods the next order, or a verdict.

Anyone who finds the wave broken starts a new one. The higher number wins wherever two meet.
"""

from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from swarm_agents.methods.base import Motion
from swarm_agents.problems.base import Decision, Goal, Tally, Verdict
from swarm_agents.runtime import adaptation
from swarm_agents.runtime.adaptation import Course
from swarm_agents.runtime.control import Order, Report
from swarm_agents.runtime.links import Link
from swarm_agents.spec import AgentSpec
from swarm_agents.wire.frames import CHILD, TAKEN, URGENT
from swarm_agents.wire.serialization import Array, decode, encode


class MalformedReport(ValueError):
    """A child's report cannot be read."""


class Echo:
    """One agent's part in the waves. Its owner carries the messages."""

    def __init__(self, spec: AgentSpec, goal: Goal) -> None:
        self.spec = spec
        self.agents = len(spec.rank)
        self.goal = goal
        self.revision = 0
        self.links: Sequence[Link] = ()
        """The two-way links that are up."""
        self.order = Order(0, Course(spec.alpha))
        self.members: Sequence[int] = range(self.agents)
        self.wire = b""
        """The order, encoded."""
        self.urgent = False
        self.parent: Link | None = None
        self.report: bytes | None = None
        self.open = False
        """This agent has joined the wave and has yet to report."""
        self.verdict: Verdict | None = None

    def restart(self, urgent: bool = True) -> None:
        """Start a wave from here that takes up where the last order left off."""
        old = self.order
        order = replace(old, wave=self._next_wave(), due=0, verdict=None)
        if not self._fits(old):
            absent = [agent for agent in old.absent if agent != self.spec.id]
            order = replace(
                order,
                course=adaptation.afresh(old.course),
                directive=b"",
                absent=absent,
                revision=self.revision,
            )
        self._enter(order, None, urgent)

    def join(self, link: Link, wire: bytes, flags: int) -> None:
        """Take an order from `link`. Raises `ValueError` if it is malformed."""
        order = self._read_order(wire, link.wave)
        if order.wave <= self.order.wave:
            return
        took_part = self.report is not None and order.wave == self.order.wave + self.agents
        if order.verdict is None or (took_part and self._fits(order)):
            self._enter(order, link, bool(flags & URGENT), wire)
        else:
            self.order = order
            self.restart()

    def ripe(self, number: int) -> bool:
        """Whether all that this agent's report waits for has come, at round `number`."""
        wave = self.order.wave
        if number < self.order.due:
            return False
        for link in self.links:
            if link.wave != wave or (link.flags & CHILD and link.report is None):
                return False
        return True

    def answer(
        self, pair: tuple[Array, Array], motion: Motion, number: int
    ) -> dict[str, Any] | None:
        """Report on a prox's point and subgradient. At the root, returns what `_conclude` does."""
        own = self._observe(pair) if self.fits() else None
        try:
            report = self._gather(own, motion)
        except ValueError as error:
            raise MalformedReport from error
        if self.parent is None:
            return self._conclude(report, number)
        self.report = self._write_report(report)
        return None

    def _gather(self, own: Tally | None, motion: Motion) -> Report:
        """Merge this agent's observation with its children's reports."""
        members, tally = 1 << self.spec.id, own
        for link in self.links:
            if link.report is None:
                continue
            report = self._read_report(link.report, link.peer)
            members |= int.from_bytes(report.members, "little")
            motion = motion.plus(report.motion)
            tally = None if tally is None or report.tally is None else tally.merge(report.tally)
        self.open = False
        return Report(members.to_bytes((self.agents + 7) // 8, "little"), motion, tally)

    def _conclude(self, report: Report, number: int) -> dict[str, Any] | None:
        """At the root, issue the next order. Returns what to log, if the goal was judged."""
        old = self.order
        present = int.from_bytes(report.members, "little")
        everyone = present.bit_count() == self.agents
        absent = [] if everyone else [i for i in range(self.agents) if not present >> i & 1]
        order = replace(old, wave=self._next_wave(), due=0)
        if report.tally is None or absent != old.absent:
            if absent != old.absent or self.revision != old.revision:
                order.course = adaptation.afresh(old.course)
                order.directive, order.absent, order.revision = b"", absent, self.revision
            self._regroup(order)
            self._enter(order, None, False)
            return None
        decision = self._decide(report.tally, number)
        order.directive, order.verdict = decision.directive, decision.verdict
        if decision.verdict is None:
            self._steer(order, decision, report.motion, number)
        self._enter(order, None, decision.verdict is not None)
        return self._findings(decision, old.light)

    def _observe(self, pair: tuple[Array, Array]) -> Tally:
        return self.goal.observe(*pair)

    def _decide(self, tally: Tally, number: int) -> Decision:
        return self.goal.decide(tally)

    def _steer(self, order: Order, decision: Decision, motion: Motion, number: int) -> None:
        order.course = adaptation.steer(self.spec, order.course, decision, motion, number)
        order.due = number + adaptation.spacing(self.spec, order.course, number)

    def _regroup(self, order: Order) -> None:
        """`order` follows a wave that found other members, or other data."""

    def _write_order(self, order: Order) -> bytes:
        return encode(order)

    def _read_order(self, wire: bytes, wave: int) -> Order:
        return decode(wire, Order)

    def _write_report(self, report: Report) -> bytes:
        return encode(report)

    def _read_report(self, wire: bytes, peer: int) -> Report:
        return decode(wire, Report)

    def _findings(self, decision: Decision, light: bool) -> dict[str, Any] | None:
        return {
            **decision.notes,
            "error": decision.error,
            "objective": decision.objective,
            "bound": decision.bound,
            "members": len(self.members),
        }

    def fits(self) -> bool:
        """Whether the order counts this agent in, with the data that it has."""
        return self._fits(self.order)

    def _fits(self, order: Order) -> bool:
        return order.revision == self.revision and self.spec.id not in order.absent

    def _next_wave(self) -> int:
        return (self.order.wave // self.agents + 1) * self.agents + self.spec.id

    def _enter(self, order: Order, parent: Link | None, urgent: bool, wire: bytes = b"") -> None:
        if order.absent or len(self.members) < self.agents:
            self.members = sorted(set(range(self.agents)).difference(order.absent))
        self.order, self.parent, self.urgent = order, parent, urgent
        self.wire = wire or self._write_order(order)
        self.report = self.verdict = None
        self.open = order.verdict is None
        for link in self.links:
            link.bits &= ~(CHILD | TAKEN)
            link.report = None
        if parent is not None:
            parent.bits |= CHILD
        if self._fits(order):
            self.goal.adopt(order.directive, self.members)
        if order.verdict is not None:
            self.verdict = replace(
                order.verdict,
                members=list(self.members),
                revision=order.revision,
                check=divmod(order.wave, self.agents),
            )
