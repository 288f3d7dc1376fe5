"""A name under which other processes can load a class that was given in Python."""

import atexit
import hashlib
import inspect
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType

from swarm.errors import InputError
from swarm_agents import methods
from swarm_agents.methods.base import Method


def name_of_class(kind: type[Method]) -> str:
    """Its own file, if loading that gives the class. Otherwise a pickle, with the source beside it.

    A notebook has no file, and the running script would start its run again if it were loaded.
    """
    name, module = kind.__name__, sys.modules.get(kind.__module__)
    if (
        methods.BUILT_IN.get(short := kind.__module__.removeprefix(f"{methods.__name__}.")) == name
        and short != kind.__module__
    ):
        return short
    file = Path(getattr(module, "__file__", None) or "")
    stands_alone = kind.__module__ != "__main__" and not getattr(module, "__package__", None)
    if not (stands_alone and file.suffix == ".py" and getattr(module, name, None) is kind):
        file = _pickled(kind)
    named = f"{file.resolve()}:{name}"
    methods.given[named] = kind
    return named


def _pickled(kind: type) -> Path:
    import cloudpickle

    module = sys.modules.get(kind.__module__)
    # By value, so that a run folder does not depend on the user's modules being importable.
    by_value = _neighbours(module) if module is not None else []
    try:
        for own in by_value:
            cloudpickle.register_pickle_by_value(own)
        data = cloudpickle.dumps(kind)
    except Exception as error:
        raise InputError(
            f"the class {kind.__name__} cannot be saved ({error}); put it in a file of its own, "
            f"and name it as FILE.py:{kind.__name__}"
        ) from None
    finally:
        for own in by_value:
            cloudpickle.unregister_pickle_by_value(own)
    file = _scratch() / hashlib.sha256(data).hexdigest()[:16] / f"{kind.__name__}{methods.PICKLED}"
    file.parent.mkdir(exist_ok=True)
    file.write_bytes(data)
    file.with_suffix(".py").write_text(_source(kind), "utf-8")
    return file


def _neighbours(module: ModuleType) -> list[ModuleType]:
    """`module`, and those that were loaded from its folder or, in a notebook, the working one."""
    file = getattr(module, "__file__", None)
    folder = Path(file).resolve().parent if file else Path.cwd()
    beside = (
        other
        for name, other in list(sys.modules.items())
        if "." not in name
        and Path(getattr(other, "__dict__", {}).get("__file__") or "/").parent == folder
    )
    named = {own.__name__: own for own in (module, *beside)}
    return [
        own for name, own in named.items() if name != "__main__" and sys.modules.get(name) is own
    ]


def _source(kind: type) -> str:
    """For people to read. A notebook knows the text of a class's functions, but not its own."""
    with suppress(OSError, TypeError):
        return inspect.getsource(kind)
    parts = [f"class {kind.__name__}({', '.join(base.__name__ for base in kind.__bases__)}):\n"]
    for member in vars(kind).values():
        with suppress(OSError, TypeError):
            parts.append(inspect.getsource(member))
    return "\n".join(parts) if parts[1:] else f"{parts[0]}    ...  # Its source was not at hand.\n"


@cache
def _scratch() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="swarm-methods-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
