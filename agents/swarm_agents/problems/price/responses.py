"""A platform's latest response, and a smooth average of about the last quarter of them.

On a linear program the iteration circles the solution and closes in slowly, but the centre of the
circle is known much sooner. Averaging changes what is reported, never the iteration.
"""

import numpy as np

from swarm_agents.problems.price.platform import Response

_DEPTH = 6
_SPEED = 30


class Responses:
    def __init__(self, size: int) -> None:
        self._size = size
        self._count = 0
        self._chain = np.zeros((_DEPTH + 1, 2 * size + 1))

    def add(self, response: Response) -> None:
        """Pass a response through a chain of moving averages, whose memory grows with the count."""
        chain, size = self._chain, self._size
        chain[0, :size], chain[0, size:-1], chain[0, -1] = response
        if self._count:
            chain[1:] += _SPEED / (self._count + _SPEED) * (chain[:-1] - chain[1:])
        else:
            chain[1:] = chain[0]
        self._count += 1

    def readings(self) -> list[Response]:
        """The latest, then the average. Both have feasible rows."""
        size = self._size
        return [
            Response(kept[:size], kept[size:-1], float(kept[-1])) for kept in self._chain[[0, -1]]
        ]

    def steadiest(self) -> Response:
        """The average, once it no longer lags too far behind."""
        return self.readings()[self._count > _SPEED]
