"""Ending a command promptly on Ctrl-C, `kill` or a closed terminal, whatever it is doing.

Python runs a signal's handler only between two of its own instructions, and a solver may stay in
compiled code for minutes. But each signal is also written to a socket at once. A watchdog thread
listens there, and ends the process itself if the main thread has stopped taking signals.
"""

import os
import signal
import socket
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NoReturn

from swarm.cli import INTERRUPTED

_STUCK_SECONDS = 1.5
_PING_SECONDS = 0.1


@contextmanager
def ended_like_ctrl_c(last_words: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Let `kill` and a closed terminal end the command in good order, as Ctrl-C does.

    If the main thread is stuck in a solver, another calls `last_words` and exits.
    """
    with ExitStack() as stack:

        def handle(number: int, handler: Callable[..., Any]) -> int:
            stack.callback(signal.signal, number, signal.signal(number, handler))
            return number

        watched = {handle(signal.SIGINT, signal.default_int_handler)}
        for name in ("SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            if number and signal.getsignal(number) == signal.SIG_DFL:
                watched.add(handle(number, lambda *_: signal.raise_signal(signal.SIGINT)))
        if sys.platform != "win32":
            reader, writer = socket.socketpair()
            stack.enter_context(writer).setblocking(False)
            watchdog = _Watchdog(reader, watched, last_words)
            handle(signal.SIGURG, watchdog.answer)  # Nothing else uses it, and it harms nothing.
            earlier = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
            stack.callback(signal.set_wakeup_fd, earlier)
            stack.callback(watchdog.dismiss)
            watchdog.start()
        yield


class _Watchdog(threading.Thread):
    def __init__(
        self, signals: socket.socket, watched: set[int], last_words: Callable[[], object]
    ) -> None:
        super().__init__(name="swarm-watchdog", daemon=True)
        self._signals, self._watched, self._last_words = signals, watched, last_words
        self._dismissed = threading.Event()
        self._unanswered = 0

    def answer(self, *_: object) -> None:
        """Runs in the main thread, which is therefore not stuck."""
        if self._unanswered * _PING_SECONDS > _STUCK_SECONDS:
            self.join()  # Too late: the last words have begun.
        self._unanswered = 0

    def dismiss(self) -> None:
        self._dismissed.set()

    def run(self) -> None:
        with self._signals:
            while numbers := self._signals.recv(64):
                if self._watched.intersection(numbers):
                    self._watch()

    def _watch(self) -> None:
        main = threading.main_thread().ident
        assert main is not None
        while not self._dismissed.wait(_PING_SECONDS):
            self._unanswered += 1
            if self._unanswered * _PING_SECONDS > _STUCK_SECONDS:
                self._exit()
            signal.pthread_kill(main, signal.SIGURG)

    def _exit(self) -> NoReturn:
        try:
            self._last_words()
        except Exception:
            traceback.print_exc()
        finally:
            try:
                sys.stdout.flush()
            finally:
                os._exit(INTERRUPTED)
