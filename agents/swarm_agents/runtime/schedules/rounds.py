"""Rounds over unicast links: solve once the values are in, and see to those that are late."""

import math
from collections.abc import Iterable

from swarm_agents.methods.base import Heard, Method
from swarm_agents.runtime.agent import Agent
from swarm_agents.runtime.iteration import Outgoing
from swarm_agents.runtime.links import NOTHING, Link
from swarm_agents.runtime.schedules import deadlines
from swarm_agents.runtime.schedules.deadlines import GRACE, TICK
from swarm_agents.runtime.unicast import Unicast
from swarm_agents.wire.frames import ASK
from swarm_broker.packets import Delivery

MARGIN = 0.04
"""How much longer than a round the beat of `Periodic` is."""
MOST_BEATS = 2
"""Its longest wait, however many rounds have been early."""


class Rounds(Agent):
    def __init__(self, kind: type[Method], links: Unicast, saved: bytes | None) -> None:
        super().__init__(kind, links, saved)
        self.links = links
        self.asks = 0
        self.span = max(self.spec.round_time * (1 + GRACE), TICK)
        self.retry_at = math.inf

    def start(self, now: float) -> None:
        self.retry_at = now + self.span / 2
        super().start(now)

    def receive(self, now: float, deliveries: Iterable[Delivery]) -> None:
        if self._started:
            links = self.links
            links.take(now, deliveries)
            pressing = links.hurry or links.broken or links.changed or links.owed or self.asks
            if not links.missing or pressing or self.state != "running":
                self.advance(now)

    def wake(self, now: float) -> None:
        if now >= self.patrol_at:
            self.patrol_at = now + self.links.patrol(now, self.heartbeat)
        self.advance(now)

    def advance(self, now: float) -> None:
        links = self.links
        if not self.busy:
            idle = self.state != "running"
            if idle or links.changed or links.hurry or links.broken or now >= self.change_at:
                self.attend(now)
            if self.state != "running":
                self._spread(now)
            else:
                self.pace(now)
        if links.owed:
            links.transmit(now, [link for link in links.owed.values() if link.spoke < now])
            links.owed.clear()
        wake = self.patrol_at
        if not self.busy:
            wake = self.retry_at if self.retry_at < wake else wake
            wake = self.change_at if self.change_at < wake else wake
        self.out.wake = wake

    def pace(self, now: float) -> None:
        """Solve if it is time, or see to late values. The agent is running and has no job."""
        if self.links.missing:
            if now >= self.retry_at or self.asks > self.patience:
                self._overdue(now)
        elif self.links.active or now >= self.retry_at:
            self.solve(now)

    def announce(self, now: float) -> None:
        self.links.transmit(now, self.links.active)
        self.asks, self.retry_at = 0, now + self.span

    def offer(self, sent: Outgoing) -> None:
        links = self.links
        links.shared, values, notes, _ = sent
        number, missing = links.round, 0
        for link, value, note in zip(self.iteration.links, values, notes):  # noqa: B905
            link.out = value if link.two_way or link.lag else b""
            link.out_note = note
            if link.round + link.lag <= number:
                missing += 1
            if link.ordered and link.out != b"":
                link.keep(number, links.shared)
        links.missing = missing
        if links.changed:
            links.count_missing()

    def fill_gaps(self) -> None:
        for link in self.links.active:
            if link.out == b"" and link.lag <= 1:
                link.out = NOTHING

    def send_round(self, now: float) -> None:
        links = self.links
        self.asks, links.solve_time = 0, self.solve_time
        links.transmit(now, self.audience())
        if links.round & 7 == 0 and links.active:
            self.span = self.allowance(links.active)
            links.weigh_losses()
        self.retry_at = now + 0.92 * self.span

    def audience(self) -> list[Link]:
        """The links that hear from this agent when a round ends."""
        return self.links.active

    def held_up(self) -> bool:
        return self.began - self.ended > 3 * self.span

    def _overdue(self, now: float) -> None:
        """Values are late: wait a little longer, go on without them, or ask for them."""
        links = self.links
        late = [link for link in links.active if link.round + link.lag <= links.round]
        allowance = self.allowance(late)
        leeway = 1.0 if self.patience else deadlines.leeway(self.spec, links.round, links.stage)
        due = self.ended + allowance * leeway
        if not self.asks and now < due:
            self.retry_at = due
            return
        free = self.asks >= self.patience and not deadlines.outrun(late, links.round)
        if free and any(link.round > link.used for link in links.active):
            stragglers_due = links.first_arrival + GRACE * allowance
            if now < stragglers_due < math.inf:
                self.retry_at = stragglers_due
            else:
                links.last_peer = min(link.peer for link in late)
                self.solve(now)
        elif now >= self.retry_at:
            self.ask(now, late, allowance)
            if self.asks & (self.asks - 1) == 0 and links.round + 1 >= self.logged:
                peers = sorted(link.peer for link in late)
                links.log(now, "resend", peers=peers, round=links.round + 1)

    def allowance(self, late: list[Link]) -> float:
        """An agent that need not wait lets no slow link set its pace."""
        links = self.links
        return deadlines.allowance(
            self.spec, late, [] if self.patience else links.active, links.round
        )

    def ask(self, now: float, late: list[Link], allowance: float) -> None:
        self.asks += 1
        self.links.transmit(now, late, ASK)
        pause = allowance * 1.5 ** min(max(self.asks - 4, 0), 40)
        back = min(link.away_until(now) for link in late)
        self.retry_at = max(now + min(pause, max(allowance, self.heartbeat)), back)

    def _spread(self, now: float) -> None:
        """An agent with no rounds to run still sees its order through to its neighbours."""
        if now >= self.retry_at:
            wave = self.echo.order.wave
            behind = [link for link in self.links.active if link.two_way and link.wave < wave]
            self.retry_at = math.inf
            if behind:
                self.ask(now, behind, self.allowance(behind))


class Periodic(Rounds):
    """For methods in which all solve at once, on whatever has come by a deadline.

    Deadlines keep a steady beat, which a round that starts early does not bring forward. Were they
    counted from each round's end, an agent that sat out a loss would be late by just the margin
    that its neighbours allow, and one loss would set off many.
    """

    deadline = 0.0

    def pace(self, now: float) -> None:
        """Go on at the deadline, unless nothing has come for two rounds."""
        links = self.links
        heard = self.missed < len(links.active) or any(link.value for link in links.active)
        late = [link for link in links.active if link.round < links.round]
        stuck = not heard or not links.round or deadlines.outrun(late, links.round)
        if self.patience or self.asks or not late or stuck:
            super().pace(now)
        elif now < self.deadline:
            self.retry_at = self.deadline
        else:
            links.last_peer = late[0].peer
            self.solve(now)

    def finish(self, now: float, result: object) -> None:
        if self.links.active:
            beat = self.allowance(self.links.active) * (1 + MARGIN) / (1 + GRACE)
            self.deadline = min(max(self.deadline, self.began) + beat, now + MOST_BEATS * beat)
        super().finish(now, result)


class Slotted(Rounds):
    """One step in each slot of time. Nothing is waited for, or sent again."""

    slot = -1

    def pace(self, now: float) -> None:
        length = max(self.spec.round_time, TICK)
        slot, near = math.floor(now / length + 1e-9), self.iteration.near
        if slot == self.slot:
            self.retry_at = (slot + 1) * length
            return
        paused = self.slot < 0 or now - self.ended > 2 * length
        changed = max((at for at, _ in self.spec.changes if at <= now), default=0.0)
        near.stride, near.age = 1 if paused else slot - self.slot, (now - changed) / length
        near.slot = self.slot = slot
        self.solve(now)

    def prepare(self, number: int, heard: Heard) -> None:
        """The age is counted in slots."""

    def audience(self) -> list[Link]:
        return [link for link in self.links.active if link.out != b""]
