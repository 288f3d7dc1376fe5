"""Which parts of a CVXPY model are smooth, and a formula for its gradient where they all are."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cvxpy
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.pnorm import Pnorm
from cvxpy.atoms.quad_form import QuadForm
from scipy import sparse

from swarm.problems.general.compiling import UserModel, to_matrices
from swarm.problems.general.smoothness import (
    CONSTRAINED,
    MOST_DENSE,
    NotSmooth,
    Smoothness,
    following,
    free_moves,
)
from swarm_agents.solvers.program import Program
from swarm_agents.solvers.smooth import Formula, Loss

_STEEPEST = {"logistic": 0.25, "huber": 2.0, "log_sum_exp": 0.5}
"""The largest second derivatives."""


class _Known(NamedTuple):
    """An atom as a `Loss` of an affine `argument`, whose entries are in the atom's own order."""

    kind: str
    parameter: float
    argument: Any
    factor: float = 1.0


@dataclass
class _Parts:
    known: list[tuple[_Known, Any]] = field(default_factory=list)
    """Each with the variable that stands in for its atom."""
    nested: bool = False
    """Whether some smooth atom is not among those."""
    kinks: list[tuple[str, Any]] = field(default_factory=list)
    """The affine arguments of what is not smooth, each with the reason that it would give."""

    def skeleton(self, expression: Any) -> Any:
        """`expression` with a new variable in place of each atom that is not affine."""
        if expression.is_affine():
            return expression
        if isinstance(expression, AffAtom):
            return expression.copy([self.skeleton(argument) for argument in expression.args])
        stand_in = cvxpy.Variable(expression.shape)
        if (known := _known(expression)) is not None:
            self.known.append((known, stand_in))
        else:
            self._search(expression)
        return stand_in

    def hold(self, expression: Any, reason: str) -> None:
        if not isinstance(expression, cvxpy.Expression) or not expression.is_affine():
            for argument in expression.args:
                self.hold(argument, reason)
        elif not expression.is_constant():
            self.kinks.append((reason, expression))

    def _search(self, expression: Any) -> None:
        if expression.is_affine():
            return
        if (inner := _smooth_in(expression)) is None:
            name = type(expression).__name__.removesuffix("Approx").lower()
            self.hold(expression, f"`{name}` of its shared variables is not smooth everywhere")
            return
        self.nested = True
        for argument in inner:
            self._search(argument)


def of_model(model: UserModel, weight: float, index: Any, basis: Any, origin: Any) -> Smoothness:
    """Of `weight` times the model, in `z` with `x = basis z + origin`. Raises `NotSmooth`."""
    if any(x.is_complex() for x in model.problem.variables()):
        raise NotSmooth("it has complex variables")
    parts, linear = _Parts(), []
    objective = cvxpy.Minimize(weight * parts.skeleton(model.problem.objective.expr))
    for item in model.problem.constraints:
        if all(argument.is_affine() for argument in item.args):
            linear.append(item)
        else:
            parts.hold(item, CONSTRAINED)
    _refuse_plain_kinks(model, parts)
    shown = [item for known, stand_in in parts.known for item in (known.argument, stand_in)]
    shown += [argument for _, argument in parts.kinks]
    program, matrix, offset = to_matrices(cvxpy.Problem(objective, linear), model.shared, shown)
    shared, ends = len(index), np.cumsum([0, *(item.size for item in shown)])
    rigid = sparse.vstack([program.A, program.C])
    following(rigid, shared, CONSTRAINED)
    rigid = sparse.vstack([rigid, matrix[ends[2 * len(parts.known)] :]])
    moves = following(rigid, shared, parts.kinks[0][0] if parts.kinks else CONSTRAINED)
    if parts.nested:
        return Smoothness(None)
    losses, costs = [], program.q.copy()
    for number, (known, _) in enumerate(parts.known):
        start, middle, stop = ends[2 * number : 2 * number + 3]
        weights = known.factor * matrix[middle:stop] @ program.q
        weights = np.repeat(weights, (middle - start) // (stop - middle))
        costs[matrix[middle:stop].indices] = 0
        losses.append(Loss(*known[:2], weights, matrix[start:middle], offset[start:middle]))
    start, moves = moves @ origin, moves @ basis
    exact = not parts.kinks and not program.cones and (program.low == program.high).all()
    formula = _formula(program, costs, losses, index, moves, start) if exact else None
    return Smoothness(_lipschitz(losses, moves, formula), formula)


def _refuse_plain_kinks(model: UserModel, parts: _Parts) -> None:
    """The commonest case, which needs no matrices."""
    if all(isinstance(item, cvxpy.Variable) for item in model.items):
        shared = {x.id for x in model.items}
        for reason, argument in parts.kinks:
            if {x.id for x in argument.variables()} <= shared:
                raise NotSmooth(reason)


def _formula(
    program: Program, costs: Any, losses: list[Loss], index: Any, moves: Any, start: Any
) -> Formula | None:
    """In the shared variables and the private ones that the equalities leave free."""
    shared = len(index)
    used = abs(sparse.vstack([program.A, *(loss.matrix for loss in losses)])).sum(axis=0) > 0
    used = np.flatnonzero(used | (np.arange(len(costs)) < shared))
    if len(used) * max(len(used), sum(len(loss.offset) for loss in losses)) > MOST_DENSE:
        return None
    rows = program.A[:, used]
    columns = np.hstack([moves[used], free_moves(rows, shared)])
    start = start[used]
    if rows.shape[0] and len(used) > shared:
        sides = program.high - rows @ start
        start[shared:] += np.linalg.lstsq(rows[:, shared:].toarray(), sides, rcond=None)[0]
    losses = [
        loss._replace(
            matrix=(own := loss.matrix[:, used]) @ columns, offset=loss.offset + own @ start
        )
        for loss in losses
    ]
    return Formula(index, costs[used] @ columns, losses)


def _lipschitz(losses: list[Loss], moves: Any, formula: Formula | None) -> float | None:
    shared, roots = moves.shape[1], []
    for loss in losses if formula is None else formula.losses:
        square = loss.kind.endswith("power") and loss.parameter == 2
        if (steepest := 2.0 if square else _STEEPEST.get(loss.kind)) is None:
            return None
        rows = loss.matrix @ moves if formula is None else loss.matrix
        roots.append(np.sqrt(steepest * np.abs(loss.weights))[:, None] * rows)
    if not roots:
        return 0.0
    own, private = np.split(np.vstack(roots), [shared], axis=1)
    if private.size:
        own = own - private @ np.linalg.lstsq(private, own, rcond=None)[0]
    return float(np.linalg.norm(own, 2)) ** 2


def _exponent(atom: Any) -> float | None:
    """The power above 1 to which `atom` raises its first argument, before any sum."""
    if isinstance(atom, Power) and (power := float(atom.p.value)) > 1:
        return float(atom.p_used or power)
    squares = isinstance(atom, cvxpy.quad_over_lin) and atom.args[1].is_constant()
    return 2.0 if squares else None


def _size_of(atom: Any) -> tuple[str, Any] | None:
    """If `atom` is the size, or the positive or negative part, of something: which, and of what."""
    if isinstance(atom, cvxpy.abs):
        return "power", atom.args[0]
    if isinstance(atom, Pnorm) and atom.p == 2:
        return "norm", atom.args[0]
    negated = type(atom).__name__ == "NegExpression"
    atom = atom.args[0] if negated else atom
    if isinstance(atom, cvxpy.minimum if negated else cvxpy.maximum) and len(atom.args) == 2:
        zero, other = sorted(atom.args, key=lambda item: not item.is_constant())
        if zero.is_constant() and not np.any(zero.value) and other.shape == atom.shape:
            return "positive_power", -other if negated else other
    return None


def _smooth_in(atom: Any) -> list[Any] | None:
    """The expressions of which `atom` is a function with a gradient everywhere, if it is one."""
    power = _exponent(atom)
    if (power or isinstance(atom, cvxpy.huber)) and (size := _size_of(atom.args[0])):
        return [size[1]]
    if power:
        return [atom.args[0]] if power in (2, 4, 8, 16) or atom.args[0].is_nonneg() else None
    if isinstance(atom, Pnorm) and atom.p == 2 and atom.axis is None:
        items = atom.args[0].args if type(atom.args[0]).__name__ == "Hstack" else []
        rounded = any(item.is_constant() and np.any(item.value) for item in items)
        return list(atom.args) if rounded else None
    smooth = AffAtom, QuadForm, cvxpy.logistic, cvxpy.exp, cvxpy.huber, cvxpy.log_sum_exp
    return list(atom.args) if isinstance(atom, smooth) else None


def _known(atom: Any) -> _Known | None:
    inner = _smooth_in(atom)
    if inner is None or not all(item.is_affine() for item in inner):
        return None
    argument, size = inner[0], _size_of(atom.args[0])
    if power := _exponent(atom):
        kind = size[0] if size else "power"
        by_axis = any(getattr(item, "axis", None) is not None for item in (atom, atom.args[0]))
        if (kind == "norm" and power != 2) or (by_axis and atom.size > 1):
            return None
        factor = 1.0 if isinstance(atom, Power) else 1 / float(np.ravel(atom.args[1].value)[0])
        return _Known("power" if kind == "norm" else kind, power, argument, factor)
    if isinstance(atom, QuadForm):
        values, vectors = np.linalg.eigh(sparse.csr_array(atom.args[1].value).toarray())
        root = (vectors * np.sqrt(np.abs(values))).T
        return _Known("power", 2, root @ cvxpy.vec(argument, order="C"), np.sign(values.sum()))
    if isinstance(atom, cvxpy.log_sum_exp):
        if atom.axis is not None and (argument.ndim > 2 or not isinstance(atom.axis, int)):
            return None
        turned = argument.T if atom.axis in (0, -2) else argument
        return _Known("log_sum_exp", argument.size // atom.size, turned)
    if isinstance(atom, cvxpy.huber):
        return None if size else _Known("huber", float(atom.M.value), argument)
    return None if isinstance(atom, Pnorm) else _Known(type(atom).__name__, 0.0, argument)
