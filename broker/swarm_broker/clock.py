"""Scenario time in a real process."""

import asyncio
import math
import time
from collections.abc import Callable

_DRIFT = 2e-4
"""The most by which the rates of two hosts' clocks are taken to differ."""


class Clock:
    """Scenario seconds since the run began, kept in step with the monitor.

    Only this host's monotonic clock is read, so the clocks of different hosts need not agree.
    """

    def __init__(self, scale: float = 1.0) -> None:
        self.scale = scale
        """Real seconds for each scenario second."""
        self._lead = math.inf
        self._origin = math.inf
        self._followed = self._latest = 0.0

    @property
    def started(self) -> bool:
        """Whether the moment of time 0 is known. It may still lie ahead."""
        return self._origin < math.inf

    def start(self, delay: float = 0.0) -> float:
        """Put time 0 `delay` real seconds ahead, and return that reading of this host's clock."""
        self._origin = time.monotonic() + delay
        return self._origin

    def follow(self, reading: float, origin: float | None) -> None:
        """Take in the monitor's `reading` of its own clock, on which time 0 is at `origin`.

        The reading that came quickest is the best, but it is trusted less as it ages.
        """
        here = time.monotonic()
        self._lead = min(self._lead + _DRIFT * (here - self._followed), here - reading)
        self._followed = here
        if origin is not None:
            self._origin = origin + self._lead

    def now(self) -> float:
        """Scenario time, which is 0 until the run begins, and never goes back."""
        self._latest = max(self._latest, (time.monotonic() - self._origin) / self.scale)
        return self._latest

    def until(self, moment: float) -> float:
        """Real seconds from now to the scenario time `moment`; negative if it has passed."""
        return self._origin + moment * self.scale - time.monotonic()


class Alarm:
    """Calls `ring` on the running loop at the earliest scenario time it has been set for.

    It is never moved later, which would cost a new timer in every round. So it may ring early.
    """

    def __init__(self, clock: Clock, ring: Callable[[], None]) -> None:
        self._clock, self._ring = clock, ring
        self._timer: asyncio.TimerHandle | None = None
        self._due = math.inf

    def set(self, moment: float) -> None:
        if moment < self._due:
            self.cancel()
            self._due = moment
            loop = asyncio.get_running_loop()
            self._timer = loop.call_later(self._clock.until(moment), self._fire)

    def cancel(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer, self._due = None, math.inf

    def _fire(self) -> None:
        self.cancel()
        self._ring()
