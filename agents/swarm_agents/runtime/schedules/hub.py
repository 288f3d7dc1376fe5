"""`delivery = "average"` over unicast links: a round is one echo wave over a tree.

Its order takes the mean from the root to the agents, and their reports bring the next messages
back. Each hop is acknowledged, and sent again if it is lost. Repair is the waves' own, so relays
and even the root can be replaced.
"""

import math
from typing import Any

import numpy as np

from swarm_agents.methods.base import Heard, Method, Motion
from swarm_agents.problems.base import Goal
from swarm_agents.runtime.iteration import Outgoing
from swarm_agents.runtime.links import NOTHING, Link
from swarm_agents.runtime.schedules.averaging import Averaging
from swarm_agents.runtime.schedules.rounds import Rounds
from swarm_agents.runtime.unicast import Unicast
from swarm_agents.spec import Recipe
from swarm_agents.wire.frames import TAKEN


class Hub(Rounds):
    def __init__(self, kind: type[Method], links: Unicast, saved: bytes | None) -> None:
        self.averaging = links.echo.goal = Averaging(links.echo.goal, links.spec.id, kind.needs)
        super().__init__(kind, links, saved)
        self._solved = self._reported = 0
        """The last waves for which this agent has begun a solve, and sent its report."""

    def make_goal(self, recipe: Recipe) -> Goal:
        vector = self.averaging.vector
        self.averaging = Averaging(super().make_goal(recipe), self.spec.id, self.iteration.needs)
        self.averaging.vector = vector
        return self.averaging

    def pace(self, now: float) -> None:
        echo, links = self.echo, self.links
        if links.orders:
            self.follow_orders(now)
        if self._solved == echo.order.wave:
            if echo.open and echo.ripe(echo.order.due):
                self.report(now)
            if links.mended and not echo.order.wave:
                links.broken = True  # The first root was lost before its first order came.
            if links.broken:
                self.attend(now)
        spent = any(link.round >= self.spec.max_rounds for link in links.active)
        if self._solved != echo.order.wave or spent:
            self._begin(now, spent)
        else:
            self._see_through(now)

    def _begin(self, now: float, spent: bool) -> None:
        """Pass the order on before solving, so that all agents solve at once."""
        echo, links = self.echo, self.links
        self._solved, self.asks, self.retry_at = echo.order.wave, 0, now + self.span
        if len(links.active) > 1 or echo.parent is None:  # A leaf's report is its acknowledgement.
            links.transmit(now, links.active)
        if self.state == "running":
            if spent:
                links.round = self.spec.max_rounds - 1
            latest = max(links.active, key=lambda link: link.stamp + link.delay, default=None)
            awaited = echo.parent or latest
            links.last_peer = None if awaited is None else awaited.peer
            self.solve(now)

    def _see_through(self, now: float) -> None:
        """Send the report, and again whatever has not been acknowledged."""
        echo, links, wave = self.echo, self.links, self.echo.order.wave
        unsure = [link for link in links.active if link.wave < wave]
        fresh = echo.report is not None and self._reported != wave
        if echo.parent is not None and echo.report and not echo.parent.flags & TAKEN:
            unsure.append(echo.parent)
        if not unsure:
            self.retry_at = math.inf
        elif fresh or now >= self.retry_at:
            if fresh:
                self._reported, self.asks = wave, 0
            self.ask(now, unsure, self.allowance(unsure))
            if not fresh and self.asks <= 2 and links.round + 1 >= self.logged:
                links.log(now, "resend", peers=[link.peer for link in unsure], round=links.round)
        elif self.retry_at == math.inf:
            self.retry_at = now + self.allowance(unsure)

    def prepare(self, number: int, heard: Heard) -> None:
        super().prepare(number, heard)
        mean = self.averaging.directive.mean
        if len(mean) == self.iteration.width and self.echo.fits():
            heard.mean = np.frombuffer(bytearray(mean)).reshape(self.iteration.shape)

    def offer(self, sent: Outgoing) -> None:
        self.averaging.vector = np.frombuffer(sent.shared)
        # No wave gets past an agent that has used up its rounds, so it tells its neighbours.
        if self.links.round >= self.spec.max_rounds:
            for link in self.links.active:
                link.out = NOTHING

    def audience(self) -> list[Link]:
        return [link for link in self.links.active if link.out]

    def log_check(self, now: float, findings: dict[str, Any]) -> None:
        if self.averaging.tested:
            super().log_check(now, findings)

    def motion(self) -> Motion:
        return Motion() if self.averaging.directive.countdown else super().motion()
