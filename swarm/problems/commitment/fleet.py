"""A power system in the JSON format of pglib-uc, and a generator of small ones."""

import math
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveInt,
    ValidationError,
    model_validator,
)

from swarm.errors import InputError
from swarm.files.text import read_json


class _Record(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)


class Startup(_Record):
    lag: NonNegativeInt
    cost: float


class Point(_Record):
    mw: NonNegativeFloat
    cost: float


class Thermal(_Record):
    must_run: bool = False
    power_output_minimum: NonNegativeFloat
    power_output_maximum: NonNegativeFloat
    ramp_up_limit: NonNegativeFloat
    ramp_down_limit: NonNegativeFloat
    ramp_startup_limit: NonNegativeFloat
    ramp_shutdown_limit: NonNegativeFloat
    time_up_minimum: NonNegativeInt
    time_down_minimum: NonNegativeInt
    power_output_t0: NonNegativeFloat
    unit_on_t0: bool
    time_up_t0: NonNegativeInt
    time_down_t0: NonNegativeInt
    startup: Annotated[list[Startup], Field(min_length=1)]
    piecewise_production: Annotated[list[Point], Field(min_length=1)]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.startup.sort(key=lambda category: category.lag)
        self.piecewise_production.sort(key=lambda point: (point.mw, point.cost))
        ends = self.piecewise_production[0].mw, self.piecewise_production[-1].mw
        limits = self.power_output_minimum, self.power_output_maximum
        if limits[0] > limits[1]:
            raise ValueError("power_output_minimum is above power_output_maximum")
        if not np.allclose(ends, limits, rtol=1e-3, atol=1e-2):
            raise ValueError("piecewise_production must run from the least output to the most")
        return self


class Renewable(_Record):
    power_output_minimum: list[float]
    power_output_maximum: list[float]


class Fleet(_Record):
    time_periods: PositiveInt
    demand: list[float]
    reserves: list[NonNegativeFloat] | None = None
    thermal_generators: Annotated[dict[str, Thermal], Field(min_length=1)]
    renewable_generators: dict[str, Renewable] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _full_series(self) -> Self:
        series = {"demand": self.demand, "reserves": self.reserves or self.demand}
        for name, unit in self.renewable_generators.items():
            series |= {f"renewable_generators.{name}.{key}": values for key, values in unit}
        for place, values in series.items():
            if len(values) != self.time_periods:
                raise ValueError(f"{place} has {len(values)} numbers, not {self.time_periods}")
        for name, unit in self.renewable_generators.items():
            if np.greater(unit.power_output_minimum, unit.power_output_maximum).any():
                raise ValueError(f"renewable_generators.{name}: a minimum is above its maximum")
        return self


def read_fleet(path: Path) -> Fleet:
    try:
        return Fleet.model_validate(read_json(path))
    except InputError as error:
        raise InputError(f"problem.file: {error}") from None
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(str(key) for key in first["loc"])
        fault = first["msg"].removeprefix("Value error, ")
        raise InputError(
            f"problem.file: {path.name} is not a pglib-uc case: {place and place + ': '}{fault}"
        ) from None


def draw_fleet(units: int, periods: int, scale: float, random: np.random.Generator) -> Fleet:
    """Units from large, cheap and sluggish down to small, dear and quick; one wind farm."""
    thermal = {}
    for number, rank in enumerate(np.linspace(1, 0, units)):
        most = round((40 + 160 * rank) * random.uniform(0.85, 1.15))
        least = round(most * (0.2 + 0.2 * rank))
        price = scale * (55 - 38 * rank) * random.uniform(0.9, 1.1)
        hours, running = 1 + round(3 * rank), bool(number < 0.4 * units)
        start = scale * most * (2 + 6 * rank) * random.uniform(0.8, 1.2)
        thermal[f"unit{number}"] = Thermal(
            power_output_minimum=least,
            power_output_maximum=most,
            ramp_up_limit=most * (1 - 0.6 * rank),
            ramp_down_limit=most * (1 - 0.6 * rank),
            ramp_startup_limit=most * (1 - 0.4 * rank),
            ramp_shutdown_limit=most * (1 - 0.4 * rank),
            time_up_minimum=hours,
            time_down_minimum=hours,
            power_output_t0=(least + most) / 2 * running,
            unit_on_t0=running,
            time_up_t0=2 * running,
            time_down_t0=hours * (not running),
            startup=[Startup(lag=hours, cost=start), Startup(lag=hours + 3, cost=1.6 * start)],
            piecewise_production=[
                Point(mw=mw, cost=price * (0.2 * most + mw + 0.2 * mw**2 / most))
                for mw in (least, (least + most) / 2, most)
            ],
        )
    capacity = sum(unit.power_output_maximum for unit in thermal.values())
    day = np.sin(math.pi * np.arange(periods) / min(periods, 24)) ** 2
    demand = capacity * (0.42 + 0.3 * day + random.uniform(-0.02, 0.02, periods))
    wind = capacity * random.uniform(0.02, 0.1, periods)
    farm = Renewable(power_output_minimum=[0] * periods, power_output_maximum=wind.tolist())
    return Fleet(
        time_periods=periods,
        demand=demand.tolist(),
        reserves=(0.04 * demand).tolist(),
        thermal_generators=thermal,
        renewable_generators={"wind": farm},
    )
