"""A run's progress on standard error: one live line on a terminal, else a line now and then."""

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


def describe(progress: Progress, agents: int) -> str:
    words = [f"round {progress.round:,}"]
    if progress.residual is not None:
        words.append(f"residual {progress.residual:.1e}")
    words.append(f"lost {progress.dropped:,} of {progress.sent:,} messages")
    if progress.alive < agents:
        words.append(f"{progress.alive} of {agents} alive")
    return "  ".join([*words, f"at {format_duration(progress.time)}"])


class Ticker:
    """Says what is going on while it is entered."""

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
        self._due = time.monotonic() + PLAIN_EVERY

    def __enter__(self) -> Self:
        if self._console.is_interactive:
            self._live.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self._live.stop()

    def note(self, line: str) -> None:
        """Print a line that stays."""
        self._console.print(Text(printable(line)))

    def show(self, line: str) -> None:
        """Replace the line that says what is going on."""
        if self._console.is_interactive:
            self._spinner.update(text=Text(line, no_wrap=True, overflow="ellipsis"))
        elif time.monotonic() >= self._due:
            self._due = time.monotonic() + PLAIN_EVERY
            self.note(line)
