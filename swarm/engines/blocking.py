"""Running a coroutine from ordinary code, so that Ctrl-C ends it in good order."""

import _thread
import asyncio
import math
import signal
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from swarm.engines.base import Outcome

T = TypeVar("T")

GRACE = 3.0
"""Seconds after the first Ctrl-C during which more of them do not cut the clean-up short."""
_BUSY_SECONDS = 1.5
"""Work that has not let its loop run for so long after Ctrl-C is interrupted where it is."""

_outcomes: list[Callable[[], Outcome]] = []


@contextmanager
def outcome_if_stuck(outcome: Callable[[], Outcome]) -> Iterator[None]:
    """For an engine that solves in the main thread: how another thread can end its run."""
    _outcomes.append(outcome)
    try:
        yield
    finally:
        _outcomes.remove(outcome)


def stuck_outcome() -> Outcome | None:
    """The run so far. Call this only if the engine's own thread will never go on."""
    return _outcomes[-1]() if _outcomes else None


def wait_for(work: Coroutine[Any, Any, T]) -> T:
    """Run `work` to its end. Ctrl-C cancels it, and waits for it to clean up.

    Inside a running event loop, as in a notebook, it runs on a loop in another thread.
    """
    loop = asyncio.new_event_loop()
    task = loop.create_task(work)

    def drive() -> T:
        with asyncio.Runner(loop_factory=lambda: loop):
            return loop.run_until_complete(task)

    def cancel(heard: Callable[[], None]) -> None:
        with suppress(RuntimeError):  # The loop has just closed.
            loop.call_soon_threadsafe(task.cancel)
            loop.call_soon_threadsafe(heard)
        if threaded:  # An interruption would not reach the work.
            heard()

    threaded = _in_a_loop()
    try:
        with _on_ctrl_c(cancel):
            if not threaded:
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
def _on_ctrl_c(cancel: Callable[[Callable[[], None]], None]) -> Iterator[None]:
    """Have the first Ctrl-C call `cancel`. One that comes after the grace has its usual effect.

    So has the first, unless the function that `cancel` is given is called soon.
    """
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return
    patient_until = math.inf

    def insist() -> None:
        nonlocal patient_until
        patient_until = -math.inf
        if hasattr(signal, "pthread_kill"):  # Unlike the other way, this ends a sleep too.
            signal.pthread_kill(main, signal.SIGINT)
        else:
            _thread.interrupt_main()

    main, timer = threading.get_ident(), threading.Timer(_BUSY_SECONDS, insist)
    timer.daemon = True

    def handle(*arguments: Any) -> None:
        nonlocal patient_until
        if patient_until == math.inf:
            patient_until = time.monotonic() + GRACE
            timer.start()
            cancel(timer.cancel)
        elif time.monotonic() > patient_until:
            patient_until = time.monotonic() + GRACE
            usual(*arguments)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, usual)
