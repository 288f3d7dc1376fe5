"""A user's own prox, resolvent or gradient, and the factory function that supplies it."""

import inspect
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from swarm_agents.problems.general.scale import Survey
from swarm_agents.solvers.panics import panics_as_errors
from swarm_agents.solvers.smooth import prox_by_gradient
from swarm_agents.solvers.term import Solution
from swarm_agents.user_code import UserCodeError as UserCodeError
from swarm_agents.user_code import blamed_on, load_file
from swarm_agents.wire.serialization import Array

_FAR = 1e15
"""What stands in for infinity: a steeper cost is a constraint, and a farther bound is none."""
_NAMES = {"grad": "gradient", "objective": "cost", "value": "cost", "resolvent": "prox"} | {
    name: name for name in ("prox", "cost", "gradient", "lipschitz")
}


def call_factory(named: str, term: int, context: dict[str, int], arguments: dict[str, Any]) -> Any:
    """Call `file.py:function` for one term. It gets the entries of `context` that it asks for."""
    file, _, name = named.rpartition(":")
    path = Path(file)
    with _users_code(path):
        function = getattr(load_file(path), name, None)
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
        return function(term, **asked | arguments)


@contextmanager
def _users_code(path: Path) -> Iterator[None]:
    """Standard output may be carrying JSON, and the user's code may call a solver."""
    with blamed_on(path), panics_as_errors("a solver"), redirect_stdout(sys.stderr):
        yield


class Functions(NamedTuple):
    """A term that the user gives as code. It has a prox, a gradient or both."""

    prox: Callable[..., Any] | None = None
    cost: Callable[..., Any] | None = None
    gradient: Callable[..., Any] | None = None
    lipschitz: float | None = None


def as_functions(made: Any) -> Functions | None:
    """What a factory returned, if it is functions: in order, in a mapping or as attributes."""
    if isinstance(made, Mapping):
        if unknown := [key for key in made if key not in _NAMES]:
            raise UserCodeError(
                f"the key {unknown[0]!r} is not one of {', '.join(Functions._fields)}"
            )
        found = {_NAMES[key]: value for key, value in made.items()}
    elif type(made).__module__.startswith("cvxpy"):
        return None
    elif isinstance(made, tuple | list) and not hasattr(made, "_fields"):
        if len(made) > 4 or not all(item is None or callable(item) for item in made[:3]):
            return None
        found = dict(zip(Functions._fields, made, strict=False))
    else:
        found = {name: getattr(made, key) for key, name in _NAMES.items() if hasattr(made, key)}
        if callable(made) and "prox" not in found:  # an object that is called gives its cost
            found.setdefault("prox" if inspect.isroutine(made) or not found else "cost", made)
        if not found.keys() & {"prox", "gradient"}:
            return None
    return _checked(Functions(**found))


def _checked(functions: Functions) -> Functions:
    for name, item in zip(Functions._fields, functions[:3], strict=False):
        if item is not None and not callable(item):
            raise UserCodeError(f"`{name}` must be a function, not {type(item).__name__}")
    if functions.prox is None and functions.gradient is None:
        raise UserCodeError("give a function `prox(y, step)`, a function `gradient(x)`, or both")
    bound = functions.lipschitz
    if bound is not None and not (isinstance(bound, Real) and 0 <= float(bound) < math.inf):
        raise UserCodeError("`lipschitz` must be a number, 0 or more")
    return functions


@dataclass(frozen=True)
class CustomTerm:
    """`weight` times the function with this `prox` or gradient, of the entries `index`."""

    file: Path
    size: int
    index: Any
    prox: Callable[..., Any] | None
    cost: Callable[..., Any] | None
    slope: Callable[..., Any] | None
    weight: float = 1.0
    zoom: float = 1.0
    """The term is `f(zoom x) / zoom`."""

    @classmethod
    def load(cls, factory: str, size: int, recipe: dict[str, Any]) -> "CustomTerm":
        made = call_factory(factory, recipe["term"], recipe["context"], recipe["arguments"])
        if (functions := as_functions(made)) is None:
            raise UserCodeError(f"{factory} gives no prox for term {recipe['term']} on this host")
        file = Path(factory.rpartition(":")[0])
        return cls(file, size, recipe["index"], *functions[:3], recipe["weight"])

    def solve(self, y: Array, step: float) -> Solution:
        own, step = self.zoom * y[self.index], step * self.weight * self.zoom
        with _users_code(self.file):
            if self.prox is None:
                with np.errstate(all="ignore"):
                    result, _, precision = prox_by_gradient(self._own_gradient, own, step)
            else:
                result, precision = np.asarray(self.prox(own, step), dtype=float).ravel(), 1e-12
            if result.shape != own.shape or not np.isfinite(result).all():
                raise UserCodeError(f"the prox must return {len(own)} finite numbers")
            value = math.nan if self.cost is None else self.weight * float(self.cost(result.copy()))
        x = y.copy()
        x[self.index] = result / self.zoom
        return Solution(x, value if math.isfinite(value) else math.nan, precision)

    def cost_at(self, x: Array) -> float:
        """NaN if there is no cost, or if the prox shows `x` to be outside the domain."""
        nearest = self.domain().solve(x, 1.0).x
        if self.cost is None or np.abs(nearest - x).max() > 1e-9 * max(1.0, np.abs(x).max()):
            return math.nan
        with _users_code(self.file):
            return self.weight * float(self.cost(x[self.index]))

    def gradient(self, x: Array) -> Array:
        own, gradient = x[self.index], np.zeros(self.size)
        with _users_code(self.file):
            gradient[self.index] = self.weight * self._own_gradient(own)
        if np.isnan(gradient).any() and np.abs(own).max() < _FAR:
            raise UserCodeError(f"the gradient in {self.file.name} returned NaN")
        return gradient

    def _own_gradient(self, x: Array) -> Array:
        assert self.slope is not None
        result = np.asarray(self.slope(x.copy()), dtype=float).ravel()
        if result.shape != x.shape:
            raise UserCodeError(f"the gradient must return {len(x)} numbers, not {len(result)}")
        return result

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

    def curvatures(self) -> tuple[float, float]:
        return 0.0, 0.0

    def extent(self) -> tuple[Array, Array]:
        return np.full(self.size, -math.inf), np.full(self.size, math.inf)
