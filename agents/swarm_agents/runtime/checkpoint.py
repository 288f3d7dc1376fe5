"""What an agent saves to restart from."""

from typing import Any

import numpy as np
from msgspec import Struct

from swarm_agents.runtime.control import Order
from swarm_agents.wire.serialization import decode


class Checkpoint(Struct):
    round: int
    x: Any
    order: Order
    method: dict[str, Any]


def read_checkpoint(data: bytes | None, size: int) -> Checkpoint | None:
    """`None` unless `data` is whole, and holds a point of `size` numbers."""
    try:
        saved = decode(data, Checkpoint) if data else None
    except ValueError:
        return None
    return saved if saved and np.shape(saved.x) == (size,) else None
