"""Whether anyone has the live page open, or is about to."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

FIRST_PAGE = 30.0
"""Real seconds that a person may need to open the page."""
LOADING = 20.0
"""The most real seconds that a browser is given to get from the page to its stream of events."""
NEXT_PAGE = 3.0
"""Real seconds after the last page has closed, in which one may be reloading."""


class Audience:
    """The server's thread writes it, and the run's reads it."""

    def __init__(self) -> None:
        self.pages = 0
        """Those that are open, and have yet to take in the end of the run."""
        self._expected_until = time.monotonic() + FIRST_PAGE
        self._loading_until = -math.inf

    @property
    def loading(self) -> bool:
        return time.monotonic() < self._loading_until

    @property
    def watching(self) -> bool:
        return self.pages > 0 or self.loading or time.monotonic() < self._expected_until

    def begin_loading(self) -> None:
        self._loading_until = time.monotonic() + LOADING

    @contextmanager
    def page(self) -> Iterator[None]:
        self.pages += 1
        self._loading_until = -math.inf
        try:
            yield
        finally:
            self._expected_until = time.monotonic() + NEXT_PAGE
            self.pages -= 1
