"""One directed link: what becomes of each message that is put on it."""

import math
from collections import deque
from collections.abc import Callable
from random import Random

from swarm_broker.network.spec import Link

_PARETO_SHAPE = 2.5


def _latency_sampler(link: Link, random: Random) -> Callable[[], float]:
    """Draws with mean `latency`, before those below zero are raised to it.

    `jitter` is the half-width of the uniform distribution and the standard deviation of the others.
    """
    mean, spread = link.latency, link.jitter
    if link.distribution == "uniform":
        low, width, draw = mean - spread, 2 * spread, random.random
        return lambda: low + width * draw()
    if link.distribution == "normal":
        return lambda: random.gauss(mean, spread)
    if link.distribution == "exponential":
        return lambda: mean + spread * (random.expovariate(1.0) - 1)
    if link.distribution == "lognormal":
        sigma = math.sqrt(math.log1p((spread / mean) ** 2)) if mean else 0.0
        return lambda: mean * math.exp(random.gauss(-(sigma**2) / 2, sigma))
    centre = _PARETO_SHAPE / (_PARETO_SHAPE - 1)
    scale = spread / (centre / math.sqrt(_PARETO_SHAPE * (_PARETO_SHAPE - 2)))
    return lambda: mean + scale * (random.paretovariate(_PARETO_SHAPE) - centre)


class Channel:
    """A queue for bandwidth, then Gilbert-Elliott loss, then latency and duplication."""

    __slots__ = (
        "_departures",
        "_loss_after",
        "_lost",
        "_random",
        "_sample",
        "_seed",
        "bytes",
        "delay",
        "delivered",
        "dropped",
        "dst",
        "duplicated",
        "link",
        "sent",
        "steady",
        "up",
    )

    def __init__(self, seed: int, src: int, dst: int) -> None:
        self.dst = dst
        self.link = Link()
        self.up = True
        self.steady: float | None = 0.0
        """The latency, if every message takes just that: then `transmit` need not be called."""
        self.sent = self.delivered = self.dropped = self.duplicated = self.bytes = 0
        self.delay = 0.0
        """The total time that delivered messages took."""
        self._seed = f"{seed} link {src} {dst}"
        self._random: Random | None = None
        self._sample: Callable[[], float] | None = None
        self._loss_after = (0.0, 0.0)
        self._lost: bool | None = None
        self._departures: deque[float] | None = None

    def configure(self, link: Link, up: bool) -> None:
        """Take on new settings. The random stream, the queue and the counts carry on."""
        self.up = up
        chancy = bool(link.loss or link.jitter or link.duplicate)
        self.steady = link.latency if up and not chancy and link.bandwidth is None else None
        if link == self.link:
            return
        if (link.loss, link.burst) != (self.link.loss, self.link.burst):
            self._lost = None
        self.link = link
        if chancy and self._random is None:
            self._random = Random(self._seed)
        self._sample = (
            _latency_sampler(link, self._random) if self._random and link.jitter else None
        )
        if link.bandwidth is not None and self._departures is None:
            self._departures = deque()
        if link.burst * (1 - link.loss) > 1:
            self._loss_after = (link.loss / (link.burst * (1 - link.loss)), 1 - 1 / link.burst)
        else:
            self._loss_after = (link.loss, link.loss)

    def transmit(self, now: float, size: int) -> tuple[float, ...]:
        """When a message of `size` bytes arrives: never, once or twice."""
        if not self.up:
            return ()
        link, random, departures = self.link, self._random, self._departures
        if link.bandwidth is not None and departures is not None:
            while departures and departures[0] <= now:
                departures.popleft()
            if len(departures) > link.queue:
                return ()
            now = (departures[-1] if departures else now) + 8 * size / link.bandwidth
            departures.append(now)
        if random is None:
            return (now + link.latency,)
        if link.loss:
            chance = link.loss if self._lost is None else self._loss_after[self._lost]
            self._lost = lost = random.random() < chance
            if lost:
                return ()
        sample = self._sample
        latency = link.latency if sample is None else sample()
        arrival = now + latency if latency > 0 else now
        if link.duplicate and random.random() < link.duplicate:
            self.duplicated += 1
            return arrival, arrival if sample is None else now + max(0.0, sample())
        return (arrival,)
