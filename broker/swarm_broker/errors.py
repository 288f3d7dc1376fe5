"""Errors as users read them."""


class PlainError(Exception):
    """An error whose text stands alone."""


def describe(error: BaseException) -> str:
    """One line for the user, with the type of an error whose text may not stand alone."""
    if isinstance(error, PlainError | PermissionError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"it ran out of memory ({error})" if str(error) else "it ran out of memory"
    return f"{type(error).__name__}: {error}"


def as_exception(error: BaseException) -> Exception:
    """`error` in a form that handlers catch and futures carry.

    A solver written in Rust panics with a `BaseException`, and a user's code may call `sys.exit`.
    """
    if isinstance(error, Exception) and not isinstance(error, StopIteration):
        return error
    plain = PlainError(describe(error))
    plain.__cause__ = error
    return plain
