"""The contract between an agent and whatever drives it.

A machine has no I/O, clock or randomness. The driver calls one of its four inputs with the
scenario time, then drains `machine.out`.
"""

from collections.abc import Iterable
from typing import Protocol

from swarm_agents.methods import load
from swarm_agents.problems import build_goal
from swarm_agents.runtime.broadcast import Broadcast
from swarm_agents.runtime.checks import SparingEcho
from swarm_agents.runtime.echo import Echo
from swarm_agents.runtime.outbox import Outbox
from swarm_agents.runtime.schedules.hub import Hub
from swarm_agents.runtime.schedules.rounds import Periodic, Rounds, Slotted
from swarm_agents.runtime.schedules.tree import Tree
from swarm_agents.runtime.schedules.turns import Turns
from swarm_agents.runtime.status import Status as Status
from swarm_agents.runtime.unicast import Unicast
from swarm_agents.spec import AgentSpec
from swarm_broker.packets import Delivery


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
    kind = load(spec.method)
    goal = build_goal(spec.recipe, spec.id, len(spec.rank), spec.tolerance)
    if spec.broadcast and "by_broadcast" in vars(kind):  # A subclass would lose its changes.
        kind = kind.by_broadcast()
    if spec.codec is not None:
        shared = Broadcast(spec, incarnation, kind, SparingEcho(spec, goal))
        return (Tree if kind.delivery == "average" else Turns)(kind, shared, checkpoint)
    links = Unicast(spec, incarnation, kind, Echo(spec, goal))
    if kind.delivery == "average":
        return Hub(kind, links, checkpoint)
    if kind.needs.slots:
        return Slotted(kind, links, checkpoint)
    at_once = kind.delivery == "latest" and kind.needs.weights != "design"
    return (Periodic if at_once else Rounds)(kind, links, checkpoint)
