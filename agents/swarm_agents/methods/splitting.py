"""Resolvent splitting, with each link's share of the state held by one of its ends.

A link with weights `z` and `w` has a pull `rho = z / alpha` and a running total `psi`. The earlier
end `j` sends its resolvent. The later end `i` owns the total and sends it back:

    j:  adds  psi              to its sum
    i:  adds  rho x_j - psi    to its sum,  then  psi <- psi + gamma (w / alpha) (x_i - x_j)

An agent's resolvent is its prox at `sum / total` with step `1 / total`, where `total` is half the
pulls of its links. In lock-step this is the matrix iteration. Out of step, the owner builds on the
very total that `j` says it used, so a lost total is never counted twice.

The pull travels with the total, so the two ends never disagree about it while `alpha` changes.
A link with `w = 0` has nothing to send back: its earlier end keeps the total, and sends
`rho x_j - psi` ready made.
"""

import math
from collections import deque
from typing import Any

import numpy as np

from swarm_agents.methods.window import Window
from swarm_agents.runtime.adaptation import Motion
from swarm_agents.runtime.links import NEVER, Link
from swarm_agents.runtime.peer import Peer
from swarm_agents.spec import AgentSpec, LinkSpec
from swarm_agents.wire.serialization import Array

LONE_STEP, LONGEST_LONE_STEP = 1e2, 1e8
"""The first and the longest step of an agent with no links, over `alpha`."""
HISTORY = 16
"""How many rounds of totals an owner remembers."""


class Edge(Link):
    __slots__ = ("earlier", "pull", "total", "version", "w", "z")

    def __init__(self, spec: LinkSpec, spare: bool, earlier: bool) -> None:
        super().__init__(spec, spare)
        self.z, self.w = spec.z, spec.w
        self.earlier = earlier
        """Whether the peer solves first."""
        self.total = b""
        """At the end that holds it, the total to build on."""
        self.pull = 0.0
        """The pull that goes with that total."""
        self.version = 0.0
        """The round in which this end sent that total."""

    def repull(self, pull: float, x: Array) -> None:
        """Change the pull and keep the multiplier, `psi - rho x_j / 2`."""
        self.total = (np.frombuffer(self.total) + (pull - self.pull) / 2 * x).tobytes()
        self.pull = pull


class Splitting(Peer[Edge]):
    def __init__(self, spec: AgentSpec, incarnation: int, checkpoint: bytes | None) -> None:
        super().__init__(spec, incarnation, checkpoint)
        self._size = self.goal.size
        self._owned: list[Edge] = []
        self._given: list[Edge] = []
        self._fed: list[Edge] = []
        self._key: list[float] | None = None
        self._weights = self._gains = np.empty(0)
        self._prox_step = 1.0
        self._lone_step = LONE_STEP
        self._basis: tuple[list[Edge], list[Edge], Array, Array] = [], [], self.x, self.x
        self._history: deque[tuple[int, list[Edge], list[float], bytes]] = deque(maxlen=HISTORY)
        self._checked = self._gradient = self.x
        self._multipliers: Array | None = None
        self._window = Window()
        self._window_round = 0
        self._leap: tuple[int, Array] | None = None
        """Since which round the average totals have been on offer, and those totals."""

    def make_link(self, spec: LinkSpec, spare: bool) -> Edge:
        rank = self.spec.rank
        edge = Edge(spec, spare, rank[spec.peer] < rank[self.spec.id])
        edge.width = 8 * self._size
        self._reset(edge)
        return edge

    def _reset(self, edge: Edge) -> None:
        """Start a link as if both ends agreed on this agent's resolvent, with no multiplier."""
        edge.pull = edge.note = edge.out_note = edge.z / self.alpha
        edge.total = edge.value = (edge.pull / 2 * self.x).tobytes()
        edge.two_way = edge.w != 0
        edge.ordered = not edge.two_way and self.spec.mode == "lockstep"
        edge.lag = 0 if edge.earlier else 1 if edge.two_way else NEVER
        if not edge.two_way:
            edge.out = b"" if edge.earlier else edge.total
        elif edge.earlier:
            edge.value, edge.note, edge.out = self.x.tobytes(), edge.version, edge.total
        else:
            edge.out, edge.out_note = None, -1.0

    def mend(self) -> None:
        """Turn to `Z = W =` a Laplacian, the one kind of design that stays valid as links go."""
        super().mend()
        for edge in self.links.values():
            changed = edge.w == 0 or edge.z <= 0
            edge.z = edge.w = max(abs(edge.z), abs(edge.w))
            if changed:
                edge.round = edge.used = edge.acked = -1
                self._reset(edge)

    def relink(self) -> None:
        super().relink()
        self._owned = [edge for edge in self.active if edge.earlier and edge.two_way]
        self._given = [edge for edge in self.active if edge.earlier != edge.two_way]
        self._fed = [edge for edge in self.active if not edge.earlier and not edge.two_way]
        self._key = self._leap = self._multipliers = None
        self._lone_step = LONE_STEP
        self._window.clear()

    def prepare(self) -> tuple[Array, float]:
        if not self.active:
            return self._alone()
        owned, given, fed, alpha = self._owned, self._given, self._fed, self.alpha
        if self.waves.order.course.window != self._window_round:
            self._open_window()
        key = [edge.note for edge in given]
        key.append(alpha)
        if key != self._key:
            self._reweigh(key)
        for edge in owned:
            if edge.note != edge.version:
                edge.version = edge.note
                if edge.note == edge.sent and edge.out:
                    edge.total, edge.pull = edge.out, edge.out_note
                else:
                    self._recall(edge)
            if edge.pull != edge.z / alpha:
                edge.repull(edge.z / alpha, np.frombuffer(edge.value))
        rows = [edge.total for edge in owned]
        rows += [edge.value for edge in owned]
        for edge in given:
            rows.append(edge.value)
            edge.out_note = float(edge.round)
        rows += [edge.total for edge in fed]
        stack = np.frombuffer(b"".join(rows)).reshape(-1, self._size)
        y = self._weights.dot(stack)
        if not math.isfinite(y.dot(y)):
            return self._recover()
        self._basis = owned, fed, stack, self._gains
        if self.spec.adapt and owned and self._leap is None:
            self._window.add(stack[: 2 * len(owned)])
        return y, self._prox_step

    def publish(self, x: Array) -> None:
        owned, fed, stack, gains = self._basis
        self.shared = x.tobytes()
        if owned:
            count, width = len(owned), 8 * self._size
            totals = x - stack[count : 2 * count]
            totals *= gains
            totals += stack[:count]
            if self._leap is not None:
                self._offer_leap(totals, *self._leap)
            raw, start = totals.tobytes(), 0
            for edge in owned:
                edge.out, edge.out_note = raw[start : start + width], edge.pull
                start += width
            self._history.append((self.round, owned, [edge.pull for edge in owned], raw))
        for edge in fed:
            if not edge.two_way:
                edge.out = (edge.pull * x - np.frombuffer(edge.total)).tobytes()
                edge.out_note = edge.pull

    def motion(self) -> Motion:
        if not self.active or not self.spec.adapt:
            return Motion()
        move, self._checked = self.x - self._checked, self.x
        share = self.alpha / self._prox_step / 4
        motion = self._motion_of_totals()._replace(primal=float(move.dot(move)) * share)
        if self.spec.uneven_step is None or self.mended:
            return motion
        # Where Z is not W, multipliers also move in loops that no agent feels.
        gradient = self.subgradient()
        move, self._gradient = gradient - self._gradient, gradient
        scale = self.alpha / self.spec.uneven_step / 4
        return motion._replace(dual=float(move.dot(move)) * scale**2 / share)

    def _motion_of_totals(self) -> Motion:
        owned, _, stack, _ = self._basis
        if not self._window.rounds or not owned:
            return Motion()
        count = len(owned)
        weights = np.array([1 / max(abs(edge.z), abs(edge.w)) for edge in owned])
        pulls = np.array([[edge.pull] for edge in owned])
        multipliers = stack[:count] - pulls / 2 * stack[count : 2 * count]
        before = multipliers if self._multipliers is None else self._multipliers
        self._multipliers = multipliers
        totals = np.frombuffer(self._history[-1][3]).reshape(count, -1)
        moves = (multipliers - before) * self.alpha, totals - stack[:count]
        squares = np.square([*moves, self._window.mean_step(totals)]).sum(axis=2).dot(weights)
        return Motion(0.0, *squares.tolist())

    def save(self) -> dict[str, Any]:
        edges = [edge for edge in self.active if edge.two_way and not edge.spare]
        return {str(edge.peer): (edge.value, edge.note, edge.out, edge.out_note) for edge in edges}

    def restore(self, saved: dict[str, Any]) -> None:
        for peer, (value, note, out, out_note) in saved.items():
            edge = self.links[int(peer)]
            if edge.earlier:
                edge.value, edge.total, edge.pull = value, out, out_note
                edge.out, edge.out_note = out, out_note
            elif note > 0:
                edge.value, edge.note = value, note

    def _reweigh(self, key: list[float]) -> None:
        """Work out what each row counts for in the prox's point."""
        self._key, alpha = key, self.alpha
        for edge in self._fed:
            edge.repull(edge.z / alpha, self.x)
        pulls = [edge.z / alpha for edge in self._owned]
        every = pulls + key[:-1] + [edge.pull for edge in self._fed]
        # Signed pulls of two different alphas can cancel for a round.
        total = sum(every) / 2 if sum(every) > 0 else sum(map(abs, every)) / 2 or 1 / alpha
        ones = [1.0] * (len(self._given) + len(self._fed))
        self._weights = np.array([-1.0] * len(pulls) + pulls + ones) / total
        self._gains = np.array([[self.spec.gamma * edge.w / alpha] for edge in self._owned])
        self._prox_step = 1 / total

    def _open_window(self) -> None:
        course = self.waves.order.course
        self._window_round, self._leap = course.window, None
        if course.leap and self._window.rounds:
            changes = np.array([edge.z / self.alpha - edge.pull for edge in self._owned])
            self._leap = self.round + 1, self._window.average(changes)
        self._window.clear()

    def _offer_leap(self, totals: Array, since: int, average: Array) -> None:
        """Offer the average on each link until its other end has built on it."""
        behind = [row for row, edge in enumerate(self._owned) if edge.version < since]
        totals[behind] = average[behind]
        if not behind:
            self._leap = None

    def _recall(self, edge: Edge) -> None:
        """Find the older total that the peer used. If it is forgotten, the newest will do."""
        edge.total, edge.pull = edge.out or edge.total, edge.out_note
        for number, edges, pulls, raw in reversed(self._history):
            if number == edge.version and edge in edges:
                index = edges.index(edge)
                edge.total = raw[index * edge.width : (index + 1) * edge.width]
                edge.pull = pulls[index]
                return

    def _recover(self) -> tuple[Array, float]:
        """Some value is not finite: start the links again from a resolvent that is."""
        self.rejected += 1
        if not math.isfinite(self.x.dot(self.x) * 1e100):
            self.x = np.zeros(self._size)
        for edge in self.active:
            self._reset(edge)
        self._history.clear()
        self.relink()
        return self._alone()

    def _alone(self) -> tuple[Array, float]:
        """A round that uses no link: an ever longer proximal step toward this agent's optimum."""
        self._basis = [], [], self.x, self.x
        step, self._lone_step = self._lone_step, min(1.3 * self._lone_step, LONGEST_LONE_STEP)
        return self.x, step * self.alpha
