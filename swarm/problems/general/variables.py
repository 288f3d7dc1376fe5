"""A model's variables by name, read off the vector of its compiled program."""

import math
from dataclasses import dataclass
from typing import Any

from swarm_agents.wire.serialization import Array


@dataclass(frozen=True)
class Variables:
    """Flattened row by row and in order, they are `matrix @ z + offset`."""

    shapes: dict[str, tuple[int, ...]]
    matrix: Any
    offset: Array

    def __call__(self, z: Array) -> dict[str, Any]:
        values, named, start = self.matrix @ z + self.offset, {}, 0
        for name, shape in self.shapes.items():
            named[name] = (
                values[start : (start := start + math.prod(shape))].reshape(shape).tolist()
            )
        return named
