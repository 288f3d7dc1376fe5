"""Weighted distances to one or more centres. Both proxes are in closed form."""

import numpy as np

from swarm_agents.wire.serialization import Array


class Quadratic:
    """`f(x) = sum_k weights[k] |x - centers[k]|^2 / 2`."""

    def __init__(self, centers: Array, weights: Array) -> None:
        self.weight = float(weights.sum())
        self._center: Array = (weights / (self.weight or 1.0)) @ centers
        self._least = float(weights @ ((centers - self._center) ** 2).sum(axis=1)) / 2
        self._step = 0.0
        self._keep = 1.0
        self._pull = np.zeros_like(self._center)

    def prox(self, y: Array, step: float) -> Array:
        if step != self._step:
            self._step = step
            self._keep = 1 / (1 + step * self.weight)
            self._pull = step * self.weight * self._keep * self._center
        return y * self._keep + self._pull

    def evaluate(self, x: Array) -> tuple[float, Array]:
        """The value and the gradient."""
        offset = x - self._center
        gradient = self.weight * offset
        return self._least + float(gradient @ offset) / 2, gradient


class Median:
    """`f(x) = sum_k weights[k] |x - centers[k]|_1`."""

    def __init__(self, centers: Array, weights: Array) -> None:
        self.weight = float(weights.sum())
        self._centers = centers
        self._weights = weights
        order = np.argsort(centers, axis=0)
        self._kinks = list(np.take_along_axis(centers, order, axis=0))
        self._slopes = list(2 * np.cumsum(weights[order], axis=0)[:-1] - self.weight)
        """The slope between each two neighbouring kinks."""

    def prox(self, y: Array, step: float) -> Array:
        # Minima and maxima, unlike a soft threshold, land exactly on a kink.
        reach = step * self.weight
        x: Array = np.minimum(y + reach, self._kinks[0])
        for index, slope in enumerate(self._slopes, 1):
            x = np.maximum(x, np.minimum(y - step * slope, self._kinks[index]))
        return np.maximum(x, y - reach)

    def evaluate(self, x: Array) -> tuple[float, Array, Array]:
        """The value, and the left and right derivatives in each coordinate."""
        offsets = x - self._centers
        left = 2 * (self._weights @ (offsets > 0)) - self.weight
        right = self.weight - 2 * (self._weights @ (offsets < 0))
        return float((self._weights @ np.abs(offsets)).sum()), left, right
