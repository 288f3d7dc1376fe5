"""Scenario trees: terms agree on a stage's variables only while they share a history."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PositiveInt, model_validator

from swarm.errors import InputError
from swarm.scenario.fields import Model


@dataclass(frozen=True)
class Layout:
    """Where each term's shared variables lie in the vector on which the swarm agrees."""

    indices: list[NDArray[np.intp]]
    labels: list[str]

    def renamed(self, names: Sequence[str] | None) -> "Layout":
        """With these names for a term's shared variables in place of `x[0]`, `x[1]` and so on."""
        known = {f"x[{number}]": name for number, name in enumerate(names or ())}
        pairs = (label.partition(" ") for label in self.labels)
        return Layout(self.indices, [known.get(x, x) + space + rest for x, space, rest in pairs])


def flat(terms: int, shared: int) -> Layout:
    """All terms agree on everything."""
    return Layout([np.arange(shared)] * terms, [f"x[{index}]" for index in range(shared)])


class TreeSettings(Model):
    """Each term is one scenario: a path from the tree's root to a leaf."""

    stages: list[PositiveInt] = Field(min_length=1)
    """How many of the shared variables are decided at each stage, in order."""
    branching: list[PositiveInt] | None = None
    """How many outcomes follow each stage. Terms are the leaves, first branch first."""
    paths: list[list[str | int]] | None = None
    """For an uneven tree: for each term, the outcome that follows each stage."""

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if (self.branching is None) == (self.paths is None):
            raise ValueError("give either `branching` or `paths`")
        return self

    def layout(self, terms: int, shared: int) -> Layout:
        """One block for each node: stage by stage, and within a stage by first term."""
        if sum(self.stages) != shared:
            raise InputError(
                f"problem.tree.stages: they add up to {sum(self.stages)}, "
                f"but each term has {shared} shared variables"
            )
        paths = self._paths(terms)
        indices: list[list[int]] = [[] for _ in paths]
        labels: list[str] = []
        for stage, width in enumerate(self.stages):
            starts: dict[tuple[str, ...], int] = {}
            for index, path in zip(indices, paths, strict=True):
                history = tuple(path[:stage])
                if history not in starts:
                    starts[history] = len(labels)
                    after = f" after {', '.join(history)}" if history else ""
                    labels += [f"x[{len(index) + offset}]{after}" for offset in range(width)]
                index.extend(range(starts[history], starts[history] + width))
        return Layout([np.array(index) for index in indices], labels)

    def _paths(self, terms: int) -> list[list[str]]:
        depth = len(self.stages)
        if self.branching is not None:
            if len(self.branching) != depth or math.prod(self.branching) != terms:
                raise InputError(
                    f"problem.tree.branching: give {depth} numbers, one for each stage, "
                    f"whose product is the {terms} terms"
                )
            return [[str(step) for step in path] for path in np.ndindex(*self.branching)]
        assert self.paths is not None
        if len(self.paths) != terms:
            raise InputError(f"problem.tree.paths: give one path for each of the {terms} terms")
        for term, path in enumerate(self.paths):
            if len(path) not in (depth - 1, depth):
                raise InputError(
                    f"problem.tree.paths.{term}: give {depth} outcomes, one after each stage "
                    "(the last may be left out)"
                )
        return [[str(step) for step in path] for path in self.paths]
