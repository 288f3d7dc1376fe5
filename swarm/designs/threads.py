"""Holding BLAS to one thread, since waking the others costs more than a small product does."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock

import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be found.
from threadpoolctl import ThreadpoolController

SMALL = 500
"""The most rows of a matrix that one thread serves best."""

_lock, _limit = Lock(), ExitStack()
_holders = 0


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread(rows: int = 0) -> Iterator[None]:
    """Does nothing for matrices of more than `SMALL` rows.

    The limit is the whole process's. So blocks may nest, or overlap in several threads, and the
    user's own setting returns when the last of them ends.
    """
    global _holders
    if rows > SMALL:
        yield
        return
    with _lock:
        if not _holders:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()
