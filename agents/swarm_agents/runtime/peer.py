"""The state machine that every method shares: when to solve, when to ask again, when to stop."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from functools import partial
from typing import Any, Literal

import numpy as np

from swarm_agents.problems import build_goal
from swarm_agents.problems.base import Goal
from swarm_agents.runtime import deadlines
from swarm_agents.runtime.adaptation import PATIENCE, Motion
from swarm_agents.runtime.checkpoint import Checkpoint, read_checkpoint
from swarm_agents.runtime.deadlines import GRACE, TICK
from swarm_agents.runtime.echo import Waves
from swarm_agents.runtime.links import NEVER, PATROLS
from swarm_agents.runtime.machine import Status
from swarm_agents.runtime.neighbours import L, Neighbours
from swarm_agents.spec import AgentSpec, Recipe
from swarm_agents.wire.frames import ASK
from swarm_agents.wire.serialization import Array, encode
from swarm_broker.packets import Delivery

FULL_LOG = 3200
"""The swarm logs about so many solves one by one. Then it logs every second round, and so on."""


class Peer(Neighbours[L]):
    """An `Machine`. A method adds `make_link`, `prepare` and `publish`."""

    def __init__(self, spec: AgentSpec, incarnation: int, checkpoint: bytes | None) -> None:
        self.goal = self.make_goal(spec, spec.recipe)
        super().__init__(spec, incarnation, Waves(spec, self.goal))
        self.alpha = spec.alpha
        self.x: Array = np.zeros(self.goal.size)
        self.shared = self.x.tobytes()
        self.state: Literal["running", "done", "exhausted"] = "running"
        self._previous = self._y = self.x
        self._step = 1.0
        self._level = 0
        self._patience = math.inf if spec.mode == "lockstep" else 0
        self._busy = self._started = False
        self._next = 0
        self._began = self._ended = 0.0
        self._missed = self._asks = 0
        self._span = max(spec.round_time * (1 + GRACE), TICK)
        self._heartbeat = (spec.suspect_after or 1.0) / PATROLS
        self._retry_at = self._patrol_at = self._change_at = math.inf
        self._checkpoint = checkpoint
        self._logged = 0
        self._full_log = min(max(FULL_LOG // len(spec.rank), 20), 200)

    @abstractmethod
    def prepare(self) -> tuple[Array, float]:
        """The point and the step of the next prox, from the `value` of the `active` links."""

    @abstractmethod
    def publish(self, x: Array) -> None:
        """Set `shared`, or each link's `out`, from the new resolvent. `round` is its round."""

    def make_goal(self, spec: AgentSpec, recipe: Recipe) -> Goal:
        """Called before anything else is set up, and at each change of data."""
        return build_goal(recipe, spec.id, len(spec.rank), spec.tolerance)

    def audience(self) -> list[L]:
        """The links that hear from this agent when a round ends."""
        return self.active

    def pace(self, now: float) -> None:
        """Solve if it is time, or see to late values. The agent is running and has no job."""
        if not self.missing and (self.active or now >= self._retry_at):
            self._solve(now)
        elif self.missing and (now >= self._retry_at or self._asks > self._patience):
            self._overdue(now)

    def motion(self) -> Motion:
        """This agent's share of the motion since the last call, for a method that adapts."""
        return Motion()

    def subgradient(self) -> Array:
        """The one that the latest prox gives, at `x`."""
        return (self._y - self.x) / self._step

    def save(self) -> dict[str, Any]:
        """The method's part of a checkpoint."""
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        """Take back what `save` returned."""

    def start(self, now: float) -> None:
        spec = self.spec
        saved = read_checkpoint(self._checkpoint, len(self.x))
        self._checkpoint = None
        if saved is not None:
            self.round, self.x, self.waves.order = saved.round, saved.x, saved.order
            self.alpha, self.shared = saved.order.course.alpha, self.x.tobytes()
        self.links = {link.peer: self.make_link(link, False) for link in spec.links}
        self.log(now, "start", incarnation=self.life)
        if self.life:
            self.mend()
            for link in self.links.values():
                link.reborn(0)
            if saved is not None:
                self.restore(saved.method)
        self.relink()
        self._weigh_losses()
        self._started = True
        self._ended = now
        self._retry_at = now + self._span / 2
        if spec.suspect_after is not None:
            self._patrol_at = now + self._heartbeat
        self._change_at = spec.changes[0][0] if spec.changes else math.inf
        self.broken = bool(self.life)
        if spec.id == spec.first_root and not self.life:
            self.waves.restart(urgent=False)
        self._advance(now)

    def receive(self, now: float, deliveries: Iterable[Delivery]) -> None:
        if self._started:
            self.take(now, deliveries)
            pressing = self.hurry or self.broken or self.owed or self._asks
            if not self.missing or pressing or self.state != "running":
                self._advance(now)

    def wake(self, now: float) -> None:
        if now >= self._patrol_at:
            self._patrol_at = now + self.patrol(now, self._heartbeat)
        self._advance(now)

    def finish(self, now: float, result: object) -> None:
        x = np.asarray(result, dtype=np.float64)
        self._busy = False
        self._previous, self.x, self.round = self.x, x, self._next
        self.solve_time = now - self._began
        self.publish(x)
        number, missing = self.round, 0
        for link in self.active:
            link.sent = number
            link.need = number + 1 - link.lag
            if link.round < link.need:
                missing += 1
            if link.ordered and link.out != b"":
                self._keep(link)
        self.missing = missing
        if number >= self._logged or self._began - self._ended > 3 * self._span:
            self._log_round(now)
        self._ended, self._asks, self.first_arrival, self.last_peer = now, 0, math.inf, None
        waves = self.waves
        if waves.open and not self.broken and waves.ripe(number):
            self._report(now)
        self.transmit(now, self.audience())
        if number & 7 == 0 and self.active:
            self._span = self._allowance(self.active)
            self._weigh_losses()
        self._retry_at = now + 0.92 * self._span
        if number >= self.spec.max_rounds:
            self._settle(now)
        self._advance(now)

    def status(self) -> Status:
        verdict = self.waves.verdict
        return Status(
            id=self.spec.id,
            state=self.state,
            round=self.round,
            residual=self._residual() if self.round else None,
            verdict=verdict,
            x=self.x,
            piece=self.goal.piece(verdict is not None),
            rejected=self.rejected,
        )

    def checkpoint(self) -> bytes:
        return encode(Checkpoint(self.round, self.x, self.waves.order, self.save()))

    def _advance(self, now: float) -> None:
        """Do whatever is due. The goal is left alone while a solve is under way."""
        if not self._busy:
            idle = self.state != "running"
            if self.hurry or self.broken or now >= self._change_at or (idle and self.orders):
                self._attend(now)
            if self.state != "running":
                self._spread(now)
            else:
                self.pace(now)
        if self.owed:
            self.transmit(now, [link for link in self.owed.values() if link.spoke < now])
            self.owed.clear()
        if self._busy:
            self.out.wake = self._patrol_at
        else:
            self.out.wake = min(self._retry_at, self._patrol_at, self._change_at)

    def _attend(self, now: float) -> None:
        """Act on what cannot wait for a round: new data, urgent orders and broken waves."""
        wave = self.waves.order.wave
        if now >= self._change_at:
            self._change_data(now)
        self._follow_orders(now)
        if self.broken:
            self.broken = False
            self.waves.restart()
            self._settle(now)
        if self.waves.order.wave != wave:
            self.transmit(now, self.active)
            self._asks, self._ended = 0, now
            self._retry_at = now + self._span

    def _change_data(self, now: float) -> None:
        spec, waves = self.spec, self.waves
        waves.revision = sum(at <= now for at, _ in spec.changes)
        recipe = spec.changes[waves.revision - 1][1]
        self.goal = waves.goal = self.make_goal(spec, recipe)
        self._change_at = min((at for at, _ in spec.changes if at > now), default=math.inf)
        self.broken = True
        self.log(now, "change", revision=waves.revision)

    def _follow_orders(self, now: float) -> None:
        """Join the highest wave on offer, through the lowest peer that offers it."""
        self.hurry = False
        offers = [link for link in self.orders if link.up and link.wave > self.waves.order.wave]
        if offers:
            link = max(offers, key=lambda link: (link.wave, -link.peer))
            try:
                self.waves.join(link, link.order or b"", link.flags)
            except ValueError:
                self.rejected += 1
            self._settle(now)
        for link in self.orders:
            link.order = None
        self.orders.clear()

    def _settle(self, now: float) -> None:
        """Bring the state and the settings into line with the order in force."""
        course, verdict = self.waves.order.course, self.waves.verdict
        if course.alpha != self.alpha:
            self.alpha = course.alpha
            self.log(now, "alpha", alpha=course.alpha)
        if course.level != self._level:
            self._level, self._patience = course.level, PATIENCE[course.level]
            self.log(now, "tighten", level=course.level)
        before = self.state
        if verdict is not None:
            self.state = "done"
            self.log(now, "done", status=verdict.status, round=self.round)
        else:
            self.state = "running" if self.round < self.spec.max_rounds else "exhausted"
            if self.state != before:
                self.log(now, "resume" if self.state == "running" else "exhausted")
        self.out.changed |= self.state != before or verdict is not None

    def _solve(self, now: float) -> None:
        if self.orders:
            self._follow_orders(now)
            if self.state != "running":
                self.transmit(now, self.active)
                return
        number = self.round + 1
        for link in self.active:
            link.used = link.round
            if link.ordered:
                if link.need in link.queue:
                    link.value, link.note = link.queue.pop(link.need)
            elif link.round > link.need and link.two_way and link.lag != NEVER:
                number = max(number, link.round + link.lag)
        self._next = min(number, self.spec.max_rounds)
        self._missed = self.missing
        self._y, self._step = self.prepare()
        self._busy, self._began = True, now
        self.out.job = partial(self.goal.prox, self._y, self._step)

    def _overdue(self, now: float) -> None:
        """Values are late: wait a little longer, go on without them, or ask for them."""
        late = [link for link in self.active if link.round < link.need]
        allowance = self._allowance(late)
        leeway = 1.0 if self._patience else deadlines.leeway(self.spec, self.round, self.stage)
        due = self._ended + allowance * leeway
        if not self._asks and now < due:
            self._retry_at = due
            return
        free = self._asks >= self._patience and not deadlines.outrun(late)
        if free and any(link.round > link.used for link in self.active):
            stragglers_due = self.first_arrival + GRACE * allowance
            if now < stragglers_due < math.inf:
                self._retry_at = stragglers_due
            else:
                self.last_peer = late[0].peer
                self._solve(now)
        elif now >= self._retry_at:
            self._ask(now, late, allowance)
            if self._asks & (self._asks - 1) == 0 and self.round + 1 >= self._logged:
                self.log(now, "resend", peers=[link.peer for link in late], round=self.round + 1)

    def _allowance(self, links: list[L]) -> float:
        """An agent that need not wait lets no slow link set its pace."""
        return deadlines.allowance(self.spec, links, () if self._patience else self.active)

    def _weigh_losses(self) -> None:
        if self.spec.copies:
            for link in self.active:
                link.weigh_loss()

    def _ask(self, now: float, links: list[L], allowance: float) -> None:
        self._asks += 1
        self.transmit(now, links, ASK)
        pause = allowance * 1.5 ** min(max(self._asks - 4, 0), 40)
        self._retry_at = now + min(pause, max(allowance, self._heartbeat))

    def _spread(self, now: float) -> None:
        """An agent with no rounds to run still sees its order through to its neighbours."""
        if now >= self._retry_at:
            wave = self.waves.order.wave
            behind = [link for link in self.active if link.two_way and link.wave < wave]
            self._retry_at = math.inf
            if behind:
                self._ask(now, behind, self._allowance(behind))

    def _keep(self, link: L) -> None:
        """Hold this round's value for an ordered link until it is acknowledged."""
        link.backlog = {k: item for k, item in link.backlog.items() if k > link.acked}
        link.backlog[self.round] = self.shared if link.out is None else link.out, link.out_note
        link.spoke = -math.inf  # The next frame carries this round, not the oldest one owed.

    def _report(self, now: float) -> None:
        waves = self.waves
        own = self.goal.observe(self.x, self.subgradient()) if waves.fits() else None
        try:
            report = waves.gather(own, self.motion())
        except ValueError:
            self.rejected += 1
            self.broken = True
            return
        if waves.parent is not None:
            waves.report = encode(report)
            return
        findings = waves.conclude(report, self.round)
        if findings is not None:
            plain = {k: None if v in (math.inf, -math.inf) else v for k, v in findings.items()}
            self.log(now, "check", **{**plain, "round": self.round})
        self._settle(now)

    def _residual(self) -> float:
        """The length of the last step, relative to the resolvent's (absolute below 1)."""
        move = self.x - self._previous
        return math.sqrt(move.dot(move) / max(self.x.dot(self.x), 1.0))

    def _log_round(self, now: float) -> None:
        spec, number = self.spec, self.round
        every = spec.log_every or (1 if spec.log_iterates else 1 + number // self._full_log)
        self._logged = number + every - number % every
        record = {
            "time": now,
            "event": "round",
            "round": number,
            "residual": self._residual(),
            "solve": self.solve_time,
            "wait": self._began - self._ended,
            "waited_for": self.last_peer,
            "missed": self._missed,
        }
        if spec.log_iterates:
            record["x"] = self.x.tolist()
            plan = self.goal.piece(False).get("plan")
            if plan is not None:
                record["plan"] = np.asarray(plan).tolist()
        self.out.records.append(record)
