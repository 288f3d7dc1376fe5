"""Gradients of smooth terms: from a formula where there is one, and else through the prox."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from swarm_agents.solvers.term import Solution, Term
from swarm_agents.wire.serialization import Array

_NEWTON_STEPS = 60
_SEARCHES = 60


class Loss(NamedTuple):
    """The sum of `weights * kind(matrix @ v + offset)`."""

    kind: str
    parameter: float
    """A power, Huber's threshold, or the number of entries in each `log_sum_exp`."""
    weights: Array
    matrix: Array
    offset: Array

    def derivatives(self, v: Array) -> tuple[Array, Array]:
        """For each row, the first derivative and the second. `log_sum_exp` has more: see `bend`."""
        t, p = self.matrix @ v + self.offset, self.parameter
        if self.kind == "logistic":
            first = np.exp(-np.logaddexp(0, -t))
            second = first * (1 - first)
        elif self.kind == "exp":
            first = second = np.exp(np.minimum(t, 700))
        elif self.kind == "huber":
            first, second = 2 * np.clip(t, -p, p), 2.0 * (np.abs(t) <= p)
        elif self.kind == "log_sum_exp":
            groups = t.reshape(-1, int(p))
            shares = np.exp(groups - groups.max(axis=1, keepdims=True))
            first = second = (shares / shares.sum(axis=1, keepdims=True)).ravel()
        else:
            live = t > 0 if self.kind == "positive_power" else 1.0
            first = live * p * np.sign(t) * np.abs(t) ** (p - 1)
            second = live * p * (p - 1) * np.maximum(np.abs(t), 1e-12) ** (p - 2)
        return self.weights * first, self.weights * second

    def bend(self, v: Array, first: int) -> Array:
        """The Hessian in the variables from `first` on."""
        columns = self.matrix[:, first:]
        pulled = self.derivatives(v)[1][:, None] * columns
        hessian: Array = columns.T @ pulled
        if self.kind == "log_sum_exp":
            width = int(self.parameter)
            means = pulled.reshape(-1, width, columns.shape[1]).sum(axis=1)
            hessian -= means.T @ (means / np.maximum(self.weights[::width, None], 1e-300))
        return hessian


@dataclass
class Formula:
    """`min over w` of `linear . v` plus the losses, for `v = (x[index], w)`. `w` is free."""

    index: Any
    linear: Array
    losses: list[Loss]

    def __post_init__(self) -> None:
        self.losses = [Loss(*loss) for loss in self.losses]
        self._private = np.zeros(len(self.linear) - len(self.index))

    def gradient(self, x: Array) -> Array:
        shared = len(self.index)
        v = np.concatenate([x[self.index], self._private])
        if len(self._private) and np.isfinite(v).all():
            v = self._settle(v, shared)
            self._private = v[shared:]
        gradient = np.zeros(len(x))
        gradient[self.index] = self._slope(v)[:shared]
        return gradient

    def _slope(self, v: Array) -> Array:
        return sum((loss.derivatives(v)[0] @ loss.matrix for loss in self.losses), self.linear)

    def _settle(self, v: Array, shared: int) -> Array:
        """Newton's method on the private variables."""
        for _ in range(_NEWTON_STEPS):
            slope, count = self._slope(v)[shared:], len(v) - shared
            hessian = sum((loss.bend(v, shared) for loss in self.losses), np.zeros((count, count)))
            size = 1 + float(np.abs(v).max())
            damping = 1e-12 * hessian.diagonal() + 1e-3 * np.abs(slope).max() / size + 1e-300
            move = np.pad(-np.linalg.solve(hessian + np.diag(damping), slope), (shared, 0))
            if not np.abs(move).max() > 1e-14 * size:
                break
            v = v + _line_minimum(self._slope, v, move, float(slope @ move[shared:])) * move
        return v


def _line_minimum(slope: Callable[[Array], Array], v: Array, move: Array, start: float) -> float:
    """About how far along `move` a convex function is least. `start` is its derivative at 0."""
    low, high, length = (0.0, start), None, 1.0
    for _ in range(_SEARCHES):
        here = float(slope(v + length * move) @ move)
        if abs(here) <= 0.1 * abs(start):
            return length
        if here < 0:
            low = length, here
        else:
            high = length, here if here < np.inf else 1e300
        if high is None:
            length *= 4
        else:
            share = low[1] / (low[1] - high[1])
            length = low[0] + min(max(share, 0.02), 0.9) * (high[0] - low[0])
    return low[0]


class ThroughProx:
    """The gradient at `x` is the `g` for which the prox at `x + step g` is `x`.

    With a step far below the inverse of the curvature, each prox gains three digits of it.
    """

    def __init__(self, term: Term, lipschitz: float) -> None:
        self._term = term
        self._step = 1e-3 / lipschitz
        self._gradient = np.zeros(term.size)

    def gradient(self, x: Array) -> Array:
        g = self._gradient
        for _ in range(12 if np.abs(x).max() < 1e30 else 0):
            miss = x - self._term.solve(x + self._step * g, self._step).x
            g = g + miss / self._step
            if np.abs(miss).max() <= 1e-13 * np.abs(x).max() + 1e-10 * self._step * np.abs(g).max():
                break
        self._gradient = g
        return g.copy()


def prox_by_gradient(gradient: Callable[[Array], Array], y: Array, step: float) -> Solution:
    """Solve `x + step gradient(x) = y` by L-BFGS, which needs no values of the function."""

    def slope(x: Array) -> Array:
        return x - y + step * gradient(x)

    x, residual = y, slope(y)
    history: list[tuple[Array, Array]] = []
    for _ in range(300):
        size = max(float(np.abs(x).max()), float(np.abs(y).max()), 1e-300)
        if np.abs(residual).max() <= 1e-15 * size:
            break
        move = -_inverse_hessian(history, residual)
        if not history:
            move *= min(1.0, (1 + size) / np.abs(move).max())
        move *= _line_minimum(slope, x, move, float(residual @ move))
        after = slope(x + move)
        if np.abs(move).max() <= 2e-16 * size or move @ (after - residual) <= 0:
            break
        history = [*history[-20:], (move, after - residual)]
        x, residual = x + move, after
    return Solution(x, np.nan, min(1.0, max(1e-12, float(np.abs(residual).max()) / size)))


def _inverse_hessian(history: list[tuple[Array, Array]], vector: Array) -> Array:
    shares = []
    for move, change in reversed(history):
        shares.append(float(move @ vector) / float(move @ change))
        vector = vector - shares[-1] * change
    if history:
        move, change = history[-1]
        vector = vector * float(move @ change) / float(change @ change)
    for (move, change), share in zip(history, reversed(shares), strict=True):
        vector = vector + move * (share - float(change @ vector) / float(move @ change))
    return vector
