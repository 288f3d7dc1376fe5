"""Checking what a `coupled` factory returns."""

from collections.abc import Sequence
from typing import Any

import cvxpy
import numpy as np

from swarm.errors import InputError
from swarm.formatting import plural
from swarm.problems.general.compiling import UserModel
from swarm_agents.problems.general.custom import UserCodeError


def read_model(made: Any) -> UserModel:
    """A contribution may also be plain numbers, or a list of numbers and expressions."""
    items = list(made) if isinstance(made, tuple | list) else [made]
    problems = [item for item in items if isinstance(item, cvxpy.Problem)]
    if len(items) != 2 or len(problems) != 1:
        found = ", ".join(type(item).__name__ for item in items)
        raise UserCodeError(f"the factory must return (cvxpy.Problem, contribution), not ({found})")
    contribution = items[items[0] is problems[0]]
    listed = isinstance(contribution, tuple | list) or getattr(contribution, "dtype", 0) == "O"
    parts = [_expression(part) for part in (contribution if listed else [contribution])]
    if not sum(part.size for part in parts):
        raise UserCodeError("the contribution is empty; give one entry for each resource")
    return UserModel.read((problems[0], parts))


def _expression(part: Any) -> Any:
    if not isinstance(part, cvxpy.Expression):
        numbers = np.asarray(part, dtype=object if isinstance(part, tuple | list) else None)
        if numbers.dtype.kind not in "fiub":
            raise UserCodeError(
                f"the contribution must be a CVXPY expression, not {type(part).__name__}"
            )
        part = cvxpy.Constant(numbers.astype(float))
    if not part.is_affine():
        text = " ".join(str(part).split())[:100]
        raise UserCodeError(
            f"the contribution must be affine, and {text} is not; contribute a new variable, "
            "and constrain it to be at least that"
        )
    return part


def check_alike(models: Sequence[UserModel]) -> int:
    """The number of resources. An agent whose objective is a constant 0 may say either sense."""
    size = int(models[0].shared.size)
    for agent, model in enumerate(models):
        if model.shared.size != size:
            raise InputError(
                f"problem.factory: agent {agent} contributes {plural(model.shared.size, 'number')}"
                f", but agent 0 has {size}; give each resource an entry, 0 if it is unused"
            )
    senses = {m.maximises: agent for agent, m in enumerate(models) if not _is_indifferent(m)}
    if len(senses) > 1:
        raise InputError(
            f"problem.factory: agent {senses[True]} maximises and agent {senses[False]} minimises; "
            "write Minimize(-objective) for the one, or Maximize(-objective) for the other"
        )
    return size


def maximise(models: Sequence[UserModel]) -> bool:
    return any(model.maximises for model in models if not _is_indifferent(model))


def _is_indifferent(model: UserModel) -> bool:
    cost = model.problem.objective.expr
    return not cost.variables() and not cost.value
