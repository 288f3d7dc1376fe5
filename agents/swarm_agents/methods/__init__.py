"""The methods, a file for each. To add one, write its file and name it in `BUILT_IN`."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from swarm_agents import trust
from swarm_agents.methods.base import Method, Needs
from swarm_agents.user_code import UserCodeError, blamed_on, load_file

BUILT_IN = {
    "splitting": "Splitting",
    "progressive_hedging": "ProgressiveHedging",
    "p_extra": "PExtra",
    "pdhg": "Pdhg",
    "admm": "Admm",
    "gossip": "Gossip",
    "centralized": "Centralized",
    "dgd": "Dgd",
    "extra": "Extra",
    "nids": "Nids",
    "gradient_tracking": "GradientTracking",
}
"""Each method's name, which is also its file's, and its class."""

ENTRY_POINTS = "swarmsplit.methods"
PICKLED = ".pickle"
"""The ending of a file that holds a class from a notebook, or from the script that is running."""

_HOOKS = "start", "step", "relink", "realign", "save_state", "restore_state", "default_steps"
_RESERVED = dict.fromkeys(_HOOKS, Callable) | {"needs": Needs}

given: dict[str, type[Method]] = {}
"""Classes that this process was handed, by the names under which other processes find them."""


def installed() -> dict[str, Any]:
    """The entry points of other distributions' methods, by name."""
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group=ENTRY_POINTS)}


def load(name: str) -> type[Method]:
    """The class of a built-in method, an entry point or `file:Class`. Raises `UserCodeError`."""
    if name in given:
        return given[name]
    if name in BUILT_IN:
        found = getattr(import_module(f"{__name__}.{name}"), BUILT_IN[name])
    elif ":" in name:
        found = _from_file(trust.method(name))
    elif point := installed().get(name):
        with blamed_on(Path(point.value)):
            found = point.load()
    else:
        raise UserCodeError(f"no method {name!r} is installed on this host")
    return checked(found, name.rpartition(":")[2])


def checked(found: Any, name: str) -> type[Method]:
    """`found`, if it can be run as a method."""
    if not (isinstance(found, type) and issubclass(found, Method)):
        raise UserCodeError(f"{name} is not a subclass of swarm.Method; write class {name}(Method)")
    if found.step is Method.step:
        raise UserCodeError(f"{name} has no step; define step(self, heard)")
    if found.delivery not in ("reliable", "latest", "average"):
        raise UserCodeError(f"{name}.delivery is {found.delivery!r}; write 'reliable' or 'latest'")
    for member, kind in _RESERVED.items():
        if not isinstance(getattr(found, member), kind):  # type: ignore[arg-type]
            raise UserCodeError(f"{name}.{member} has a meaning in swarm.Method; use another name")
    return found


def _from_file(named: str) -> Any:
    file, _, name = named.rpartition(":")
    path = Path(file)
    with blamed_on(path):
        if path.suffix == PICKLED:
            return import_module("cloudpickle").loads(path.read_bytes())
        members = vars(load_file(path))
    if name not in members:
        classes = (key for key, item in members.items() if isinstance(item, type))
        own = [key for key in classes if Method in members[key].__mro__[1:]]
        mend = f"it has {', '.join(own)}" if own else "define it as a subclass of swarm.Method"
        raise UserCodeError(f"{path.name} has no class {name!r}; {mend}")
    return members[name]
