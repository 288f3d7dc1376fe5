"""A user's own prox or resolvent, and the factory function that supplies it."""

import importlib.util
import inspect
import math
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from swarm_agents.problems.general.scale import Survey
from swarm_agents.solvers.term import Solution
from swarm_agents.wire.serialization import Array
from swarm_broker.errors import PlainError

_FAR = 1e15
"""What stands in for infinity: a steeper cost is a constraint, and a farther bound is none."""


class UserCodeError(PlainError):
    """The user's code failed, or returned something unusable."""


def call_factory(named: str, term: int, context: dict[str, int], arguments: dict[str, Any]) -> Any:
    """Call `file.py:function` for one term. It gets the entries of `context` that it asks for."""
    file, _, name = named.rpartition(":")
    path = Path(file)
    with _users_code(path):
        function = getattr(_module(path, path.read_bytes()), name, None)
        if not callable(function):
            raise UserCodeError(f"{path.name} has no function {name!r}")
        signature = inspect.signature(function)
        asked = {key: value for key, value in context.items() if key in signature.parameters}
        try:
            signature.bind(term, **asked | arguments)
        except TypeError as error:
            raise UserCodeError(
                f"{name}{signature} in {path.name} cannot be called: {error}. Define it as "
                f"{name}(agent), and add only `agents`, `seed` and the keys of problem.arguments"
            ) from None
        with redirect_stdout(sys.stderr):  # standard output may be carrying JSON
            return function(term, **asked | arguments)


@contextmanager
def _users_code(path: Path) -> Iterator[None]:
    """Report any failure with its line in the user's file."""
    try:
        yield
    except UserCodeError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        place = f"{path.name}, line {lines[-1]}" if lines else path.name
        raise UserCodeError(f"{place}: {type(error).__name__}: {error}") from error


@lru_cache(maxsize=16)
def _module(path: Path, source: bytes) -> ModuleType:
    """Run a file once for each version of its text. It can import the modules beside it."""
    module = ModuleType(f"swarm_factory_{abs(hash((path, source)))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    importlib.invalidate_caches()
    with redirect_stdout(sys.stderr):
        exec(compile(source, str(path), "exec"), module.__dict__)
    return module


def as_functions(made: Any) -> tuple[Callable[..., Any], Callable[..., Any] | None] | None:
    """What a factory returned as `(prox, cost)`, if it is a prox or such a pair."""
    pair = tuple(made) if isinstance(made, tuple | list) else (made, None)
    if len(pair) == 2 and callable(pair[0]) and (pair[1] is None or callable(pair[1])):
        return pair[0], pair[1]
    return None


@dataclass(frozen=True)
class CustomTerm:
    """`weight` times the function with this `prox`, on the entries `index` of the vector."""

    file: Path
    size: int
    index: Any
    prox: Callable[..., Any]
    cost: Callable[..., Any] | None
    weight: float = 1.0
    zoom: float = 1.0
    """The term is `f(zoom x) / zoom`."""

    @classmethod
    def load(cls, factory: str, size: int, recipe: dict[str, Any]) -> "CustomTerm":
        made = call_factory(factory, recipe["term"], recipe["context"], recipe["arguments"])
        if (functions := as_functions(made)) is None:
            raise UserCodeError(f"{factory} gives no prox for term {recipe['term']} on this host")
        file = Path(factory.rpartition(":")[0])
        return cls(file, size, recipe["index"], *functions, recipe["weight"])

    def solve(self, y: Array, step: float) -> Solution:
        own = self.zoom * y[self.index]
        with _users_code(self.file), redirect_stdout(sys.stderr):
            result = np.asarray(self.prox(own, step * self.weight * self.zoom), dtype=float).ravel()
            if result.shape != own.shape or not np.isfinite(result).all():
                raise UserCodeError(f"the prox must return {len(own)} finite numbers")
            value = math.nan if self.cost is None else self.weight * float(self.cost(result.copy()))
        x = y.copy()
        x[self.index] = result / self.zoom
        return Solution(x, value if math.isfinite(value) else math.nan, 1e-12)

    def domain(self) -> "CustomTerm":
        return replace(self, cost=None, weight=self.weight / _FAR)

    def recession(self) -> "CustomTerm":
        return replace(self, cost=None, zoom=_FAR)

    def slopes(self) -> tuple[float, float]:
        try:
            slopes = np.abs(Survey(self).slope)
        except UserCodeError:  # the prox cannot take the survey's extreme steps
            slopes = np.zeros(1)
        if not slopes.any():  # it may have costs elsewhere, so assume a gentle one
            return 1e-6, 0.0
        return float(max(slopes[slopes > 0].min(), 1e-6 * slopes.max())), float(slopes.max())

    def hessian(self) -> Array:
        return np.zeros((self.size, self.size))
