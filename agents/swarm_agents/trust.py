"""Which user code this process may run.

A recipe of `kind: python` names a factory. That is fine when the recipe was made in this process,
but an agent process gets its recipe from the broker, and must never run what a message names.
"""

_confined = False
_own: str | None = None


def confine(own: str | None) -> None:
    """From now on, use the factory `own` whatever a recipe names. With `None`, use none."""
    global _confined, _own
    _confined, _own = True, own


def factory(named: str) -> str:
    """The `file.py:function` to load for a recipe that names `named`."""
    if not _confined:
        return named
    if _own is None:
        raise PermissionError(
            "this scenario runs user code, and an agent runs only code named on its own host: "
            "start it with --factory FILE.py:FUNCTION"
        )
    return _own
