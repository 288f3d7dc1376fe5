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

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from swarm_agents.methods.base import Heard, Message, Messages, Method, Motion, Needs
from swarm_agents.methods.broadcast_splitting import (
    LONE_STEP,
    LONGEST_LONE_STEP,
    BroadcastSplitting,
)
from swarm_agents.wire.serialization import Array

HISTORY = 16
"""How many rounds of totals an owner remembers."""


class Edge(NamedTuple):
    """A link's state, when it is not a row of `Splitting`'s arrays."""

    value: Array
    """The last message."""
    note: float
    """With a total, its pull. With a resolvent, the round of the total that it used."""
    round: int = 0
    offer: Array | None = None
    """At the owner: the last total sent, and its pull."""
    pull: float = 0.0


class Splitting(Method):
    """Its arrays have a row for each neighbour that sends to it. Links that it owns come first."""

    delivery = "latest"
    needs = Needs(weights="design", skips=True, adapts=True, stacked=True)

    values: Array
    notes: list[float]
    rounds: list[Any]
    """The last message on each link, as in `Edge`."""
    totals: Array
    pulls: list[float]
    used: list[float]
    """On the owned links: the total to build on, its pull, and the round that offered it."""
    fed_totals: Array
    fed_pulls: list[float]
    """On the one-way links to later agents."""
    shares: Array
    gains: Array
    prox_step: float
    lone_step: float

    def start(self) -> None:
        self.edges: dict[int, Edge] = {}
        self.senders: list[int] = []
        self.history: deque[tuple[int, list[int], Array, list[float]]] = deque(maxlen=HISTORY)
        self.checked = self.slope = self.y = self.x
        self.window = 0
        self.relink()

    def step(self, heard: Heard) -> Message:
        if not self.mixing:
            return self.alone()
        if len(heard.rounds) == len(self.senders):
            self.values, self.notes, self.rounds = heard.stack, heard.notes, heard.rounds
        else:
            self.take(heard)
        if self.neighbourhood.window != self.window:
            self.open_window()
        count, values = len(self.owned), self.values
        if self.notes[count:] != self.their_pulls or self.alpha != self.weighed_alpha:
            self.reweigh()
        y = self.weights.dot(values)
        if self.fed:
            y += self.fed_totals.sum(axis=0) * self.prox_step
        if count:
            self.choose_totals()
            y -= self.shares.dot(self.totals)
        self.y, self.x = y, self.prox(y, self.prox_step)
        if count:
            offers = self.x - values[:count]
            offers *= self.gains
            offers += self.totals
            if self.options["leaps"]:
                self.average(offers)
            self.offers, self.offered_pulls = offers, self.pulls
            self.history.append((self.round, self.owned, offers, self.pulls))
        return self.messages()

    def messages(self) -> Messages:
        rows, notes = self.offers, self.offered_pulls
        if self.fed:
            notes = notes + self.fed_pulls
            rows = np.vstack([rows, np.outer(self.fed_pulls, self.x) - self.fed_totals])
        return Messages(self.x, rows, notes + self.rounds[len(self.owned) :])

    def alone(self) -> Messages:
        """With no link: an ever longer proximal step toward this agent's own optimum."""
        self.x = self.prox(self.x, self.lone_step * self.alpha)
        self.lone_step = min(1.3 * self.lone_step, LONGEST_LONE_STEP)
        return Messages(self.x)

    def take(self, heard: Heard) -> None:
        """A neighbour's last message serves until its next comes."""
        for j, value, note, made in zip(
            heard.neighbours, heard.stack, heard.notes, heard.rounds, strict=True
        ):
            row = self.senders.index(j)
            self.values[row], self.notes[row], self.rounds[row] = value, note, made

    def reweigh(self) -> None:
        """Work out what each row counts for in the prox's point."""
        alpha, z = self.alpha, self.neighbourhood.z
        self.weighed_alpha, self.their_pulls = alpha, self.notes[len(self.owned) :]
        self.wanted_pulls = [z[j] / alpha for j in self.owned]
        before, self.fed_pulls = self.fed_pulls, [z[j] / alpha for j in self.fed]
        self.fed_totals += np.outer(np.subtract(self.fed_pulls, before) / 2, self.x)
        every = self.wanted_pulls + self.their_pulls + self.fed_pulls
        # Signed pulls of two different alphas can cancel for a round.
        total = sum(every) / 2 if sum(every) > 0 else sum(map(abs, every)) / 2 or 1 / alpha
        self.prox_step = 1 / total
        self.weights = np.array(self.wanted_pulls + [1.0] * len(self.their_pulls)) / total
        self.shares = np.full(len(self.owned), self.prox_step)
        self.gains = np.array([[self.gamma * self.mixing[j] / alpha] for j in self.owned])

    def choose_totals(self) -> None:
        """On each link, build on the total that the other end says it used."""
        count, history = len(self.owned), self.history
        used = self.notes[:count]
        if history and used.count(history[-1][0]) == count and used != self.used:
            self.totals, self.pulls = self.offers, self.offered_pulls
        elif used != self.used:
            self.totals, self.pulls = self.totals.copy(), self.pulls.copy()
            for row, made in enumerate(used):
                if made != self.used[row]:
                    self.totals[row], self.pulls[row] = self.recall(row, made)
        self.used = used
        if self.pulls != self.wanted_pulls:  # Keep the multiplier, `psi - rho x_j / 2`.
            change = np.subtract(self.wanted_pulls, self.pulls)[:, None] / 2
            self.totals, self.pulls = self.totals + change * self.values[:count], self.wanted_pulls

    def recall(self, row: int, made: float) -> tuple[Array, float]:
        """A total of an earlier round, and its pull. If it is forgotten, the newest will do."""
        for number, owned, offers, pulls in reversed(self.history):
            if number == made and self.owned[row] in owned:
                then = owned.index(self.owned[row])
                return offers[then], pulls[then]
        return self.offers[row], self.offered_pulls[row]

    def relink(self) -> Message:
        near, x = self.neighbourhood, self.x
        self.edges |= self.current_edges()
        two_way = {j for j, w in self.mixing.items() if w}
        self.owned = [j for j in self.mixing if j in two_way and j in near.earlier]
        if not self.owned:
            self.history.clear()
        self.fed = [j for j in self.mixing if j not in two_way and j not in near.earlier]
        self.senders = [j for j in self.mixing if j not in self.fed]
        edges = [self.edges.get(j) or self.new_edge(j) for j in self.senders]
        self.values = np.array([edge.value for edge in edges]).reshape(-1, self.size)
        self.notes = [edge.note for edge in edges]
        self.rounds = [edge.round for edge in edges]
        mine = edges[: len(self.owned)]
        self.totals = self.offers = np.array([edge.offer for edge in mine]).reshape(-1, self.size)
        self.pulls = self.offered_pulls = [edge.pull for edge in mine]
        self.used = [-2.0] * len(mine)
        self.fed_pulls = [near.z[j] / self.alpha for j in self.fed]
        self.fed_totals = np.outer(self.fed_pulls, x) / 2
        # Repair makes all links two-way, with positive weights. The others then start afresh.
        self.lasting = {j for j in two_way if near.z[j] > 0}
        self.lone_step = LONE_STEP
        self.multipliers: Array | None = None
        self.leap: tuple[int, Array] | None = None
        self.averaged = 0
        self.reweigh()
        return self.messages()

    def new_edge(self, j: int) -> Edge:
        """As if both ends agreed on this agent's resolvent, with no multiplier."""
        pull = self.neighbourhood.z[j] / self.alpha
        total = pull / 2 * self.x
        return Edge(self.x, 0.0, 0, total, pull) if j in self.owned else Edge(total, pull)

    def current_edges(self) -> dict[int, Edge]:
        edges = {}
        for row, j in enumerate(self.senders):
            edge = Edge(self.values[row], self.notes[row], self.rounds[row])
            if row < len(self.owned):
                edge = edge._replace(offer=self.offers[row], pull=self.offered_pulls[row])
            if j in self.lasting:
                edges[j] = edge
        return edges

    def save_state(self) -> dict[str, Any]:
        edges = self.current_edges().items()
        return {"edges": {j: [*edge] for j, edge in edges if j not in self.neighbourhood.spare}}

    def restore_state(self, saved: dict[str, Any]) -> None:
        self.senders = []
        self.edges = {j: Edge(*edge) for j, edge in saved["edges"].items()}

    def average(self, offers: Array) -> None:
        """Add to the window; or, after a leap, offer its average until each end has built on it."""
        if self.leap is not None:
            behind = [row for row, made in enumerate(self.used) if made < self.leap[0]]
            offers[behind] = self.leap[1][behind]
            if not behind:
                self.leap = None
            return
        if not self.averaged:
            self.first_totals, self.total_sum = self.totals, np.zeros_like(offers)
            self.value_sum = np.zeros_like(offers)
        self.total_sum += self.totals
        self.value_sum += self.values[: len(offers)]
        self.averaged += 1

    def open_window(self) -> None:
        near = self.neighbourhood
        self.window, self.leap = near.window, None
        if near.leap and self.averaged:
            change = np.subtract([near.z[j] / self.alpha for j in self.owned], self.pulls)
            mean = (self.total_sum + change[:, None] / 2 * self.value_sum) / self.averaged
            self.leap = self.round, mean
        self.averaged = 0

    def motion(self) -> Motion:
        if not self.mixing:
            return Motion()
        move, self.checked = self.x - self.checked, self.x
        share = self.alpha / self.prox_step / 4
        motion = self.motion_of_totals()._replace(primal=float(move.dot(move)) * share)
        if self.options["uneven_step"] is None or self.neighbourhood.repaired:
            return motion
        # Where Z is not W, multipliers also move in loops that no agent feels.
        slope = (self.y - self.x) / self.prox_step
        move, self.slope = slope - self.slope, slope
        scale = self.alpha / self.options["uneven_step"] / 4
        return motion._replace(dual=float(move.dot(move)) * scale**2 / share)

    def motion_of_totals(self) -> Motion:
        if not self.averaged:
            return Motion()
        z, totals = self.neighbourhood.z, self.totals
        weights = np.array([1 / max(abs(z[j]), abs(self.mixing[j])) for j in self.owned])
        multipliers = totals - np.array(self.pulls)[:, None] / 2 * self.values[: len(totals)]
        before = multipliers if self.multipliers is None else self.multipliers
        self.multipliers = multipliers
        mean_step = (self.offers - self.first_totals) / self.averaged
        moves = (multipliers - before) * self.alpha, self.offers - totals, mean_step
        return Motion(0.0, *np.square(moves).sum(axis=2).dot(weights).tolist())

    @classmethod
    def by_broadcast(cls) -> type[Method]:
        return BroadcastSplitting
