"""Which user code this process may run.

A spec may name a factory or a method in a file. That is fine when the spec was made in this
process, but an agent gets its spec from the broker, and must never run what a message names.
"""

_own: dict[str, str | None] | None = None


def confine(factory: str | None, method: str | None = None) -> None:
    """From now on, use these whatever a spec names. With `None`, use none."""
    global _own
    _own = {"factory": factory, "method": method}


def factory(named: str) -> str:
    """The `file.py:function` to load for a recipe that names `named`."""
    return _allowed("factory", named, "FUNCTION")


def method(named: str) -> str:
    """The `file.py:Class` to load for a spec that names `named`."""
    return _allowed("method", named, "CLASS")


def _allowed(option: str, named: str, what: str) -> str:
    own = named if _own is None else _own[option]
    if own is None:
        raise PermissionError(
            "this scenario runs user code, and an agent runs only code named on its own host: "
            f"start it with --{option} FILE.py:{what}"
        )
    return own
