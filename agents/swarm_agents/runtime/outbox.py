"""The output of an agent's machine."""

import math
from collections.abc import Callable
from typing import Any

from swarm_broker.packets import Send


class Outbox:
    """What a machine wants done. The driver empties each field as it acts on it."""

    __slots__ = ("changed", "job", "records", "sends", "wake")

    def __init__(self) -> None:
        self.sends: list[Send] = []
        self.records: list[dict[str, Any]] = []
        """Log records of plain JSON values, each with `time` and `event`."""
        self.job: Callable[[], object] | None = None
        """One prox to solve. Call it, in any thread, then call `finish` with its result. Other
        inputs may come meanwhile. If it raises, the agent has failed."""
        self.wake = math.inf
        """When to call `wake` next. The driver only reads this. An early call is harmless."""
        self.changed = False
        """Whether `status()` has a new state or verdict for the observer."""
