"""`mining`: meet each field's requirement from platforms' payloads, at the least cost."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from swarm.errors import InputError, SwarmError
from swarm.problems.base import Answer, Traits
from swarm.problems.price import (
    OneOrEach,
    PriceGenerator,
    PriceProblem,
    PriceSettings,
    amounts,
    matrix,
)
from swarm.scenario.fields import Matrix
from swarm_agents.wire.serialization import Array

_MATRICES = ("endurance_cost", "survivability_cost")
_BY_PLATFORM = ("mission_cost", "payload")
_BY_FIELD = ("required", "under_cost", "over_cost")


class MiningGenerator(PriceGenerator):
    """Platforms and fields at random points of a square. Endurance costs grow with distance."""

    fields: PositiveInt | None = None
    """By default, two for every three platforms, and at least two."""
    demand: float = Field(default=0.8, ge=0, le=1000)
    """About how much is required, as a share of all payloads."""

    def draw(self, seed: int) -> dict[str, Any]:
        agents, fields = self.shape(self.fields or max(2, 2 * self.agents // 3))
        random = np.random.default_rng(seed)
        offsets = random.random((agents, 1, 2)) - random.random((fields, 2))
        costs = {
            "endurance_cost": 2 + 25 * np.linalg.norm(offsets, axis=2),
            "survivability_cost": random.uniform(0, 15, (agents, fields)),
            "mission_cost": random.uniform(0.5, 2, agents),
            "under_cost": random.uniform(10, 30, fields),
            "over_cost": random.uniform(1, 5, fields),
        }
        payload = random.integers(4, 13, agents)
        weights = random.uniform(0.3, 1.7, fields)
        required = np.ceil(self.demand * payload.sum() * weights / weights.sum())
        scaled = {name: self.scale * cost.round(2) for name, cost in costs.items()}
        return scaled | {"payload": payload, "required": required}


class MiningSettings(PriceSettings):
    """Meet each field's requirement from platforms' payloads. Fields given replace `generate`'s."""

    kind: Literal["mining"]
    endurance_cost: Matrix | None = None
    """Paid once for a visit: a row for each platform, a column for each field."""
    survivability_cost: Matrix | None = None
    """Also paid once for a visit."""
    mission_cost: OneOrEach | None = None
    """Each platform's cost for one mine."""
    payload: OneOrEach | None = None
    """The mines that each platform carries."""
    required: OneOrEach | None = None
    """The mines that each field should get."""
    under_cost: OneOrEach | None = None
    """Each field's cost for one mine too few."""
    over_cost: OneOrEach | None = None
    """Each field's cost for one mine too many."""
    generate: MiningGenerator | None = None

    def _given(self) -> dict[str, Any]:
        data = {name: getattr(self, name) for name in _MATRICES + _BY_PLATFORM + _BY_FIELD}
        return {name: value for name, value in data.items() if value is not None}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = self._given()
        missing = [name for name in _MATRICES + _BY_PLATFORM + _BY_FIELD if name not in given]
        if missing and self.generate is None:
            raise ValueError(f"needs {', '.join(f'`{name}`' for name in missing)}, or `generate`")
        return self

    def build(self, seed: int) -> "MiningProblem":
        drawn = {} if self.generate is None else self.generate.draw(seed)
        data = drawn | self._given()
        shape = np.shape((drawn or data)["endurance_cost"])
        if 0 in shape:
            raise InputError("problem.endurance_cost: give at least one platform and one field")
        endurance, survivability = (matrix(data[name], shape, name) for name in _MATRICES)
        vectors = {
            name: amounts(data[name], count, name, each)
            for names, count, each in (
                (_BY_PLATFORM, shape[0], "platform (row of endurance_cost)"),
                (_BY_FIELD, shape[1], "field (column of endurance_cost)"),
            )
            for name in names
        }
        return MiningProblem(
            endurance + survivability, **vectors, integer=self.integer, max_nodes=self.max_nodes
        )


class MiningProblem(PriceProblem):
    """`y_ij` says whether platform `i` visits field `j`. Relaxed, it is `x_ij / payload_i`."""

    term = "mining"
    task = "field"

    def __init__(
        self,
        visit_cost: Array,
        mission_cost: Array,
        payload: Array,
        required: Array,
        under_cost: Array,
        over_cost: Array,
        integer: bool = False,
        max_nodes: int | None = None,
    ) -> None:
        super().__init__(visit_cost.shape, integer, max_nodes)
        self.visit_cost, self.mission_cost, self.payload = visit_cost, mission_cost, payload
        self.required, self.under_cost, self.over_cost = required, under_cost, over_cost

    def platform(self, agent: int) -> dict[str, Any]:
        own = {name: getattr(self, name)[agent] for name in ("visit_cost", *_BY_PLATFORM)}
        return own | {name: getattr(self, name) for name in _BY_FIELD}

    def _per_mine(self) -> Array:
        """The share of a visit that one mine is charged in the relaxation."""
        return 1.0 / np.where(self.payload > 0, self.payload, np.inf)[:, None]

    def objective(self, plan: Array) -> float:
        visits = plan > 0 if self.integer else plan * self._per_mine()
        short = self.required - plan.sum(axis=0)
        return float(
            (self.visit_cost * visits).sum()
            + self.mission_cost @ plan.sum(axis=1)
            + self.under_cost @ np.maximum(short, 0)
            + self.over_cost @ np.maximum(-short, 0)
        )

    def traits(self) -> Traits:
        """Guess the price where supply, at typical costs, meets demand."""
        costs = self.mission_cost + np.median(self.visit_cost * self._per_mine(), axis=1)
        order = np.argsort(-self.under_cost)
        unmet = order[np.cumsum(self.required[order]) > self.payload.sum()]
        scarcity = float(self.under_cost[unmet[0]]) if len(unmet) else 0.0
        price = float(np.minimum(self.under_cost, max(float(costs.mean()), scarcity)).mean())
        mines = min(float(self.payload.sum()), float(self.required.sum())) / self.agents
        return Traits((mines or 1.0) / (price or float(self.under_cost.mean()) or 1.0))

    def reference(self, alive: Sequence[int] | None = None) -> Answer:
        """The formulation as it is written, solved by HiGHS. An integer solve gets a minute."""
        import cvxpy as cp

        payload = self.payload * self.present(alive)
        shape = (self.agents, self.size)
        mines, visits = cp.Variable(shape, nonneg=True), cp.Variable(shape, boolean=self.integer)
        under, over = cp.Variable(self.size, nonneg=True), cp.Variable(self.size, nonneg=True)
        cost = (
            cp.sum(cp.multiply(self.visit_cost, visits))
            + self.mission_cost @ cp.sum(mines, axis=1)
            + self.under_cost @ under
            + self.over_cost @ over
        )
        constraints = [
            cp.sum(mines, axis=0) == self.required - under + over,
            cp.sum(mines, axis=1) <= payload,
            mines <= cp.multiply(payload[:, None], visits),
            visits >= 0,
            visits <= 1,
        ]
        unit = 1 / self.traits().curvature  # HiGHS's tolerances are absolute
        problem = cp.Problem(cp.Minimize(cost / unit), constraints)
        limits = {"mip_rel_gap": 1e-9, "time_limit": 60.0} if self.integer else {}
        problem.solve(cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND, **limits)
        if mines.value is None or visits.value is None:
            raise SwarmError(f"the central solve of the mining problem ended {problem.status}")
        plan = np.maximum(mines.value, 0.0)
        if not self.integer:
            return Answer(plan.tolist(), self.objective(plan))
        plan *= visits.value > 0.5
        objective = self.objective(plan)
        bound = unit * problem.solver_stats.extra_stats.mip_dual_bound
        return Answer(plan.tolist(), objective, min(objective, bound))
