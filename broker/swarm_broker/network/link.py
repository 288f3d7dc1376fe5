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


class LinkState:
    """A queue for bandwidth, then Gilbert-Elliott loss, then latency and duplication.

    `transmit` does all of them. A shared channel calls them one by one.
    """

    __slots__ = (
        "_departures",
        "_loss_after",
        "_lost",
        "_random",
        "_sample",
        "_seed",
        "bytes",
        "collided",
        "dead",
        "delay",
        "delivered",
        "dropped",
        "dst",
        "duplicated",
        "expires",
        "link",
        "overflowed",
        "sent",
        "steady",
        "unreceived",
        "up",
    )

    def __init__(self, seed: int, src: int, dst: int) -> None:
        self.dst = dst
        self.link = Link()
        self.up = True
        self.dead = False
        """Whether the recipient is down."""
        self.expires = math.inf
        """When a trace or a movement may change the settings."""
        self.steady: float | None = 0.0
        """The latency, if every message takes just that: then `transmit` need not be called."""
        self.sent = self.delivered = self.dropped = self.duplicated = self.bytes = 0
        self.collided = self.overflowed = self.unreceived = 0
        """Of those dropped: by a collision, a full queue and a dead recipient."""
        self.delay = 0.0
        """The total time that delivered messages took."""
        self._seed = f"{seed} link {src} {dst}"
        self._random: Random | None = None
        self._sample: Callable[[], float] | None = None
        self._loss_after = (0.0, 0.0)
        self._lost: bool | None = None
        self._departures: deque[float] | None = None

    def configure(self, link: Link, up: bool, expires: float = math.inf) -> None:
        """Take on new settings. The random stream, the queue and the counts carry on."""
        # A run of losses goes on through the gradual changes of a trace or a movement.
        gradual = self.expires < math.inf
        self.up, self.expires = up, expires
        chancy = bool(link.loss or link.jitter or link.duplicate)
        plain = up and not chancy and link.bandwidth is None and expires == math.inf
        self.steady = link.latency if plain else None
        if link == self.link:
            return
        if not gradual and (link.loss, link.burst) != (self.link.loss, self.link.burst):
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
        """When a message of `size` bytes arrives: never, once or twice. A loss is counted."""
        if not self.up:
            self.miss()
            return ()
        link = self.link
        if link.bandwidth is not None:
            now = self.enqueue(now, size)
            if now == math.inf:
                return ()
        if link.loss and self.loses():
            self.dropped += 1
            return ()
        arrival = now + self.latency()
        if link.duplicate and self.duplicates():
            return arrival, now + self.latency()
        return (arrival,)

    def miss(self) -> None:
        """Count a message that found the link or its recipient down."""
        self.dropped += 1
        self.unreceived += self.dead

    def enqueue(self, now: float, size: int) -> float:
        """When a message has passed the link's bandwidth; never, and counted, if it is dropped."""
        link, departures = self.link, self._departures
        if link.bandwidth is None or departures is None:
            return now
        while departures and departures[0] <= now:
            departures.popleft()
        if len(departures) > link.queue:
            self.dropped += 1
            self.overflowed += 1
            return math.inf
        departures.append((departures[-1] if departures else now) + 8 * size / link.bandwidth)
        return departures[-1]

    def loses(self) -> bool:
        """Draw whether the next packet is lost."""
        random, lost = self._random, self._lost
        chance = self.link.loss if lost is None else self._loss_after[lost]
        self._lost = lost = random is not None and random.random() < chance
        return lost

    def latency(self) -> float:
        """Draw the time that a packet travels."""
        sample = self._sample
        latency = self.link.latency if sample is None else sample()
        return latency if latency > 0 else 0.0

    def duplicates(self) -> bool:
        """Draw whether a message arrives twice, and count it."""
        random = self._random
        twice = random is not None and random.random() < self.link.duplicate
        self.duplicated += twice
        return twice

    def losses(self) -> dict[str, int]:
        """The messages dropped, by cause."""
        others = {"collision": self.collided, "queue": self.overflowed, "dead": self.unreceived}
        return {"link": self.dropped - sum(others.values()), **others}
