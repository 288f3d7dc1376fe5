"""Resolvent splitting by broadcast: an agent sends only its resolvent, once, to all neighbours.

It is the iteration of `splitting`, in which the later end `i` of each link updates a total:

    psi <- psi + gamma (w / alpha) (x_i - x_j)

With its resolvent, an agent says which of each neighbour's resolvents it built on. That lets the
earlier end `j` work out the new total for itself, from the same numbers, so the total is never
sent. Both use resolvents as the codec has rounded them, and so always agree. After a loss each
goes on with what it has. An end that is referred to a round which it does not know says so, and
the link starts again with no multiplier.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from swarm_agents.methods.base import Heard, Message, Messages, Method, Motion, Needs
from swarm_agents.wire.packets import Mark
from swarm_agents.wire.serialization import Array

LONE_STEP, LONGEST_LONE_STEP = 1e2, 1e8
"""The first and the longest step of an agent with no links, over `alpha`."""
NONE = -1
"""In place of a round: nothing was built on."""


class Total(NamedTuple):
    psi: Array
    pull: float
    window: int = 0
    """The totals that led to this one in the same window: their number, their sum and the first."""
    length: int = 0
    sum: Array | float = 0.0
    first: Array | float = 0.0

    def pulled(self, pull: float, x: Array) -> Array:
        """For another pull, with the same multiplier `psi - pull x / 2`."""
        return self.psi if pull == self.pull else self.psi + (pull - self.pull) / 2 * x


@dataclass
class Edge:
    identity: tuple[float, float, int]
    """Its weights, and the life of the other end."""
    total: Total | None
    """The one to build on. `None` is one with no multiplier."""
    used: int
    """The other end's round that it comes from."""
    theirs: Array
    past: dict[int, tuple[Total | None, Array]] = field(default_factory=dict)
    """For each own round that the other end may refer to: the total, and the resolvent. The later
    end keeps the total that it made, and the earlier one the total that it built on."""


class BroadcastSplitting(Method):
    delivery = "latest"
    needs = Needs(weights="design", skips=True, adapts=True, receipts=True)

    lone_step: float

    def start(self) -> None:
        self.edges: dict[int, Edge] = {}
        self.owns: dict[int, bool] = {}
        self.solved: list[int] = []
        """The neighbours whose links took part in the last round."""
        self.last = self.round, self.alpha, self.neighbourhood.mark
        self.checked = self.x
        self.relink()

    def step(self, heard: Heard) -> Message:
        near = self.neighbourhood
        self.remember(self.x if heard.own is None else heard.own)
        for (j, x), made, receipt, alpha, mark in zip(
            heard.items(), heard.rounds, heard.receipts, heard.notes, heard.marks, strict=True
        ):
            if receipt is not None:
                self.hear(j, x, made, receipt[0], alpha, mark)
        point, pulls = np.zeros(self.size), []
        for j in self.mixing:
            edge, pull = self.edges[j], near.z[j] / self.alpha
            if edge.total is None:
                point += pull / 2 * (edge.theirs if j in near.earlier else self.x)
            elif j in near.earlier:
                point += pull * edge.theirs - edge.total.pulled(pull, edge.theirs)
            else:
                point += edge.total.psi
                pull = edge.total.pull
            pulls.append(pull)
        if pulls:  # Signed pulls of two different alphas can cancel for a round.
            total = sum(pulls) / 2 if sum(pulls) > 0 else sum(map(abs, pulls)) / 2 or 1 / self.alpha
            self.x, self.prox_step = self.prox(point / total, 1 / total), 1 / total
        else:
            self.x = self.prox(self.x, self.lone_step * self.alpha)
            self.lone_step = min(1.3 * self.lone_step, LONGEST_LONE_STEP)
        self.solved, self.last = [*self.mixing], (self.round, self.alpha, near.mark)
        return Messages(self.x, receipts=[(self.edges[j].used, 0) for j in self.mixing])

    def remember(self, x: Array) -> None:
        """Close the last round, whose resolvent the neighbours read as `x`."""
        made, alpha, mark = self.last
        for j in self.solved:
            edge = self.edges[j]
            if not self.owns[j]:
                edge.past[made] = edge.total, x
            elif edge.used != NONE:
                edge.past[made] = self.advance(edge, edge.total, edge.theirs, x, alpha, mark), x

    def hear(self, j: int, x: Array, made: int, ours: int, alpha: float, mark: Mark) -> None:
        """Take in the resolvent of `j`'s round `made`, which built on this agent's round `ours`."""
        edge = self.edges[j]
        known = edge.past.get(ours)
        if known is not None:
            edge.past = {number: kept for number, kept in edge.past.items() if number >= ours}
        edge.theirs = x
        if self.owns[j]:
            edge.total = None if known is None else known[0]
            edge.used = made if known is not None or ours == NONE else NONE
        elif known is None:
            edge.total, edge.used = None, NONE
        else:
            edge.total, edge.used = self.advance(edge, known[0], known[1], x, alpha, mark), made

    def advance(
        self, edge: Edge, old: Total | None, early: Array, late: Array, alpha: float, mark: Mark
    ) -> Total:
        """The total after the later end's solve. Both ends call this with the same numbers."""
        z, w, _ = edge.identity
        pull, (_, window, leap) = z / alpha, mark
        old = old or Total(pull / 2 * early, pull, window)
        base = old.pulled(pull, early)
        if window != old.window and leap and old.length:
            mean = old._replace(psi=np.divide(old.sum, old.length))
            return Total(mean.pulled(pull, early), pull, window)
        psi = base + self.gamma * w / alpha * (late - early)
        if window != old.window or not self.options["leaps"]:
            return Total(psi, pull, window)
        first = old.first if old.length else base
        return Total(psi, pull, window, old.length + 1, old.sum + base, first)

    def relink(self) -> None:
        near, zero = self.neighbourhood, np.zeros(self.size)
        self.owns |= {j: j in near.earlier for j in self.mixing}
        for j, w in self.mixing.items():
            identity = near.z[j], w, near.lives[j]
            if j in self.edges and self.edges[j].identity == identity:
                continue
            self.solved = [other for other in self.solved if other != j]
            self.edges[j] = Edge(identity, None, NONE, self.x)
            if not near.repaired:  # Both ends know that everything starts at 0.
                total = Total(zero, near.z[j] / self.alpha)
                self.edges[j] = Edge(identity, total, 0, zero, {0: (total, zero)})
        self.lone_step, self.prox_step = LONE_STEP, self.alpha
        self.multipliers: dict[int, Array] = {}

    def save_state(self) -> dict[str, None]:
        """A total is of no use unless the other end still knows it too."""
        return {}

    def motion(self) -> Motion:
        move, self.checked = self.x - self.checked, self.x
        squares = np.zeros(3)
        for j in self.mixing:
            edge = self.edges[j]
            if self.owns[j] and (total := edge.total) is not None and total.length:
                z, w, _ = edge.identity
                now = total.psi - total.pull / 2 * edge.theirs
                before, self.multipliers[j] = self.multipliers.get(j, now), now
                step = self.gamma * w / self.alpha * (self.x - edge.theirs)
                moves = (now - before) * self.alpha, step, (total.psi - total.first) / total.length
                squares += np.square(moves).sum(axis=1) / max(abs(z), abs(w))
        return Motion(float(move.dot(move)) * self.alpha / self.prox_step / 4, *squares.tolist())
