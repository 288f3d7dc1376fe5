"""What a wave carries: an order on the way out from its root, and reports on the way back."""

from msgspec import Struct

from swarm_agents.methods.base import Motion
from swarm_agents.problems.base import Tally, Verdict
from swarm_agents.runtime.adaptation import Course


class Order(Struct, array_like=True, omit_defaults=True):
    wave: int
    """A serial number times the number of agents, plus the root."""
    course: Course
    due: int = 0
    """The first round that agents may report on."""
    directive: bytes = b""
    absent: list[int] = []
    revision: int = 0
    verdict: Verdict | None = None
    """It rests on the wave with the serial number before, from the same root."""
    light: bool = False
    """Agents are to report without the goal's tally."""


class Report(Struct, array_like=True):
    members: bytes
    """A bit for each agent that this report covers."""
    motion: Motion
    tally: Tally | None
    """`None` if the order did not fit some agent: it was counted absent, or has other data."""
