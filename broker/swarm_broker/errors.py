"""Errors as users read them."""


class PlainError(Exception):
    """An error whose text stands alone."""


def describe(error: BaseException) -> str:
    """One line for the user, with the type of an error whose text may not stand alone."""
    if isinstance(error, PlainError | PermissionError):
        return str(error)
    return f"{type(error).__name__}: {error}"
