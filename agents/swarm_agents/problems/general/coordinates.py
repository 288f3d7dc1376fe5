"""The coordinates in which agents work, which differ from the user's if those are badly scaled."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from swarm_agents.wire.serialization import Array

_TIGHTEST = 1e-4


@dataclass(frozen=True)
class Coordinates:
    """The user's shared variables are `basis @ z + origin`."""

    basis: Array
    """A matrix, or its diagonal."""
    origin: Array

    @classmethod
    def unchanged(cls, size: int) -> "Coordinates":
        return cls(np.ones(size), np.zeros(size))

    @property
    def changed(self) -> bool:
        return self.basis.ndim == 2 or bool((self.basis != 1).any() or self.origin.any())

    @property
    def units(self) -> Array:
        """How far each of the user's variables moves with a step of 1."""
        units: Array = np.linalg.norm(self.basis.reshape(len(self.basis), -1), axis=1)
        return units

    def of(self, index: Any) -> "Coordinates":
        """For some of the variables. The basis must not mix them with the others."""
        basis = self.basis[index] if self.basis.ndim == 1 else self.basis[np.ix_(index, index)]
        return Coordinates(basis, self.origin[index])

    def matrix(self) -> Array:
        return np.diag(self.basis) if self.basis.ndim == 1 else self.basis

    def to_user(self, z: Array) -> Array:
        return (self.basis * z if self.basis.ndim == 1 else self.basis @ z) + self.origin

    def sizes(self, x: Array) -> Array:
        """What an error in each of the user's variables is relative to.

        A variable near 0 is held to 1 or, if all the model's numbers are large, to its unit.
        """
        return np.maximum(np.abs(x), np.clip(self.units, 1.0, max(1.0, np.abs(x).max())))

    def scale(self, z: Array) -> Array:
        """The same for `z`, such that an error that passes here passes for the user too."""
        own, sizes = np.maximum(1.0, np.abs(z)), self.sizes(self.to_user(z))
        if self.basis.ndim == 1:
            allowed = sizes / self.basis
        else:
            allowed = 1 / np.abs(self.basis / sizes[:, None]).max(axis=0)
        scale: Array = np.clip(allowed, _TIGHTEST * own, own)
        return scale
