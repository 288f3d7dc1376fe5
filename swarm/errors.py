"""Errors that are shown to the user as they are, with no traceback."""


class SwarmError(Exception):
    """Something went wrong that the message explains."""


class InputError(SwarmError, ValueError):
    """Bad input. The message names the field, as in `design.method: ...`, and the mend."""
