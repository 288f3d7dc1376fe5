"""Where the runs of a comparison are made: local processes, or a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any

import loky

from swarm.errors import InputError, SwarmError
from swarm.files.spelling import quoted
from swarm_broker.subprocesses import ONE_THREAD

CONNECT_SECONDS = 10
_ENVIRONMENT = {**ONE_THREAD, "PYTHONSAFEPATH": "1"}
"""The latter keeps a user's files in the working directory from hiding the modules we import."""


@dataclass(frozen=True)
class Workers:
    submit: Callable[..., Future[Any]]
    """As for an executor. The future raises if its worker is lost."""
    capacity: Callable[[], int]
    """The most tasks to have under way at once."""


def open_workers(jobs: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    """Leaving the context stops whatever is still running."""
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs counts local processes; leave it out with --scheduler")
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs: needs a count of at least 1, not {quoted(jobs)}")
    return _local_workers(jobs) if scheduler is None else _dask_workers(scheduler)


def _become_worker(parent: int) -> None:
    """Leave Ctrl-C and standard output to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)

    def watch_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch_parent, daemon=True).start()


@contextmanager
def _local_workers(jobs: int | None) -> Iterator[Workers]:
    """Each process has an executor of its own, so that one that dies costs one run only."""
    count = jobs or int(loky.cpu_count())
    slots: list[tuple[Any, Future[Any]]] = []

    def submit(task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        executor = None
        if free := next((slot for slot in slots if slot[1].done()), None):
            slots.remove(free)
            if free[1].exception() is None:
                executor = free[0]
            else:
                free[0].shutdown(kill_workers=True)
        executor = executor or loky.ProcessPoolExecutor(
            1, initializer=_become_worker, initargs=(os.getpid(),), env=_ENVIRONMENT
        )
        future: Future[Any] = executor.submit(task, *arguments)
        slots.append((executor, future))
        return future

    try:
        yield Workers(submit, lambda: count)
    finally:
        for executor, _ in slots:
            executor.shutdown(kill_workers=True)


@contextmanager
def _dask_workers(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise SwarmError("--scheduler needs Dask: pip install 'swarmsplit[dask]'") from None
    try:
        get_address_host_port(address)
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError):
        message = f"--scheduler: {quoted(address)} is no address; write it like tcp://host:8786"
        raise InputError(message) from None
    except OSError:
        raise SwarmError(
            f"no Dask scheduler answers at {quoted(address)}; start one with `dask scheduler`"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * CONNECT_SECONDS)
        except TimeoutError:
            raise SwarmError(
                f"the scheduler at {quoted(address)} has no workers; start some with `dask worker`"
            ) from None
        executor: Executor = client.get_executor(pure=False)

        def capacity() -> int:
            try:
                return 2 * max(1, sum(client.nthreads().values()))
            except (OSError, AttributeError, RuntimeError):
                raise SwarmError(f"lost the Dask scheduler at {quoted(address)}") from None

        try:
            yield Workers(executor.submit, capacity)
        finally:
            executor.shutdown(wait=False)
