"""Running a coroutine from ordinary code, so that Ctrl-C ends it in good order."""

import asyncio
import math
import signal
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

T = TypeVar("T")

GRACE = 3.0
"""Seconds after the first Ctrl-C during which more of them do not cut the clean-up short."""


def wait_for(work: Coroutine[Any, Any, T]) -> T:
    """Run `work` to its end. Ctrl-C cancels it, and waits for it to clean up.

    Inside a running event loop, as in a notebook, it runs on a loop in another thread.
    """
    loop = asyncio.new_event_loop()
    task = loop.create_task(work)

    def drive() -> T:
        with asyncio.Runner(loop_factory=lambda: loop):
            return loop.run_until_complete(task)

    def cancel() -> None:
        with suppress(RuntimeError):  # The loop has just closed.
            loop.call_soon_threadsafe(task.cancel)

    try:
        with _on_ctrl_c(cancel):
            if not _in_a_loop():
                return drive()
            pool = ThreadPoolExecutor(1, thread_name_prefix="swarm")
            future = pool.submit(drive)
            pool.shutdown(wait=False)
            return future.result()
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None


def _in_a_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True


@contextmanager
def _on_ctrl_c(cancel: Callable[[], None]) -> Iterator[None]:
    """Have the first Ctrl-C call `cancel`. One that comes after the grace has its usual effect."""
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return
    patient_until = math.inf

    def handle(*arguments: Any) -> None:
        nonlocal patient_until
        if patient_until == math.inf:
            patient_until = time.monotonic() + GRACE
            cancel()
        elif time.monotonic() > patient_until:
            usual(*arguments)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
