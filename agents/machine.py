"""The contract between an agent and whatever drives it.

A machine has no I/O, clock or randomness. The driver calls one of its four inputs with the
scenario time, then drains `machine.out`.
"""

from collections.abc import Iterable
from importlib import import_module
from typing import Any, Literal, Protocol

from msgspec import Struct

from agents.outbox import Outbox
from agents.spec import AgentSpec
from broker.packets import Delivery

METHODS = {
    "splitting": "agents.splitting:Splitting",
    "progressive_hedging": "agents.baselines.hub:ProgressiveHedging",
    "p_extra": "agents.baselines.primal_dual:PrimalDual",
    "pdhg": "agents.baselines.primal_dual:PrimalDual",
    "admm": "agents.baselines.admm:Admm",
    "gossip": "agents.baselines.gossip:Gossip",
    "centralized": "agents.baselines.hub:Centralized",
}


class Verdict(Struct, frozen=True, kw_only=True):
    """What a group of agents has concluded together."""

    status: Literal["converged", "infeasible", "unbounded", "max_rounds"]
    objective: float | None = None
    bound: float | None = None
    detail: dict[str, Any] = {}
    """The goal's own findings, such as the agreed point."""
    members: list[int] = []
    """The agents whose problem this answers."""
    revision: int = 0
    """How many changes of data they had all taken in."""
    check: tuple[int, int] = (0, 0)
    """The check that it rests on. Agents that hold the same verdict have the same one."""


class Status(Struct, frozen=True, kw_only=True):
    """What an agent tells an observer. Travels with `agents.codec`."""

    id: int
    state: Literal["running", "done", "exhausted"]
    """`done` holds a verdict and `exhausted` has used its rounds. `done` may resume."""
    round: int
    residual: float | None
    verdict: Verdict | None
    x: Any
    """The latest resolvent, as an array."""
    piece: dict[str, Any]
    """The agent's share of the answer: see `Goal.piece`."""
    rejected: int = 0
    """Malformed and stale frames dropped."""


class Machine(Protocol):
    out: Outbox

    def start(self, now: float) -> None:
        """The run has begun, or this agent has been restarted."""

    def receive(self, now: float, deliveries: Iterable[Delivery]) -> None:
        """Messages have arrived. Malformed ones are counted and dropped."""

    def wake(self, now: float) -> None:
        """`out.wake` has come."""

    def finish(self, now: float, result: object) -> None:
        """`out.job` has returned `result`."""

    def status(self) -> Status:
        """The state now. It costs about as much as a round."""

    def checkpoint(self) -> bytes:
        """State to restart from. An old checkpoint, or none, costs rounds but never accuracy."""


def build(spec: AgentSpec, incarnation: int = 0, checkpoint: bytes | None = None) -> Machine:
    """Make the machine for `spec`. `incarnation` must grow with each restart of this agent."""
    module, name = METHODS[spec.method].split(":")
    machine: Machine = getattr(import_module(module), name)(spec, incarnation, checkpoint)
    return machine
