"""The contract between the protocol and the mathematics of one problem.

The swarm checks its progress in waves. A wave carries a *directive* from the agent that started it
to all the others; each adopts it, solves one prox and observes the result; the observations are
merged on the way back; and the starter decides what the next directive is, or that the work is
done. Any agent may start a wave, so whatever must outlive a wave belongs in the directive.

Observations may come from different rounds, so a test must hold for *any* set of pairs
`(x_i, g_i)` with `g_i` a subgradient of `f_i` at `x_i`.
"""

from collections.abc import Sequence
from typing import Any, Literal, Protocol

import numpy as np
from msgspec import Struct

from swarm_agents.wire.serialization import Array


class Verdict(Struct, frozen=True, kw_only=True):
    """What a group of agents has concluded together."""

    status: Literal["converged", "infeasible", "unbounded", "max_rounds", "diverged"]
    objective: float | None = None
    bound: float | None = None
    proven: bool = False
    """Whether `converged` rests on a proof, and not on tests alone."""
    detail: dict[str, Any] = {}
    """The goal's own findings, such as the agreed point."""
    members: list[int] = []
    """The agents whose problem this answers."""
    revision: int = 0
    """How many changes of data they had all taken in."""
    check: tuple[int, int] = (0, 0)
    """The check that it rests on. Agents that hold the same verdict have the same one."""


class Tally(Struct, array_like=True):
    """Observations of some agents. Tallies of one wave must have arrays of the same shapes."""

    sums: Any
    maxima: Any
    items: list[Any] = []
    """Gathered in no fixed order."""

    def merge(self, other: "Tally") -> "Tally":
        return Tally(
            self.sums + other.sums, np.maximum(self.maxima, other.maxima), self.items + other.items
        )


class Decision(Struct, kw_only=True):
    directive: bytes = b""
    error: float
    """Estimated relative error, to compare with the tolerance. Its trend shows stalls."""
    verdict: Verdict | None = None
    """Set to stop. The protocol fills in `members`, `revision` and `check`."""
    objective: float | None = None
    bound: float | None = None
    moved_on: bool = False
    """The directive poses a new subproblem, so `error` starts afresh."""
    notes: dict[str, Any] = {}
    """Plain JSON values for the log record of this check."""


class Goal(Protocol):
    """One agent's term `f_i`, and its part in judging the swarm's answer."""

    size: int
    """The length of the vector on which agents agree."""

    def prox(self, y: Array, step: float) -> Array:
        """Return a new array: `argmin f_i(x) + |x - y|^2 / (2 step)`."""

    def adopt(self, directive: bytes, members: Sequence[int]) -> None:
        """Take in a wave's directive, and the agents believed to be in the swarm.

        The directive is `b""` at first, and again whenever the members or the data have changed.
        Until the first call, all agents are members. Waves can be cut short, so a directive may be
        skipped or come twice.
        """

    def observe(self, x: Array, g: Array) -> Tally:
        """Report on the latest prox, which gave `x` and the subgradient `g = (y - x) / step`."""

    def decide(self, tally: Tally) -> Decision:
        """Judge a tally of exactly the members last adopted, under the directive last adopted."""

    def piece(self, settled: bool) -> dict[str, Any]:
        """This agent's share of the answer, such as its row of the plan, under `"plan"`.

        If `settled`, it is the share that the verdict rests on: nothing has been observed since,
        and the verdict's directive has been adopted. Otherwise it is the best one at hand.
        """
