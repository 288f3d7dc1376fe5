"""`quadratic` and `median`: find the point nearest to the agents' centres."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from swarm.errors import InputError
from swarm.problems.base import Answer, Traits
from swarm.problems.consensus import ConsensusProblem, ConsensusSettings, relative
from swarm.scenario.fields import Matrix, Model, Vector
from swarm_agents.runtime.machine import Status
from swarm_agents.spec import Recipe
from swarm_agents.wire.serialization import Array

_MOST_NUMBERS = 50_000_000


class CentersGenerator(Model):
    """Normal centres around a normal mean, with log-uniform weights."""

    agents: PositiveInt = Field(description="The number of terms.")
    size: PositiveInt = Field(default=2, description="The length of a centre.")
    spread: PositiveFloat = Field(default=10, description="The centres' standard deviation.")
    scale: PositiveFloat = Field(default=1, description="A factor on all weights.")
    condition: float = Field(default=4, ge=1, description="The most by which two weights differ.")

    def draw(self, seed: int) -> tuple[Array, Array]:
        if self.agents * self.size > _MOST_NUMBERS:
            raise InputError(f"problem.generate: keep agents x size under {_MOST_NUMBERS:,}")
        random = np.random.default_rng(seed)
        mean = random.normal(size=self.size)
        centers = self.spread * (mean + random.normal(size=(self.agents, self.size)))
        return centers, self.scale * self.condition ** random.uniform(-0.5, 0.5, self.agents)


class _CentersSettings(ConsensusSettings):
    centers: Matrix | None = Field(default=None, description="One row for each term.")
    weights: Vector | None = Field(default=None, description="One for each term; 1 by default.")
    generate: CentersGenerator | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.centers is None) == (self.generate is None):
            raise ValueError("give either `centers` or `generate`")
        return self

    def _data(self, seed: int) -> tuple[Array, Array, list[list[int]]]:
        if self.generate is not None:
            centers, weights = self.generate.draw(seed)
        else:
            centers = np.array(self.centers, dtype=float)
            weights = np.ones(len(centers))
        if not centers.size:
            raise InputError("problem.centers: give at least one row of at least one number")
        if self.weights is not None:
            weights = np.array(self.weights, dtype=float)
        if len(weights) != len(centers):
            raise InputError(
                f"problem.weights: {len(weights)} weights for {len(centers)} centres; "
                "give one for each"
            )
        if weights.min() < 0:
            raise InputError(f"problem.weights.{weights.argmin()}: a weight must be 0 or more")
        if not weights.any():
            raise InputError("problem.weights: at least one weight must be above 0")
        return centers, weights, self.groups([1.0] * len(centers))


class QuadraticSettings(_CentersSettings):
    """`f_i = w_i |x - c_i|^2 / 2`."""

    kind: Literal["quadratic"]

    def build(self, seed: int) -> "QuadraticProblem":
        return QuadraticProblem(*self._data(seed))


class MedianSettings(_CentersSettings):
    """`f_i = w_i |x - c_i|_1`."""

    kind: Literal["median"]

    def build(self, seed: int) -> "MedianProblem":
        return MedianProblem(*self._data(seed))


class _CentersProblem(ConsensusProblem):
    _term: str

    def __init__(self, centers: Array, weights: Array, groups: list[list[int]]) -> None:
        super().__init__(groups, centers.shape[1])
        self.centers = centers
        self.weights = weights

    def _held(self, terms: list[int]) -> tuple[Array, Array]:
        return self.centers[terms], self.weights[terms]

    @abstractmethod
    def _objective(self, point: Array, terms: list[int]) -> float: ...

    def estimate(self, point: Array, statuses: Mapping[int, Status]) -> float:
        return self._objective(point, self.terms(statuses))

    def assemble(self, statuses: Mapping[int, Status]) -> Answer:
        """The objective is worked out at the solution: far from 0, the swarm's own is rounded."""
        answer = super().assemble(statuses)
        if answer.solution is None:
            return answer
        return replace(answer, objective=self.estimate(np.array(answer.solution), statuses))

    def recipe(self, agent: int) -> Recipe:
        centers, weights = self._held(self.groups[agent])
        return Recipe("consensus", {"term": self._term, "centers": centers, "weights": weights})

    def error(self, statuses: Mapping[int, Status], reference: Answer) -> float:
        points = self.points(statuses)
        if not statuses or len(points) < len(statuses):
            return math.inf
        low, high = reference.details.get("optima", [reference.solution] * 2)
        nearest = np.clip(points, low, high)
        objective = self.estimate(points.mean(axis=0), statuses)
        assert reference.objective is not None
        return max(
            relative(points - nearest, nearest),
            relative(objective - reference.objective, reference.objective),
        )


class QuadraticProblem(_CentersProblem):
    _term = "quadratic"

    def traits(self) -> Traits:
        weights = np.array([self.weights[group].sum() for group in self.groups])
        return Traits(float(weights.mean()), convexity=weights, smoothness=weights)

    def lacks_gradient(self) -> None:
        return None

    def _objective(self, point: Array, terms: list[int]) -> float:
        centers, weights = self._held(terms)
        return float(weights @ ((point - centers) ** 2).sum(axis=1)) / 2

    def reference(self, alive: Sequence[int] | None = None) -> Answer:
        terms = self.terms(alive)
        centers, weights = self._held(terms)
        if not weights.any():
            return _anywhere(self.size)
        point = np.average(centers, axis=0, weights=weights)
        objective = self._objective(point, terms)
        return Answer(point.tolist(), objective, objective)


class MedianProblem(_CentersProblem):
    _term = "median"

    def traits(self) -> Traits:
        middle = np.median(self.centers, axis=0)
        spread, far = float(np.abs(self.centers - middle).mean()), float(np.abs(middle).mean())
        # The step adapts only so far, and must come down to the spread once the swarm is there.
        distance = spread + min(far, 1e6 * spread or far)
        return Traits(float(self.weights.sum()) / self.agents / (distance or 1.0))

    def _objective(self, point: Array, terms: list[int]) -> float:
        centers, weights = self._held(terms)
        return float(weights @ np.abs(point - centers).sum(axis=1))

    def reference(self, alive: Sequence[int] | None = None) -> Answer:
        """The weighted median. `details["optima"]` has the corners of the box of all optima."""
        terms = self.terms(alive)
        centers, weights = self._held(terms)
        if not weights.any():
            return _anywhere(self.size)
        order = np.argsort(centers, axis=0)
        ranked = np.take_along_axis(centers, order, axis=0)
        share = np.cumsum(weights[order], axis=0) / weights.sum()
        columns = np.arange(self.size)
        low = ranked[(share >= 0.5 - 1e-12).argmax(axis=0), columns]
        high = ranked[(share > 0.5 + 1e-12).argmax(axis=0), columns]
        point = (low + high) / 2
        objective = self._objective(point, terms)
        return Answer(
            point.tolist(), objective, objective, {"optima": [low.tolist(), high.tolist()]}
        )


def _anywhere(size: int) -> Answer:
    """The answer when only terms of weight 0 are left."""
    return Answer([0.0] * size, 0.0, 0.0, {"optima": [[-1e300] * size, [1e300] * size]})
