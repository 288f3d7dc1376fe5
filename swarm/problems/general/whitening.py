"""Coordinates in which the terms notice a step in any direction about equally.

A direction is weak if no cost curves or slopes along it and no constraint nearby faces it, as when
two variables nearly stand in for each other. Weak directions are stretched, and nothing is ever
shrunk, so one tight bound or one steep penalty cannot distort a sound model.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from swarm.problems.general.rows import DATA_ROUNDING, EPSILON, ROOT_ROUNDING, Rows, times
from swarm_agents.wire.serialization import Array

_WEAK = 16.0
"""A direction that is noticed so many times less than another changes the coordinates."""
_SWEEPS = 12
_REWEIGHTINGS = 5
_FAR = 1000.0
"""Data this many times their own spread from the origin move it."""
_HOPELESS = 1e-4
"""The share of a stretched direction's data that may be rounding."""


class Whitening:
    """`blocks` are sets of variables that may be mixed: those that the same terms hold."""

    def __init__(self, rows: Rows, blocks: Sequence[Any], changed: bool) -> None:
        self._rows, self._blocks = rows, blocks
        self.changed = changed
        self.basis: Array = np.eye(rows.matrix.shape[1])
        self.units: Array = np.ones(len(self.basis))
        """The diagonal of `basis` when it was last diagonal."""
        self.mixed = False
        self._misses = _fit(rows.matrix, rows.targets, rows.curved)[1]
        for _ in range(_SWEEPS):
            if not (self._stretch_axes() or self._stretch_mixtures()):
                break
        if rows.curved.any() and len(np.unique(rows.matrix[~rows.curved], axis=0)) <= len(
            self.basis
        ):
            # So few constraints can all be met at once, and then say nothing of their distance.
            self.mixed |= self._stretch(
                *self._principal_axes(rows.curved | (self._misses > 0)), _FAR
            )
        for _ in range(2 * self.mixed):
            self._polish()

    def origin(self) -> Array:
        """A round point near which the data lie, if that is far from 0 beside their spread."""
        matrix, curved = self._seen(self.basis), self._rows.curved
        centre, misses = _fit(matrix, self._rows.targets, curved)
        norms = np.linalg.norm(matrix, axis=1)
        spread = _median(misses[~curved] / np.maximum(norms[~curved], 1e-300))
        if curved.any():
            spread = max(spread, _size(misses[curved]) / (_size(norms[curved]) or 1.0))
        far = float(np.abs(centre).max())
        if spread == 0 and not curved.all():  # all rows meet at one point
            return np.array(self.basis @ centre * (self.changed or far > _FAR))
        least = 8 * spread if self.changed else _FAR * max(1.0, spread)
        if spread == 0 or far < least:
            return np.zeros(len(centre))
        grid = 2.0 ** math.ceil(math.log2(2 * spread))
        origin: Array = self.basis @ (grid * np.round(centre / grid))
        return origin

    def lost(self) -> list[int]:
        """The variables in a direction along which the data are mostly rounding."""
        seen, rooted = self._seen(self.basis), self._rows.rounding > DATA_ROUNDING
        squared = self._doubts(rooted, 2) * seen[rooted].any(axis=0)
        return self._worst(np.maximum(squared, self._doubts(np.s_[:], 1) * seen.any(axis=0)))

    def flattened(self) -> list[int]:
        """Those in a sloping direction that is flat, unless rounding has hidden its curvature."""
        rooted = self._rows.rounding > DATA_ROUNDING
        sloping = self._costs(self.basis).any(axis=0) & ~self._seen(self.basis).any(axis=0)
        return self._worst(self._doubts(rooted, 2) * sloping)

    def _doubts(self, chosen: Any, power: int) -> Array:
        """For each direction, the rounding of these rows beside the most that they show."""
        sizes = np.linalg.norm(self._rows.matrix[chosen] * self.units, axis=1, keepdims=True)
        most = float(np.abs(self._seen(self.basis)[chosen] / sizes).max(initial=0)) or math.inf
        growth: Array = np.linalg.norm(self.basis / self.units[:, None], axis=0) / most
        doubts: Array = EPSILON * growth**power * (np.count_nonzero(self.basis, axis=0) > 1)
        return doubts

    def _worst(self, doubts: Array) -> list[int]:
        if doubts.max() <= _HOPELESS:
            return []
        direction = np.abs(self.basis[:, doubts.argmax()] / self.units)
        return [int(index) for index in np.flatnonzero(direction > direction.max() / 20)]

    def _seen(self, basis: Array) -> Array:
        return times(self._rows.matrix, basis, self.units, self._rows.rounding)

    def _costs(self, basis: Array) -> Array:
        return times(self._rows.costs, basis, self.units, ROOT_ROUNDING)

    def _weights(self, matrix: Array) -> Array:
        """The squares get a norm of 1 together. A constraint gets 1, or less if it is far away."""
        curved, norms = self._rows.curved, np.linalg.norm(matrix, axis=1)
        distances = self._misses[~curved] / np.maximum(norms[~curved], 1e-300)
        near = min(_median(distances), self._steepest_length(matrix)) or 1.0
        weights: Array = 1 / np.maximum(np.maximum(norms, self._misses / near), 1e-300)
        weights[curved] = 1 / (_norm(matrix[curved]) or 1.0)
        return weights

    def _steepest_length(self, matrix: Array) -> float:
        """How far one goes in the steepest direction to change the cost as much as any move can."""
        curved, lengths = self._rows.curved, self._misses.copy()
        typical = _size(self._rows.targets[curved])
        lengths[curved] = min(typical, 4 * _size(lengths[curved]) or typical)
        bounds = matrix[lengths > 0] / lengths[lengths > 0, None]
        root, costs = matrix[curved], self._costs(self.basis)
        if not (root.any() or costs.any()) or not bounds.any():
            return math.inf
        values, vectors = _directions(bounds)
        reach = vectors / np.maximum(values, 1e-17 * values[0]) * (len(bounds) / len(values)) ** 0.5
        miss = _norm(root @ reach)
        return (miss**2 + _norm(costs @ reach)) / (miss * _norm(root) + _norm(costs))

    def _slopes(self, basis: Array) -> Array:
        """The linear costs along `basis`, as shares of the steepest slope that any cost has."""
        curved = self._rows.curved
        stiffest = _norm(self._seen(self.basis)[curved])
        pull = stiffest * (_size(self._misses[curved]) or _size(self._rows.targets[curved]))
        steepest: float = _norm(self._costs(self.basis)) + (pull or stiffest**2)
        return self._costs(basis) / (steepest or 1.0)

    def _noticed(self, basis: Array, weights: Array) -> Array:
        """For each column of `basis`, as a share of the most."""
        matrix, curved = weights[:, None] * self._seen(basis), self._rows.curved
        held = np.abs(matrix[~curved]).max(axis=0, initial=0)
        costs = [np.linalg.norm(part, axis=0) for part in (matrix[curved], self._slopes(basis))]
        noticed: Array = np.max([held, *costs], axis=0)
        return noticed / (noticed.max() or 1.0)

    def _stretch(self, basis: Array, noticed: Array, weak: float) -> bool:
        noticed = np.where(noticed > 0, noticed, 1.0)
        if noticed.min() * weak > 1:
            return False
        self.basis, self.changed = basis * 2.0 ** np.round(-np.log2(noticed)), True
        return True

    def _stretch_axes(self) -> bool:
        noticed = self._noticed(self.basis, self._weights(self._seen(self.basis)))
        stretched = self._stretch(self.basis, noticed, 3.0 if self.changed else _WEAK)
        if not self.mixed:
            self.units = self.basis.diagonal().copy()
        return stretched

    def _principal_axes(self, counted: Any = 1.0) -> tuple[Array, Array]:
        """The basis, turned within each block, and how much each of its directions is noticed."""
        weights = counted * self._weights(self._seen(self.basis))
        matrix, basis = self._stack(self.basis, weights), self.basis.copy()
        for block in self._blocks:
            block = block[matrix[:, block].any(axis=0)]
            if len(block) > 1:
                basis[:, block] = basis[:, block] @ _directions(matrix[:, block])[1]
        # Slopes turn only the flat directions, which must stay exactly flat.
        flat: Any = ~self._stack(basis, weights).any(axis=0)
        for block in self._blocks:
            if (
                len(block := block[flat[block]]) > 1
                and (costs := self._costs(basis[:, block])).any()
            ):
                basis[:, block] = basis[:, block] @ _directions(costs)[1]
        return basis, self._noticed(basis, weights)

    def _stack(self, basis: Array, weights: Array) -> Array:
        """The weighted rows. However many the constraints are, they do not outweigh the squares."""
        matrix, curved = weights[:, None] * self._seen(basis), self._rows.curved
        matrix[~curved] /= max(1.0, _norm(matrix[~curved]))
        return matrix

    def _polish(self) -> None:
        """Even out what is left. Each pass is limited, as a count of rows can mislead it."""
        basis = self._principal_axes()[0]
        stack = self._stack(basis, self._weights(self._seen(self.basis)))
        sizes = np.linalg.norm(np.vstack([stack, self._slopes(basis)]), axis=0)
        self.basis = basis * np.minimum(sizes.max() / np.where(sizes > 0, sizes, sizes.max()), 2.5)

    def _stretch_mixtures(self) -> bool:
        stretched = self._stretch(*self._principal_axes(), 3.0 if self.changed else _WEAK)
        self.mixed |= stretched
        return stretched


def _fit(matrix: Array, targets: Array, curved: Any) -> tuple[Array, Array]:
    """A point near most rows' targets, and by how much it misses each; 0 for mere rounding."""
    centre, misses, weights = np.zeros(matrix.shape[1]), np.abs(targets), np.ones(len(targets))
    for _ in range(_REWEIGHTINGS):
        for group in curved, ~curved:
            # As many rows as there are variables can be met exactly, which says nothing.
            own = np.sort(misses[group])[min(len(centre), group.sum() // 2) :]
            if own.any():
                floor = np.quantile(own[own > 0], 0.2, method="lower")
                weights[group] = 1 / np.maximum(misses[group], floor)
        weighted = weights[:, None] * matrix
        sizes = np.linalg.norm(weighted, axis=0)
        sizes[sizes == 0] = 1.0
        left = weights * (targets - matrix @ centre)
        centre = centre + np.linalg.lstsq(weighted / sizes, left, rcond=1e-13)[0] / sizes
        misses = np.abs(targets - matrix @ centre)
        misses[misses <= 1e-14 * (np.abs(targets) + np.abs(matrix) @ np.abs(centre))] = 0
    if not curved.all():  # the fit is drawn toward a point where many constraints meet
        misses[~curved & (misses < 1e-3 * np.quantile(misses[~curved], 0.95, method="higher"))] = 0
    return centre, misses


def _directions(matrix: Array) -> tuple[Array, Array]:
    """All the singular values, and the right singular vectors as columns."""
    padded = np.pad(matrix, ((0, max(0, matrix.shape[1] - len(matrix))), (0, 0)))
    _, values, vectors = np.linalg.svd(padded, full_matrices=False)
    return values, vectors.T


def _norm(matrix: Array) -> float:
    size = float(np.abs(matrix).max(initial=0))
    return size and size * math.sqrt(np.linalg.eigvalsh((matrix / size).T @ (matrix / size))[-1])


def _size(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else 0.0


def _median(values: Array) -> float:
    """Of those above 0."""
    return float(np.quantile(values[values > 0], 0.5, method="lower")) if values.any() else 0.0
