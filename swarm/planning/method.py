"""The scenario's method: finding its class, and whether it can solve the problem."""

from contextlib import redirect_stdout, suppress
from io import StringIO
from types import CodeType

import numpy as np

from swarm.errors import InputError
from swarm.problems.base import Problem
from swarm.scenario.algorithm import AlgorithmSettings
from swarm_agents import methods
from swarm_agents.methods.base import Defaults, Facts, Method
from swarm_agents.problems.base import Goal
from swarm_agents.runtime.iteration import Iteration
from swarm_agents.runtime.links import Link
from swarm_agents.spec import AgentSpec
from swarm_agents.user_code import UserCodeError
from swarm_agents.wire.serialization import Array
from swarm_broker.errors import describe


def method_class(settings: AlgorithmSettings) -> type[Method]:
    try:
        return methods.load(settings.method)
    except UserCodeError as error:
        raise InputError(f"algorithm.method: {error}") from None


def default_steps(kind: type[Method], facts: Facts) -> Defaults:
    try:
        alpha, gamma, options = kind.default_steps(facts)
        return Defaults(
            float(alpha), float(gamma), options if isinstance(options, list) else dict(options)
        )
    except Exception as error:
        if kind.__module__.startswith(methods.__name__):
            raise
        raise InputError(
            f"algorithm.method: {kind.__name__}'s steps cannot be used ({describe(error)}); "
            "its alpha and gamma must be numbers, and default_steps must return swarm.Defaults"
        ) from None


def check_gradient(label: str, kind: type[Method], spec: AgentSpec, problem: Problem) -> None:
    """Refuse a method that takes gradients, if the problem's terms have none."""
    own = [base for base in kind.__mro__ if base not in Method.__mro__]
    members = [member for base in own for member in vars(base).values()]
    if not any(_names_gradient(item.__code__) for item in members if hasattr(item, "__code__")):
        return
    reason = problem.lacks_gradient()
    if reason is not None and _calls_gradient(kind, spec, problem.size):
        raise InputError(
            f"algorithm.method: {label} needs each term's gradient, and this problem has none: "
            f"{reason.rstrip('.')}. Choose a method that uses the prox, such as splitting or admm"
        )


def _names_gradient(code: CodeType) -> bool:
    inner = (item for item in code.co_consts if isinstance(item, CodeType))
    return "gradient" in code.co_names or any(map(_names_gradient, inner))


class _Zero:
    """The term 0, which notes whether its gradient is asked for."""

    def __init__(self, size: int) -> None:
        self.size, self.asked = size, False

    def prox(self, y: Array, step: float) -> Array:
        return y.copy()

    def gradient(self, x: Array) -> Array:
        self.asked = True
        return np.zeros(self.size)


def _calls_gradient(kind: type[Method], spec: AgentSpec, size: int) -> bool:
    """Try the first rounds, with neighbours that say what this agent says."""
    term = _Zero(size)
    goal: Goal = term  # type: ignore[assignment]
    iteration, count = Iteration(spec, kind, goal), len(spec.links)
    iteration.use([Link(link, False) for link in spec.links], repaired=False)
    with suppress(UserCodeError), redirect_stdout(StringIO()):  # The run will report it.
        sent = iteration.start(0, np.zeros(size), None)
        for number in (1, 2):
            values = [sent.shared if v is None else v for v in sent.values] if sent else []
            heard = iteration.hear(values or [b""] * count, [spec.alpha] * count, [0] * count)
            result = iteration.step(number, heard, observed=False)
            sent = None if isinstance(result, Exception) else result
    return term.asked
