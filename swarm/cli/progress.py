"""A run's progress on standard error: one live line on a terminal, else a line now and then."""

import threading
import time
from types import TracebackType
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from swarm.engines.base import Progress
from swarm.formatting import format_duration, printable

PLAIN_EVERY = 5.0
"""Real seconds between two lines of progress when standard error is not a terminal."""
_STALE_SECONDS = 2.0


def describe(progress: Progress, agents: int) -> str:
    if progress.note and not progress.time:
        return progress.note
    words = [f"round {progress.round:,}"]
    if progress.residual is not None:
        words.append(f"residual {progress.residual:.1e}")
    elif not progress.round and not progress.note:
        words.append("the first solves are under way")
    words.append(f"lost {progress.dropped:,} of {progress.sent:,} messages")
    if progress.alive < agents:
        words.append(f"{progress.alive} of {agents} alive")
    words.append(f"at {format_duration(progress.time)}")
    return "  ".join([*words, f"({progress.note})"] if progress.note else words)


class Ticker:
    """Says what is going on while it is entered, even if the main thread is busy in a solver."""

    def __init__(self) -> None:
        self._console = Console(stderr=True, highlight=False, soft_wrap=True)
        self._spinner = Spinner("line")
        self._live = Live(
            self._spinner,
            console=self._console,
            transient=True,
            refresh_per_second=8,
            redirect_stdout=self._console.is_interactive,
        )
        self._line, self._shown = "", time.monotonic()
        self._due = self._shown + PLAIN_EVERY
        self._left = threading.Event()
        self._thread = threading.Thread(target=self._keep_ticking, daemon=True)

    def __enter__(self) -> Self:
        if self._console.is_interactive:
            self._live.start()
        self._thread.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self._left.set()
        self._thread.join()
        self._live.stop()

    def note(self, line: str) -> None:
        """Print a line that stays."""
        self._console.print(Text(printable(line)))

    def show(self, line: str) -> None:
        """Replace the line that says what is going on."""
        self._line, self._shown = line, time.monotonic()
        self._draw(line)

    def _keep_ticking(self) -> None:
        while not self._left.wait(0.5):
            if self._line and (seconds := time.monotonic() - self._shown) > _STALE_SECONDS:
                self._draw(f"{self._line}  (working for {seconds:.0f} s)")

    def _draw(self, line: str) -> None:
        if self._console.is_interactive:
            self._spinner.update(text=Text(printable(line), no_wrap=True, overflow="ellipsis"))
        elif time.monotonic() >= self._due:
            self._due = time.monotonic() + PLAIN_EVERY
            self.note(line)
