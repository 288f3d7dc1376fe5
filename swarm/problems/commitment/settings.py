"""The `unit_commitment` section of a scenario."""

from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from swarm.errors import InputError
from swarm.files.spelling import quoted, respell, suggest
from swarm.problems.commitment.fleet import Fleet, draw_fleet, read_fleet
from swarm.problems.consensus import ConsensusSettings
from swarm.scenario.fields import InputFile, Model, Probability, Vector
from swarm_agents.wire.serialization import Array

if TYPE_CHECKING:
    from swarm.problems.commitment.problem import CommitmentProblem

_MOST_SCENARIOS = 10_000
_MOST_UNIT_PERIODS = 5_000_000
"""Over all scenarios. The largest pglib-uc case has 47,000 in each."""
_MOST_FACTORS = 100_000_000


class Outcome(Model):
    """One scenario. A scale is one factor, or one for each period."""

    probability: Probability | None = None
    """Scenarios without one share equally what the others leave."""
    demand_scale: NonNegativeFloat | Vector = 1.0
    renewable_scale: NonNegativeFloat | Vector = 1.0


class OutcomeGenerator(Model):
    """Equally likely scenarios whose errors drift from period to period."""

    count: PositiveInt = Field(le=_MOST_SCENARIOS)
    demand_spread: float = Field(default=0.03, ge=0, le=0.4)
    """The standard deviation of the factor on demand. Draws are cut at twice that."""
    renewable_spread: float = Field(default=0.15, ge=0, le=0.5)

    def draw(self, periods: int, random: np.random.Generator) -> list[Outcome]:
        errors = random.normal(size=(self.count, 2, periods))
        for period in range(1, periods):
            errors[..., period] = 0.96 * errors[..., period - 1] + 0.28 * errors[..., period]
        return [
            Outcome(
                demand_scale=(1 + self.demand_spread * demand).tolist(),
                renewable_scale=(1 + self.renewable_spread * wind).tolist(),
            )
            for demand, wind in np.clip(errors, -2, 2)
        ]


class FleetGenerator(Model):
    """A small synthetic power system, in place of `file`."""

    agents: PositiveInt | None = Field(default=None, le=_MOST_SCENARIOS)
    """The number of scenarios to draw, if `scenarios` is not given."""
    units: int = Field(default=5, ge=2, le=2000)
    periods: PositiveInt = Field(default=8, le=1000)
    scale: PositiveFloat = 1
    """A factor on all costs."""


class SlowRule(Model):
    min_up_time: NonNegativeInt
    """Units that must stay on for at least this many periods are slow."""


class CommitmentSettings(ConsensusSettings):
    """Two-stage stochastic unit commitment, with one term for each scenario."""

    kind: Literal["unit_commitment"]
    file: InputFile | None = None
    """A case in the JSON format of pglib-uc."""
    generate: FleetGenerator | None = None
    scenarios: list[Outcome] | OutcomeGenerator | None = None
    """By default there is one, with the case's own demand."""
    slow_units: Literal["all"] | list[NonNegativeInt | str] | SlowRule = "all"
    """The units committed before the scenario is known: names, places in the file, or a rule."""
    shedding_cost: NonNegativeFloat | None = None
    """The price of a unit of demand not served. Without it all demand must be met."""
    grid: InputFile | None = None
    """A MATPOWER case, whose lines carry DC flows within their ratings."""
    buses: dict[str, int] | None = None
    """The bus of each unit whose name does not start with it, as `101_CT_1` does."""
    rating_scale: PositiveFloat = 1
    """A factor on all the lines' ratings."""
    integer: bool = False
    """Solve by branch and bound, to a relative gap of `stop.tolerance`."""
    max_nodes: PositiveInt | None = None
    """End the search after so many nodes, with the best schedule and its gap."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.generate is None):
            raise ValueError("give either `file` or `generate`")
        if not self.integer and self.max_nodes:
            raise ValueError("`max_nodes` needs `integer: true`")
        if self.grid is None and (self.buses or self.rating_scale != 1):
            raise ValueError("`buses` and `rating_scale` need a `grid`")
        return self

    @field_validator("buses", mode="before")
    @classmethod
    def _names_as_text(cls, buses: Any) -> Any:
        return {str(unit): bus for unit, bus in buses.items()} if isinstance(buses, dict) else buses

    def build(self, seed: int) -> "CommitmentProblem":
        from swarm.problems.commitment.formulation import Outlook, formulate
        from swarm.problems.commitment.grid import read_grid
        from swarm.problems.commitment.problem import CommitmentProblem, PowerSystem

        random = np.random.default_rng(seed)
        if (wanted := self.generate) is not None:
            fleet = draw_fleet(wanted.units, wanted.periods, wanted.scale, random)
        else:
            assert self.file is not None
            fleet = read_fleet(self.file)
        periods, slow = fleet.time_periods, self._slow(fleet)
        outcomes = self._outcomes(periods, random)
        grid, units = None, list(fleet.thermal_generators)
        if self.grid is not None:
            placed = [*units, *fleet.renewable_generators]
            grid = read_grid(self.grid, placed, self.buses or {}, self.rating_scale)
        if len(outcomes) * periods * len(units) > _MOST_UNIT_PERIODS:
            raise InputError(
                f"problem.scenarios: keep scenarios x units x periods under {_MOST_UNIT_PERIODS:,}"
            )
        if grid is not None:
            sources = len(set(grid.homes.values()) if self.shedding_cost is None else grid.shares)
            if len(outcomes) * periods * len(grid.lines) * sources > _MOST_FACTORS:
                raise InputError(
                    "problem.grid: keep scenarios x periods x lines x buses with units or shedding "
                    f"under {_MOST_FACTORS:,}"
                )
        formulations = []
        for number, (outcome, chance) in enumerate(zip(outcomes, _chances(outcomes), strict=True)):
            place = f"problem.scenarios.{number}"
            demand = _series(outcome.demand_scale, periods, f"{place}.demand_scale")
            wind = _series(outcome.renewable_scale, periods, f"{place}.renewable_scale")
            outlook = Outlook(chance, demand, wind)
            formulations.append(formulate(fleet, grid, outlook, slow, self.shedding_cost))
        groups = self.groups([formulation.program.effort for formulation in formulations])
        system = PowerSystem(units, slow, grid)
        return CommitmentProblem(formulations, groups, system, self.integer, self.max_nodes)

    def _outcomes(self, periods: int, random: np.random.Generator) -> list[Outcome]:
        given, count = self.scenarios, self.generate and self.generate.agents
        if given is None:
            given = OutcomeGenerator(count=count) if count else [Outcome()]
        outcomes = given if isinstance(given, list) else given.draw(periods, random)
        if not outcomes:
            raise InputError("problem.scenarios: give at least one")
        if count and count != len(outcomes):
            raise InputError(
                f"problem.generate.agents: is {count}, but there are {len(outcomes)} scenarios; "
                "leave it out"
            )
        return outcomes

    def _slow(self, fleet: Fleet) -> list[str]:
        units, rule = fleet.thermal_generators, self.slow_units
        names = list(units)
        if isinstance(rule, str):
            return names
        if isinstance(rule, SlowRule):
            slow = [name for name in names if units[name].time_up_minimum >= rule.min_up_time]
        else:
            slow = [_unit(ref, names, f"problem.slow_units.{at}") for at, ref in enumerate(rule)]
        if not slow:
            raise InputError("problem.slow_units: selects no unit, so there is nothing to agree on")
        if len(set(slow)) < len(slow):
            raise InputError("problem.slow_units: names a unit twice")
        return slow


def _unit(ref: int | str, names: list[str], place: str) -> str:
    if (name := respell(str(ref), names)) in names:
        return name
    if isinstance(ref, int) and ref < len(names):
        return names[ref]
    raise InputError(f"{place}: no thermal unit {quoted(str(ref))}; {suggest(str(ref), names)}")


def _series(scale: float | list[float], periods: int, place: str) -> Array:
    if isinstance(scale, list) and (len(scale) != periods or min(scale) < 0):
        raise InputError(f"{place}: give one factor, or {periods} factors of 0 or more")
    return np.full(periods, scale, dtype=float)


def _chances(outcomes: list[Outcome]) -> list[float]:
    given = [outcome.probability for outcome in outcomes if outcome.probability is not None]
    total, unset = sum(given), len(outcomes) - len(given)
    if total > 1 - 1e-9 if unset else abs(total - 1) > 0.011:
        raise InputError(
            f"problem.scenarios: the probabilities add up to {total:g}; all must make 1"
        )
    if unset:
        return [(1 - total) / unset if o.probability is None else o.probability for o in outcomes]
    return [chance / total for chance in given]  # thirds are written as 0.33
