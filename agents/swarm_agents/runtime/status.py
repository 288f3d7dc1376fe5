"""What an agent tells an observer."""

from typing import Any, Literal

from msgspec import Struct

from swarm_agents.problems.base import Verdict


class Status(Struct, frozen=True, kw_only=True):
    """Travels with `serialization`."""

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
