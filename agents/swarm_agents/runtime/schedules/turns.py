"""Rounds over compact packets.

On a channel, an agent composes its packet when its turn comes, and counts its patience in turns,
so congestion can neither flood the channel nor pass for death. Without one, it takes a turn when a
round ends, and when a value is overdue.
"""

import math
from collections.abc import Iterable
from typing import Final

import numpy as np

from swarm_agents.methods.base import Heard, Method
from swarm_agents.runtime.agent import Agent
from swarm_agents.runtime.broadcast import QUIET_BEATS, TRIES_A_BEAT, Broadcast
from swarm_agents.runtime.checks import SparingEcho, quarter_octaves
from swarm_agents.runtime.iteration import Outgoing
from swarm_agents.runtime.links import NOTHING, Link
from swarm_agents.runtime.schedules import deadlines
from swarm_agents.wire.packets import UNCHANGED
from swarm_agents.wire.serialization import Array
from swarm_broker.packets import MODEM, TURN, Delivery

MOST_PACKETS: Final = 16
"""How many packets a piece of an order or a report may fill, on a channel that loses none."""
IDLE_TURNS: Final = 8
"""After so many turns with no round, an agent asks for one only when it has a use for it."""


class Turns(Agent):
    def __init__(self, kind: type[Method], links: Broadcast, saved: bytes | None) -> None:
        super().__init__(kind, links, saved)
        assert isinstance(links.echo, SparingEcho)
        self.links, self.checks, self.channel = links, links.echo, links.spec.channel
        self.unsent = False
        """The newest round has yet to be sent."""
        self.granted = self.requested = self.unanswered = False
        """The agent has a turn; has asked for one; had asked before the last heartbeat."""
        self.waited = self.turns_idle = self.turns = 0
        """Overdue turns and all turns since the last round, and turns since a heartbeat."""
        self.beat_due = False
        self.doubted: list[Link] = []
        self.retry_at = math.inf
        """When an answer to the last packet is overdue."""
        trips = [link.round_trip for link in self.spec.links]
        # On a channel the turns set the pace, unless they come faster than an answer can.
        span = 0.5 * min(trips) if self.channel and trips else 1.15 * self.spec.round_time
        self.span, self.pause = max(span, deadlines.TICK), 0.0
        self.quiet = (QUIET_BEATS - 0.5 if self.channel else 0.9) * self.heartbeat
        self.mark = UNCHANGED
        self._window = 0

    def start(self, now: float) -> None:
        self.retry_at = now + self.span
        super().start(now)
        self.patrol_at = now + self.heartbeat
        self.advance(now)

    def receive(self, now: float, deliveries: Iterable[Delivery]) -> None:
        if not self._started:
            return
        arrived, links = list(deliveries), self.links
        links.take(now, arrived)
        if self.channel and (self.spec.id, b"", TURN) in arrived:
            self.granted, self.requested = True, False
            self.turns += 1
        elif self.requested and links.missing and not (links.hurry or links.changed):
            return
        self.advance(now)

    def wake(self, now: float) -> None:
        if now >= self.patrol_at:
            self._patrol(now)
        if now >= self.retry_at and not self.channel:
            self.granted = True
            self.turns += 1
            self.pause = self._backed_off(3)
            self.retry_at = now + self.pause
        self.advance(now)

    def _backed_off(self, tries: int) -> float:
        """How long to wait for an answer. It grows after so many `tries` in vain."""
        pause: float = self.span * 1.5 ** min(max(self.waited - tries, 0), 40)
        return min(pause, max(self.span, self.heartbeat / TRIES_A_BEAT))

    def _patrol(self, now: float) -> None:
        links = self.links
        starved = self.requested or self.unanswered
        self.unanswered = starved and not self.turns
        self.patrol_at, self.requested = now + self.heartbeat, False  # A request can be lost.
        # Silence counts only once this agent has had the turn that it asked for.
        if self.spec.suspect_after is not None and (self.turns or not starved):
            self.doubted, self.turns = links.age(now, 1.0, self.heartbeat), 0
        recently = now - self.quiet
        self.beat_due |= any(link.spoke < recently for link in links.links.values())

    def advance(self, now: float) -> None:
        links, echo = self.links, self.echo
        if not self.busy:
            self.attend(now)
            if self.observed == echo.order.wave and echo.open and echo.ripe(links.round):
                self.report(now)
            self.pace(now)
        if self.channel:
            self._use_channel(now)
        else:
            self._use_links(now)
        wake = min(self.patrol_at, math.inf if self.busy else self.change_at)
        timed = not self.channel or (self.retry_at > now and not (self.requested and links.active))
        self.out.wake = min(wake, self.retry_at) if timed else wake

    def pace(self, now: float) -> None:
        """Solve if all has come, or go on without it if it is this agent's turn and it may."""
        links = self.links
        if self.state != "running":
            return
        slow = not self.channel or self.solve_time > 1.001 * self.channel.lead
        if not links.active:
            ready = self.alone_long_enough(now)
        elif self.iteration.needs.slots:
            ready = self.granted and not self.unsent
        elif not links.missing:  # With no solving order, later is fresher.
            in_order = self.iteration.needs.weights == "design"
            ready = (
                (self.granted and not self.unsent) or slow or in_order or self.patience == math.inf
            )
        else:
            overdue = now >= self.retry_at or not self.channel
            ready = self.granted and overdue and not self.unsent and self._may_go_on()
            # A neighbour that is late because it is solving must not be solved alongside.
            ready &= not (slow and self.channel and now < self.ended + 4 * self.solve_time)
        if ready:
            self.solve(now)

    def alone_long_enough(self, now: float) -> bool:
        """An agent with no links still takes a round's time for a round."""
        due = self.ended + max(self.spec.round_time, deadlines.TICK)
        self.retry_at = due if now < due else self.retry_at
        return now >= due

    def _may_go_on(self) -> bool:
        links = self.links
        late = [link for link in links.active if link.round + link.lag <= links.round]
        if (
            not late
            or self.state != "running"
            or self.waited < self.patience
            or deadlines.outrun(late, links.round)
        ):
            return False
        links.last_peer = late[0].peer
        return any(link.round > link.used for link in links.active)

    def prepare(self, number: int, heard: Heard) -> None:
        super().prepare(number, heard)
        links, near = self.links, self.iteration.near
        own, streams = links.sender.value, [links.streams[peer] for peer in heard.neighbours]
        if own is not None and links.shared and own.size * 8 == self.iteration.width:
            heard.own = own.reshape(self.iteration.shape)
        if self.spec.adapt:
            serial = (self.mark[1] + (near.window != self._window)) % 6
            self.mark = quarter_octaves(self.spec, self.alpha), serial, near.leap
            self._window = near.window
        near.slot, near.mark = number, self.mark
        heard.receipts = [stream.their_receipt for stream in streams]
        for at, (peer, made) in enumerate(zip(heard.neighbours, heard.rounds, strict=True)):
            if links.links[peer].ordered:  # Its receipt is for a later round, if it is ahead.
                heard.receipts[at] = made - 1 if made > 1 else -1, 0
        heard.marks = [stream.their_mark for stream in streams]

    def offer(self, sent: Outgoing) -> None:
        links, number = self.links, self.links.round
        for_all = all(value is None for value in sent.values)
        links.shared = sent.shared if for_all else b""
        owed = min((link.acked for link in links.active if link.ordered), default=None)
        if for_all and sent.shared:
            links.sender.push(number, self.rows(sent.shared), self.mark, owed)
        for streams in links.streams.values():
            streams.receipt = streams.note = None
        plain = sent.notes.count(self.iteration.alpha) == len(sent.notes)
        for at, (link, value) in enumerate(zip(self.iteration.links, sent.values, strict=True)):
            streams = links.streams[link.peer]
            link.out = sent.shared if value is None else value
            if not for_all and link.out and (link.two_way or link.lag):
                message = None if link.out == NOTHING else self.rows(link.out)
                streams.sender.push(number, message, self.mark, owed)
            streams.note = None if plain else sent.notes[at]
            if sent.receipts and self.iteration.near.lives[link.peer] == link.life:
                streams.receipt = sent.receipts[at]
        links.count_missing()
        self.unsent = True

    def rows(self, value: bytes) -> Array:
        return np.frombuffer(value).reshape(-1, (self.iteration.shape or (1,))[-1])

    def fill_gaps(self) -> None:
        links = self.links
        if links.sender.newest < links.round and not self.iteration.averages:
            for link in links.active:
                links.streams[link.peer].sender.push(links.round, None, self.mark)

    def begin_again(self) -> None:
        for sender in (self.links.sender, *(s.sender for s in self.links.streams.values())):
            if sender.newest < self.links.round:
                sender.restart()

    def send_round(self, now: float) -> None:
        self.waited, self.turns_idle, self.pause, self.retry_at = 0, 0, 0.0, now + self.span
        if self.state == "running" and self.checks.track(self.x, self.residual(), self.links.round):
            self.settle(now)

    def announce(self, now: float) -> None:
        """News of a wave goes out with the next packet."""

    def report(self, now: float) -> None:
        super().report(now)
        if self.echo.report is not None:
            self.links.transfers.reported()

    def _owes(self, link: Link) -> bool:
        """Whether this neighbour is waiting for an answer, or for news."""
        return link.peer in self.links.owed or self.links.transfers.news(link)

    def _awaits(self, link: Link) -> bool:
        """Whether it has yet to confirm something. A silent one is only asked, if in doubt."""
        if link.silent > self.links.doubt:
            return link.up and link in self.doubted
        return self.links.lacks(link) or self.links.transfers.pending(link)

    def wants_turns(self) -> bool:
        """What an agent waits for may come just as its turn does, so it gives turns up slowly."""
        if self.state != "running" or not self.links.active:
            return False
        return self.turns_idle < IDLE_TURNS or not self.links.missing

    def _use_channel(self, now: float) -> None:
        assert self.channel is not None
        me, links = self.spec.id, self.links
        soon = self.began + self.solve_time <= now + 1.001 * self.channel.lead
        if self.granted and self.busy and soon:
            return
        if self.requested and not self.granted:
            return
        table, overdue = list(links.links.values()), now >= self.retry_at
        fresh = self.unsent or self.beat_due or any(map(self._owes, table))
        speaks = bool(table) and (fresh or (overdue and any(map(self._awaits, table))))
        if not self.granted:
            self.requested = speaks or self.wants_turns() or (overdue and self._may_go_on())
            if self.requested:
                self.out.sends.append((b"", [(me, MODEM.pack(True, 0))]))
            return
        body, values = b"", 0
        if speaks:
            loss = max(link.spec.loss for link in table)
            count = min(MOST_PACKETS, int(0.35 / loss)) if loss else MOST_PACKETS
            room = self.channel.packet * max(1, count >> links.transfers.setbacks)
            body, values = self._compose(now, table, room)
            self.retry_at = now + self._backed_off(IDLE_TURNS)
        self.waited += overdue and not self.unsent
        self.turns_idle += 1
        self.granted = self.unsent = self.beat_due = False
        expects = speaks and self.waited < IDLE_TURNS and any(map(self._awaits, table))
        self.requested = self.wants_turns() or expects
        hearers: Iterable[int] = links.links
        if self.spec.roaming and links.mended:
            hearers = self.spec.radio or [peer for peer in range(len(self.spec.rank)) if peer != me]
        parts = [(peer, b"") for peer in hearers] if speaks else []
        self.out.sends.append((body, [(me, MODEM.pack(self.requested, values)), *parts]))
        if not self.busy:
            self.pace(now)

    def _use_links(self, now: float) -> None:
        """Each link gets a packet of its own. What can wait goes with the next round's."""
        links = self.links
        overdue = self.granted and not self.busy
        prompt = self.state != "running" or self.patience == math.inf or self.echo.urgent
        if self.unsent or overdue or prompt or links.owed or self.beat_due:
            recently = now - self.quiet
            for link in list(links.links.values()):
                if (
                    (self.unsent and links.lacks(link))
                    or (prompt and links.transfers.news(link))
                    or (link.peer in links.owed and now - link.spoke >= link.round_trip / 2)
                    or (overdue and (self._owes(link) or self._awaits(link)))
                    or (self.beat_due and link.spoke < recently)
                ):
                    body, _ = self._compose(now, [link], 2**31)
                    self.out.sends.append((body, [(link.peer, b"")]))
                    self.retry_at = min(self.retry_at, now + max(self.span, self.pause))
        self.waited += overdue
        self.granted = self.unsent = self.beat_due = False
        if self.state == "running":
            self.retry_at = min(self.retry_at, now + max(self.span, self.pause))
        elif overdue and not any(self._owes(k) or self._awaits(k) for k in links.links.values()):
            self.retry_at = math.inf

    def _compose(self, now: float, links: list[Link], room: int) -> tuple[bytes, int]:
        asks = any(link.silent > self.links.doubt and link in self.doubted for link in links)
        body, values = self.links.compose(now, links, asks, room)
        if self.unsent:
            size = values + (self.channel.overhead + 4 if self.channel else 12)
            spent = size if self.channel else size * len(self.links.active) / 2
            self.checks.round_bytes += (spent - self.checks.round_bytes) / 8
        return body, values
