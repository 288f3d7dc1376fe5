"""Progressive hedging and the centralized hub: every round ends in an average over all agents.

Both are Douglas-Rachford splitting between the agents' terms and their agreement:

    x_i = prox of alpha f_i  at  v_i
    m   = the mean of all  2 x_i - v_i
    v_i <- v_i + 2 gamma (m - x_i)

With `gamma = 1/2` this is progressive hedging with the penalty `1 / alpha`. A round is one echo
wave over a tree of radio links: its order takes `m` from the root to the agents, and their reports
bring the next vectors back. Each hop is acknowledged, and sent again if it is lost. Repair is the
waves' own, so relays and even the root can be replaced.
"""

import math
from typing import Any, ClassVar

import numpy as np

from swarm_agents.methods.averaging import Averaging
from swarm_agents.methods.odometer import Odometer
from swarm_agents.problems.base import Goal
from swarm_agents.runtime.adaptation import Motion
from swarm_agents.runtime.links import NEVER, Link
from swarm_agents.runtime.peer import Peer
from swarm_agents.spec import AgentSpec, LinkSpec, Recipe
from swarm_agents.wire.frames import TAKEN
from swarm_agents.wire.serialization import Array


class ProgressiveHedging(Peer[Link]):
    relayed: ClassVar[bool] = False
    goal: Averaging

    def __init__(self, spec: AgentSpec, incarnation: int, checkpoint: bytes | None) -> None:
        super().__init__(spec, incarnation, checkpoint)
        self._odometer = Odometer()
        self._v = self.x
        self._v_alpha = self.alpha
        self._solved = self._reported = 0
        """The last waves for which this agent has begun a solve, and sent its report."""

    def make_goal(self, spec: AgentSpec, recipe: Recipe) -> Goal:
        return Averaging(super().make_goal(spec, recipe), spec.id, self.relayed)

    def make_link(self, spec: LinkSpec, spare: bool) -> Link:
        link = Link(spec, spare)
        link.lag, link.out = NEVER, b""
        return link

    def pace(self, now: float) -> None:
        waves = self.waves
        if self.orders:
            self._follow_orders(now)
        if self._solved == waves.order.wave:
            if waves.open and waves.ripe(waves.order.due):
                self._report(now)
            if self.mended and not waves.order.wave:
                self.broken = True  # The first root was lost before its first order came.
            if self.broken:
                self._attend(now)
        spent = any(link.round >= self.spec.max_rounds for link in self.active)
        if self._solved != waves.order.wave or spent:
            self._begin(now, spent)
        else:
            self._see_through(now)

    def _begin(self, now: float, spent: bool) -> None:
        """Pass the order on before solving, so that all agents solve at once."""
        waves = self.waves
        self._solved, self._asks, self._retry_at = waves.order.wave, 0, now + self._span
        if len(self.active) > 1 or waves.parent is None:  # A leaf's report is its acknowledgement.
            self.transmit(now, self.active)
        if self.state == "running":
            if spent:
                self.round = self.spec.max_rounds - 1
            latest = max(self.active, key=lambda link: link.stamp + link.delay, default=None)
            awaited = waves.parent or latest
            self.last_peer = None if awaited is None else awaited.peer
            self._solve(now)

    def _see_through(self, now: float) -> None:
        """Send the report, and again whatever has not been acknowledged."""
        waves, wave = self.waves, self.waves.order.wave
        unsure = [link for link in self.active if link.wave < wave]
        fresh = waves.report is not None and self._reported != wave
        if waves.parent is not None and waves.report and not waves.parent.flags & TAKEN:
            unsure.append(waves.parent)
        if not unsure:
            self._retry_at = math.inf
        elif fresh or now >= self._retry_at:
            if fresh:
                self._reported, self._asks = wave, 0
            self._ask(now, unsure, self._allowance(unsure))
            if not fresh and self._asks <= 2 and self.round + 1 >= self._logged:
                self.log(now, "resend", peers=[link.peer for link in unsure], round=self.round)
        elif self._retry_at == math.inf:
            self._retry_at = now + self._allowance(unsure)

    def prepare(self) -> tuple[Array, float]:
        v, mean = self._v, self.goal.directive.mean
        if len(mean) == v.nbytes and self.waves.fits():
            v = v + 2 * self.spec.gamma * (np.frombuffer(mean) - self.x)
        if self.alpha != self._v_alpha:
            v = self.x + self.alpha / self._v_alpha * (v - self.x)
        if math.isfinite(v.dot(v)):
            self._v, self._v_alpha = v, self.alpha
        else:
            self.rejected += 1
        return self._v, self._v_alpha

    def publish(self, x: Array) -> None:
        # No wave gets past an agent that has used up its rounds, so it tells its neighbours.
        if self.round >= self.spec.max_rounds:
            for link in self.active:
                link.out = b"\0"

    def audience(self) -> list[Link]:
        return [link for link in self.active if link.out]

    def log(self, now: float, event: str, **fields: Any) -> None:
        if event != "check" or self.goal.tested:
            super().log(now, event, **fields)

    def motion(self) -> Motion:
        if self.goal.directive.countdown:
            return Motion()
        multiplier = (self._v - self.x) / self._step
        return self._odometer.read(self.x, self._step, multiplier, 1 / self._step)

    def save(self) -> dict[str, Any]:
        return {"v": self._v, "alpha": self._v_alpha}

    def restore(self, saved: dict[str, Any]) -> None:
        self._v, self._v_alpha = saved["v"], saved["alpha"]


class Centralized(ProgressiveHedging):
    """Hub and spoke: the agents between only relay, and the hub does all the combining."""

    relayed = True
