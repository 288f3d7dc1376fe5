"""A solver written in Rust panics with a `BaseException`, which would pass every handler."""

from collections.abc import Iterator
from contextlib import contextmanager


def is_panic(error: BaseException) -> bool:
    return type(error).__name__ == "PanicException"


@contextmanager
def panics_as_errors(solver: str) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if is_panic(error):
            raise RuntimeError(f"{solver} panicked: {error}") from None
        raise
