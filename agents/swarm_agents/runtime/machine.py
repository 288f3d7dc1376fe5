"""The contract between an agent and whatever drives it.

A machine has no I/O, clock or randomness. The driver calls one of its four inputs with the
scenario time, then drains `machine.out`.
"""

from collections.abc import Iterable
from importlib import import_module
from typing import Any, Literal, Protocol

from msgspec import Struct

from swarm_agents.problems.base import Verdict
from swarm_agents.runtime.outbox import Outbox
from swarm_agents.spec import AgentSpec
from swarm_broker.packets import Delivery

METHODS = {
    "splitting": "swarm_agents.methods.splitting:Splitting",
    "progressive_hedging": "swarm_agents.methods.hub:ProgressiveHedging",
    "p_extra": "swarm_agents.methods.primal_dual:PrimalDual",
    "pdhg": "swarm_agents.methods.primal_dual:PrimalDual",
    "admm": "swarm_agents.methods.admm:Admm",
    "gossip": "swarm_agents.methods.gossip:Gossip",
    "centralized": "swarm_agents.methods.hub:Centralized",
}


class Status(Struct, frozen=True, kw_only=True):
    """What an agent tells an observer. Travels with `swarm_agents.wire.serialization`."""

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
