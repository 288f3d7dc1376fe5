"""The state machine that runs any method: its rounds, its part in the waves, and its log."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any, Final, Literal

import numpy as np

from swarm_agents.methods.base import Heard, Method, Motion
from swarm_agents.problems import build_goal
from swarm_agents.problems.base import Goal, Verdict
from swarm_agents.runtime.adaptation import PATIENCE
from swarm_agents.runtime.checkpoint import Checkpoint, read_checkpoint
from swarm_agents.runtime.echo import MalformedReport
from swarm_agents.runtime.iteration import Diverged, Iteration, Outgoing
from swarm_agents.runtime.links import PATROLS, Link
from swarm_agents.runtime.neighbours import Neighbours
from swarm_agents.runtime.status import Status
from swarm_agents.spec import Recipe
from swarm_agents.wire.serialization import Array, encode
from swarm_broker.packets import Delivery

FULL_LOG: Final = 3200
"""The swarm logs about so many solves one by one. Then it logs every second round, and so on."""
HEAD_START: Final = 6
"""How far ahead lies the round that agents take up after a repair, so that all can reach it."""
STILL: Final = Motion()


class Agent:
    """A `Machine`. A subclass decides when to solve and when to send."""

    def __init__(self, kind: type[Method], neighbours: Neighbours, saved: bytes | None) -> None:
        spec = self.spec = neighbours.spec
        self.neighbours, self.echo, self.out = neighbours, neighbours.echo, neighbours.out
        self.iteration = Iteration(spec, kind, self.echo.goal)
        self.alpha = spec.alpha
        self.x: Array = self.iteration.x
        self.state: Literal["running", "done", "exhausted"] = "running"
        self.patience = math.inf if spec.mode == "lockstep" else 0.0
        """How many times to ask for a late value before going on without it."""
        self.busy = False
        self.began = self.ended = self.solve_time = 0.0
        self.missed = 0
        self.heartbeat = (spec.suspect_after or 1.0) / PATROLS
        self.patrol_at = self.change_at = math.inf
        self.logged = 0
        """The next round to log."""
        self._previous = self.x
        self._level = self._next = self._changed_round = 0
        self.observed = -1
        """The wave that the last round may be reported to."""
        self._started = self._save_next = False
        self._saved = saved
        self._full_log = min(max(FULL_LOG // len(spec.rank), 20), 200)

    def receive(self, now: float, deliveries: Iterable[Delivery]) -> None:
        raise NotImplementedError

    def wake(self, now: float) -> None:
        raise NotImplementedError

    def advance(self, now: float) -> None:
        """Do whatever is due."""
        raise NotImplementedError

    def announce(self, now: float) -> None:
        """Tell the neighbours at once of a new wave, or of a new round to take up."""
        raise NotImplementedError

    def offer(self, sent: Outgoing) -> None:
        """Put the messages of the current round on offer."""
        raise NotImplementedError

    def send_round(self, now: float) -> None:
        """A round has ended, and its messages are on offer."""
        raise NotImplementedError

    def fill_gaps(self) -> None:
        """Offer an empty message on links with none for this round, or both ends would wait."""

    def begin_again(self) -> None:
        """The swarm is taking up a new round, and earlier messages no longer count."""

    def make_goal(self, recipe: Recipe) -> Goal:
        return build_goal(recipe, self.spec.id, len(self.spec.rank), self.spec.tolerance)

    def start(self, now: float) -> None:
        spec, neighbours, iteration = self.spec, self.neighbours, self.iteration
        saved = read_checkpoint(self._saved, len(self.x))
        if saved is not None:
            neighbours.round, self.x, self.echo.order = saved.round, saved.x, saved.order
            self.alpha = saved.order.course.alpha
            iteration.set_alpha(self.alpha)
        neighbours.log(now, "start", incarnation=neighbours.life)
        neighbours.open()
        iteration.use(neighbours.active, neighbours.mended)
        kept = saved.method if saved is not None and neighbours.life else None
        first = iteration.start(neighbours.round, self.x, kept)
        if neighbours.life and iteration.relinks:
            first = iteration.relink(neighbours.round) or first
        self.x = iteration.x
        neighbours.changed = neighbours.aligned and neighbours.joined
        self._started, self.ended = True, now
        if first is not None:
            self._begin_with(first)
        if neighbours.life and not neighbours.aligned:
            self.fill_gaps()
        if spec.suspect_after is not None:
            self.patrol_at = now + self.heartbeat
        self.change_at = spec.changes[0][0] if spec.changes else math.inf
        self._saved = encode(self._snapshot())
        if spec.id == spec.first_root and not neighbours.life:
            self.echo.restart(urgent=False)
        if first is not None and not neighbours.life:
            self.announce(now)
        self.advance(now)

    def _begin_with(self, first: Outgoing) -> None:
        """Offer a message that no step has made, and expect one from each neighbour."""
        neighbours = self.neighbours
        for link in neighbours.active:
            link.round = link.used = link.acked = min(link.round, neighbours.round - 1)
            if link.earlier and neighbours.aligned:
                link.round = neighbours.round
        neighbours.count_missing()
        self.offer(first)

    def solve(self, now: float) -> None:
        """Hand out the next round as a job, unless an order that has come ends the work."""
        neighbours, echo = self.neighbours, self.echo
        if neighbours.orders:
            self.follow_orders(now)
            if self.state != "running":
                self.announce(now)
                return
        number = following = neighbours.round + 1
        values: list[bytes] = []
        notes: list[float] = []
        rounds: list[int] = []
        for link in neighbours.active:
            made = link.used = link.round
            if link.ordered:
                made = following - link.lag
                link.value, link.note = link.queue.pop(made, (b"", 0.0))
            elif made + link.step > number:
                number = made + link.step
            values.append(link.value)
            notes.append(link.note)
            rounds.append(made)
            link.value = b""
        if number > self.spec.max_rounds:
            number = self.spec.max_rounds
        self._next = number
        heard = self.iteration.hear(values, notes, rounds)
        self.prepare(number, heard)
        self.missed, self.busy, self.began = neighbours.missing, True, now
        observed = echo.open and number >= echo.order.due
        self.observed = echo.order.wave if observed else -1
        self.out.job = partial(self.iteration.step, number, heard, observed)

    def prepare(self, number: int, heard: Heard) -> None:
        """Add to what the method is told for round `number`."""
        self.iteration.near.age = number - 1 - self._changed_round

    def finish(self, now: float, result: object) -> None:
        neighbours, echo = self.neighbours, self.echo
        self.busy = False
        if not isinstance(result, Outgoing):
            assert isinstance(result, Diverged)
            self._diverge(now)
            return
        self._previous, self.x = self.x, self.iteration.x
        number = neighbours.round = self._next
        self.solve_time = now - self.began
        self.offer(result)
        if number >= self.logged or self.held_up():
            self._log_round(now)
        self.ended, neighbours.first_arrival, neighbours.last_peer = now, math.inf, None
        if self.observed >= 0 and echo.open and not neighbours.broken and echo.ripe(number):
            self.report(now)
        if neighbours.changed:
            self._relink(now)
        self.send_round(now)
        if number >= self.spec.max_rounds:
            self.settle(now)
        if self._save_next:
            self._save_next, self._saved = False, encode(self._snapshot())
        self.advance(now)

    def held_up(self) -> bool:
        """Whether the last round was waited for so long that it is worth logging."""
        return self.began - self.ended > 3 * self.spec.round_time

    def status(self) -> Status:
        verdict, neighbours = self.echo.verdict, self.neighbours
        return Status(
            id=self.spec.id,
            state=self.state,
            round=neighbours.round,
            residual=self.residual() if neighbours.round else None,
            verdict=verdict,
            x=self.x,
            piece=self.echo.goal.piece(verdict is not None),
            rejected=neighbours.rejected + self.iteration.rejected,
        )

    def checkpoint(self) -> bytes:
        """During a step the method's state is in flux, so the last whole one is given."""
        self._save_next = self.busy
        if not self.busy or self._saved is None:
            self._saved = encode(self._snapshot())
        return self._saved

    def _snapshot(self) -> Checkpoint:
        state = self.iteration.save() if self._started else {}
        return Checkpoint(self.neighbours.round, self.x, self.echo.order, state)

    def attend(self, now: float) -> None:
        """Act on what cannot wait for a round: changed links, new data and urgent orders."""
        neighbours, echo = self.neighbours, self.echo
        if self.diverged:
            return
        if neighbours.changed:
            self._relink(now)
        urgent = neighbours.hurry or neighbours.broken or now >= self.change_at
        if not urgent and not (neighbours.orders and self.state != "running"):
            return
        wave = echo.order.wave
        if now >= self.change_at:
            self._change_data(now)
        self.follow_orders(now)
        if neighbours.broken:
            neighbours.broken = False
            echo.restart()
            self.settle(now)
        if echo.order.wave != wave:
            self.ended = now
            self.announce(now)

    @property
    def diverged(self) -> bool:
        return self.echo.verdict is not None and self.echo.verdict.status == "diverged"

    def _diverge(self, now: float) -> None:
        message = (
            f"The iterates blew up by round {self._next}. "
            "Lower algorithm.alpha or algorithm.gamma, or use a design that passes the checks."
        )
        self.echo.verdict = Verdict(status="diverged", detail={"message": message})
        self.change_at = math.inf
        self.settle(now)
        self.advance(now)

    def _relink(self, now: float) -> None:
        """Tell the method of its new links. If every round counts, all take up a new one."""
        neighbours, iteration = self.neighbours, self.iteration
        joined, neighbours.changed, neighbours.joined = neighbours.joined, False, False
        news = iteration.use(neighbours.active, neighbours.mended)
        neighbours.degree = len(neighbours.active)
        sent = None
        if news and (iteration.relinks or not neighbours.aligned):
            sent = iteration.relink(neighbours.round)
        self.x = iteration.x
        if not neighbours.aligned:
            if sent is not None:
                self.offer(sent)
            if neighbours.mended:
                self.fill_gaps()
        elif (
            joined or neighbours.newer_since > neighbours.since or (news and not iteration.relinks)
        ):
            self._realign(now, sent)

    def _realign(self, now: float, sent: Outgoing | None) -> None:
        """Go to the round that a neighbour has taken up, or else set a new one for all."""
        neighbours, iteration = self.neighbours, self.iteration
        since = neighbours.newer_since
        if since <= neighbours.round or since <= neighbours.since:
            since = neighbours.round + HEAD_START
        since = neighbours.since = neighbours.round = min(since, self.spec.max_rounds)
        sent = iteration.realign(since) or sent or self._offered()
        self.x, self._changed_round = iteration.x, since
        for link in neighbours.links.values():
            link.forget(since)
        self.begin_again()
        self._begin_with(sent)
        neighbours.log(now, "realign", round=since)
        if since >= self.spec.max_rounds and self.state == "running":
            self.settle(now)
        self.announce(now)

    def _offered(self) -> Outgoing:
        """The messages on offer. A link that has had none gets the one for all, or else zeros."""
        shared, links = self.neighbours.shared, self.neighbours.active
        stand_in = None if shared else bytes(self.iteration.width)
        values = [link.out or stand_in for link in links]
        return Outgoing(shared, values, [self.alpha] * len(links))

    def _change_data(self, now: float) -> None:
        spec, echo = self.spec, self.echo
        echo.revision = sum(at <= now for at, _ in spec.changes)
        echo.goal = self.iteration.goal = self.make_goal(spec.changes[echo.revision - 1][1])
        self.change_at = min((at for at, _ in spec.changes if at > now), default=math.inf)
        self.neighbours.broken, self._changed_round = True, self.neighbours.round
        self.neighbours.log(now, "change", revision=echo.revision)

    def follow_orders(self, now: float) -> None:
        """Join the highest wave on offer, through the lowest peer that offers it."""
        neighbours, echo = self.neighbours, self.echo
        neighbours.hurry = False
        best: Link | None = None
        for link in neighbours.orders:
            newer = link.up and link.wave > echo.order.wave
            if newer and (best is None or (link.wave, best.peer) > (best.wave, link.peer)):
                best = link
        if best is not None:
            try:
                echo.join(best, best.order or b"", best.flags)
            except ValueError:
                neighbours.rejected += 1
            self.settle(now)
        for link in neighbours.orders:
            link.order = None
        neighbours.orders.clear()

    def settle(self, now: float) -> None:
        """Bring the state and the settings into line with the order in force."""
        course, verdict, neighbours = self.echo.order.course, self.echo.verdict, self.neighbours
        near = self.iteration.near
        near.window, near.leap = course.window, course.leap
        if course.alpha != self.alpha:
            self.alpha = course.alpha
            self.iteration.set_alpha(course.alpha)
            neighbours.log(now, "alpha", alpha=course.alpha)
        if course.level != self._level:
            self._level, self.patience = course.level, PATIENCE[course.level]
            neighbours.log(now, "tighten", level=course.level)
        before = self.state
        if verdict is not None:
            self.state = "done"
            neighbours.log(now, "done", status=verdict.status, round=neighbours.round)
        else:
            self.state = "running" if neighbours.round < self.spec.max_rounds else "exhausted"
            if self.state != before:
                neighbours.log(now, "resume" if self.state == "running" else "exhausted")
        self.out.changed |= self.state != before or verdict is not None

    def motion(self) -> Motion:
        return self.iteration.method.motion() if self.spec.adapt else STILL

    def report(self, now: float) -> None:
        """Send this agent's observation up the wave; or, at its root, start the next."""
        echo, neighbours = self.echo, self.neighbours
        try:
            findings = echo.answer(self.iteration.pair(), self.motion(), neighbours.round)
        except MalformedReport:
            neighbours.rejected += 1
            neighbours.broken = True
            return
        if findings is not None:
            self.log_check(now, findings)
        if echo.parent is None:
            self.settle(now)

    def log_check(self, now: float, findings: dict[str, Any]) -> None:
        plain = {k: None if v in (math.inf, -math.inf) else v for k, v in findings.items()}
        self.neighbours.log(now, "check", **{**plain, "round": self.neighbours.round})

    def residual(self) -> float:
        """The length of the last step, relative to the estimate's (absolute below 1)."""
        move = self.x - self._previous
        return math.sqrt(move.dot(move) / max(self.x.dot(self.x), 1.0))

    def _log_round(self, now: float) -> None:
        spec, number = self.spec, self.neighbours.round
        every = spec.log_every or (1 if spec.log_iterates else 1 + number // self._full_log)
        self.logged = number + every - number % every
        record = {
            "time": now,
            "event": "round",
            "round": number,
            "residual": self.residual(),
            "solve": self.solve_time,
            "wait": self.began - self.ended,
            "waited_for": self.neighbours.last_peer,
            "missed": self.missed,
        }
        if spec.log_iterates:
            record["x"] = self.x.tolist()
            plan = self.echo.goal.piece(False).get("plan")
            if plan is not None:
                record["plan"] = np.asarray(plan).tolist()
        self.out.records.append(record)
