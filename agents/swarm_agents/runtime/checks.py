"""Waves for links on which bytes are scarce.

A full check, with the goal's tally, costs as much as dozens of rounds. So most waves are light:
they carry only who is there, the largest residual and the motion. The root orders a full check when
the residual suggests that it will pass, and otherwise so seldom that checks take little of the air.
"""

import math
from collections import deque
from typing import Any, Final

import numpy as np
from msgspec.structs import fields, replace

from swarm_agents.methods.base import Motion
from swarm_agents.problems.base import Decision, Goal, Tally, Verdict
from swarm_agents.runtime.adaptation import Course
from swarm_agents.runtime.control import Order, Report
from swarm_agents.runtime.echo import Echo
from swarm_agents.spec import AgentSpec
from swarm_agents.wire import floats
from swarm_agents.wire.bits import Reader, Writer
from swarm_agents.wire.serialization import Array

ROUTINE: Final = 10
"""Between two routine checks, values take so many times the bytes of one."""
FIRST_RATIO: Final = 12.0
"""The error over the root's forecast of it, until a check has measured that."""
TRUSTED: Final = 40
"""Steps that were fitted to the very problem stand so many rounds longer, to allow for loss."""
_EMPTY: Final = Tally(np.empty(0), np.empty(0))
_VERDICT: Final = [field.name for field in fields(Verdict)]
_BLANK: Final = Verdict(status="converged")


def quarter_octaves(spec: AgentSpec, alpha: float) -> int:
    return round(4 * math.log2(alpha / spec.alpha))


def alpha_at(spec: AgentSpec, quarters: int) -> float:
    return float(spec.alpha * 2 ** (quarters / 4))


class SparingEcho(Echo):
    def __init__(self, spec: AgentSpec, goal: Goal) -> None:
        super().__init__(spec, goal)
        self.round_bytes = 16.0
        """What this agent's values take in a round. Its owner keeps this current."""
        self._residuals: deque[float] = deque(maxlen=8)
        self._x: Array = np.zeros(goal.size)
        self._largest = 0.0
        self._ratio = FIRST_RATIO
        self._check_bytes = 40 * goal.size + 40
        self._checked = self._began = self._rest = 0
        """The rounds of the last full check and of the problem's start, and the least gap."""
        self._notes: dict[str, Any] = {}
        self._staged = False
        """Whether the goal works through subproblems, for which it needs its checks."""
        self._told: bytes | None = None
        """The directive that all agents are known to hold."""

    def track(self, x: Array, residual: float, number: int) -> bool:
        """Note a round's result. Returns whether that has made this root start a full check."""
        self._x = x
        self._residuals.append(residual)
        waiting = self.parent is None and self.open and self.order.light
        if (
            waiting
            and not self._adapting(number)
            and self._worth_checking(self._forecast(), number)
        ):
            order = replace(self.order, wave=self._next_wave())
            self._make_full(order)
            self._enter(order, None, False)
            return True
        return False

    def restart(self, urgent: bool = True) -> None:
        self._told = None
        self.order = replace(self.order, light=True)
        super().restart(urgent)

    def _forecast(self) -> float:
        """What is left to travel, if the steps go on shrinking as they have."""
        recent = list(self._residuals)
        if len(recent) < 4:
            return math.inf
        half = len(recent) // 2
        before, lately = max(recent[:half]), max(recent[half:])
        rate = min((lately / before) ** (1 / half), 0.98) if before else 0.5
        now = max(step * rate**age for age, step in enumerate(reversed(recent[half:])))
        return now * rate / (1 - rate)

    def _worth_checking(self, forecast: float, number: int) -> bool:
        gap, cost = number - self._checked, self._check_bytes / self.round_bytes
        routine = cost if self._staged else max(ROUTINE * cost, (number - self._began) / 4)
        return gap >= routine or (
            gap >= self._rest and forecast * self._ratio <= self.spec.tolerance
        )

    def _observe(self, pair: tuple[Array, Array]) -> Tally:
        return _EMPTY if self.order.light else self.goal.observe(*pair)

    def _make_full(self, order: Order) -> None:
        """A goal can shorten its tallies by having all agents report on one point."""
        order.light, order.due = False, 0
        if (propose := getattr(self.goal, "propose", None)) is not None:
            order.directive = propose(self._x)

    def _gather(self, own: Tally | None, motion: Motion) -> Report:
        self._largest = self._residuals[-1] if self._residuals else 0.0
        return super()._gather(own, motion)

    def _decide(self, tally: Tally, number: int) -> Decision:
        self._told = self.order.directive
        if self.order.light:
            return Decision(directive=self._told, error=self._largest, notes=self._notes)
        decision = self.goal.decide(tally)
        cost, gauge = self._check_bytes / self.round_bytes, self._gauge(number)
        self._check_bytes = len(floats.pack(_parts(tally), self.goal.size) + decision.directive)
        self._notes, self._checked = decision.notes, number
        self._rest = min(max(2 * self._rest, 4), math.ceil(ROUTINE * cost))
        if 0 < gauge < math.inf and decision.error < math.inf:
            self._ratio = min(max(2 * decision.error / gauge, 0.01), 1e6)
        if decision.moved_on:
            self._staged, self._began, self._rest = True, number, 0
        return decision

    def _adapting(self, number: int) -> bool:
        """If so, light waves are frequent, and their residuals are the better guide."""
        return self.spec.adapt and number > self.spec.adapt_from + (
            TRUSTED if self.spec.adapt_from else 0
        )

    def _gauge(self, number: int) -> float:
        return self._largest if self._adapting(number) else self._forecast()

    def _steer(self, order: Order, decision: Decision, motion: Motion, number: int) -> None:
        spec = self.spec
        super()._steer(order, replace(decision, error=self._largest), motion, number)
        order.course.alpha = alpha_at(spec, quarter_octaves(spec, order.course.alpha))
        age = number - order.course.since
        gap = max(6, min(age // 12, 32)) if self._adapting(number + 1) else max(40, age // 4)
        order.light, order.due = True, number + gap
        if self._worth_checking(self._gauge(number), number):
            self._make_full(order)

    def _findings(self, decision: Decision, light: bool) -> dict[str, Any] | None:
        return None if light else super()._findings(decision, light)

    def _regroup(self, order: Order) -> None:
        self._told, self._rest, self._ratio = None, 0, FIRST_RATIO
        order.light = True

    def _write_order(self, order: Order) -> bytes:
        """The root's own memory stays with it. An agent that takes over begins that afresh."""
        bits, course = Writer(), order.course
        bits.flag(order.light)
        bits.count(order.due, 2)
        bits.signed(quarter_octaves(self.spec, course.alpha))
        bits.count(course.level)
        bits.count(course.window if self.spec.adapt else 0)
        bits.flag(course.leap)
        bits.count(order.revision)
        bits.count(len(order.absent))
        for agent in order.absent:
            bits.count(agent, 4)
        bits.flag(order.directive != self._told)
        if order.directive != self._told:
            bits.count(len(order.directive))
            bits.raw(order.directive)
        bits.flag(order.verdict)
        if order.verdict is not None:
            said = {at: getattr(order.verdict, name) for at, name in enumerate(_VERDICT)}
            own = {at: item for at, item in said.items() if item != getattr(_BLANK, _VERDICT[at])}
            data = floats.pack(own, self.goal.size)
            bits.count(len(data), 5)
            bits.raw(data)
        return bits.to_bytes()

    def _read_order(self, wire: bytes, wave: int) -> Order:
        bits = Reader(wire)
        light, due, quarters = bits.flag(), bits.count(2), bits.signed()
        level, window, leap, revision = bits.count(), bits.count(), bits.flag(), bits.count()
        if abs(quarters) > 400 or level > 2:
            raise ValueError("no such course")
        course = Course(alpha_at(self.spec, quarters), level, window, leap)
        absent = [bits.count(4) for _ in range(bits.count())]
        directive = bits.raw(bits.count()) if bits.flag() else self.order.directive
        verdict = None
        if bits.flag():
            said = floats.unpack(bits.raw(bits.count(5)), self.goal.size)
            try:
                verdict = replace(_BLANK, **{_VERDICT[at]: item for at, item in said.items()})
            except (AttributeError, IndexError, TypeError):
                raise ValueError("no such verdict") from None
        return Order(wave, course, due, directive, absent, revision, verdict, light)

    def _write_report(self, report: Report) -> bytes:
        bits, members = Writer(), int.from_bytes(report.members, "little")
        name = (self.agents - 1).bit_length()
        others = [a for a in range(self.agents) if members >> a & 1 and a != self.spec.id]
        listed = len(others) * name < self.agents
        bits.count(len(others) + 1 if listed else 0)
        for agent in others if listed else ():
            bits.fixed(agent, name)
        bits.fixed(members, 0 if listed else self.agents)
        for size in (self._largest, *(report.motion if self.spec.adapt else ())):
            bits.flag(0 < size < math.inf)
            if 0 < size < math.inf:
                bits.signed(round(2 * math.log2(size)) + 20, 5)
        bits.flag(report.tally is not None)
        head = bits.to_bytes()
        if report.tally is None or self.order.light:
            return head
        return head + floats.pack(_parts(report.tally), self.goal.size)

    def _read_report(self, wire: bytes, peer: int) -> Report:
        bits, name = Reader(wire), (self.agents - 1).bit_length()
        listed = bits.count()
        members = sum(1 << bits.fixed(name) for _ in range(listed - 1)) | 1 << peer
        members |= bits.fixed(0 if listed else self.agents)
        sizes = [
            2.0 ** min((bits.signed(5) - 20) / 2, 1000) if bits.flag() else 0.0
            for _ in range(5 if self.spec.adapt else 1)
        ]
        self._largest = max(self._largest, sizes[0])
        tally = _EMPTY if bits.flag() else None
        if tally is not None and not self.order.light:
            try:
                tally = Tally(*floats.unpack(wire[bits.bytes_read :], self.goal.size))
            except TypeError:
                raise ValueError("no such tally") from None
        everyone = members & (1 << self.agents) - 1
        return Report(
            everyone.to_bytes((self.agents + 7) // 8, "little"), Motion(*sizes[1:]), tally
        )


def _parts(tally: Tally) -> list[Any]:
    return [getattr(tally, field.name) for field in fields(tally)]
