"""The `smps` section of a scenario."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveInt, field_validator, model_validator

from swarm.errors import InputError
from swarm.files.limits import MAX_AGENTS
from swarm.files.spelling import quoted
from swarm.problems.consensus import ConsensusSettings
from swarm.scenario.fields import InputFile, fault

if TYPE_CHECKING:
    from swarm.files.mps import MpsFile
    from swarm.files.smps_time import Periods
    from swarm.problems.base import Problem
    from swarm.problems.smps.scenarios import Scenario

_MOST_SCENARIOS = MAX_AGENTS
_MOST_ENTRIES = 30_000_000
"""Coefficients, rows and columns, over all scenarios."""
_ENDINGS = {"time": (".tim", ".time"), "stoch": (".sto", ".stoch", ".stoc")}


class _Beside(type(Path())):  # type: ignore[misc]
    """A file that was found beside the core. With another core, it is looked for again."""


class SmpsSettings(ConsensusSettings):
    """A stochastic program in SMPS files, with one term for each scenario."""

    kind: Literal["smps"]
    file: InputFile
    """The core file."""
    time: InputFile | None = None
    """The time file; by default the core's name with `.tim`."""
    stoch: InputFile | None = None
    """The stoch file; by default the core's name with `.sto`."""
    sample: PositiveInt | None = Field(default=None, le=_MOST_SCENARIOS)
    """Draw so many scenarios from the `seed`, in place of all of them."""
    relax: bool = False
    """Solve the linear relaxation of a core with integer columns."""
    max_nodes: PositiveInt | None = None
    """End branch and bound after so many nodes, with the best plan and its gap."""

    @field_validator("time", "stoch", mode="wrap")
    @classmethod
    def _named(cls, value: Any, read: Any) -> Any:
        return None if isinstance(value, _Beside) else read(value)

    @model_validator(mode="after")
    def _find_companions(self) -> Self:
        core = self.file
        for key, endings in _ENDINGS.items():
            if core.suffix.lower() in endings:
                raise fault(["file"], f"{core.name} is a {key} file; name the core file here")
            if getattr(self, key) is not None:
                continue
            names = [core.stem.lower() + ending for ending in endings]
            found = [file for file in core.parent.iterdir() if file.name.lower() in names]
            found = [file for file in found if file.stem == core.stem] or found
            if len(found) != 1:
                what = "several files" if found else f"no {core.stem}{endings[0]}"
                raise fault(["file"], f"found {what} beside it; name the {key} file in `{key}`")
            setattr(self, key, _Beside(found[0]))
        return self

    def build(self, seed: int) -> "Problem":
        core, periods, scenarios = self._read(seed)
        # The solvers are slow to import, and a refusal need not wait for them.
        from swarm.problems.smps.problem import IntegerSmpsProblem, SmpsProblem
        from swarm.problems.smps.tree import ScenarioTree

        tree = ScenarioTree(core, periods, scenarios)
        groups = self.groups([program.effort for program in tree.programs])
        if core.integer and not self.relax:
            if obstacle := tree.obstacle_to_branching():
                column, record = next(iter(core.integer.items()))
                message = (
                    f"{quoted(tree.columns[column])} is an integer column, but branch and bound "
                    f"{obstacle}; set `relax: true` to solve the linear relaxation"
                )
                raise InputError(f"problem.file: {record.fault(message)}")
            return IntegerSmpsProblem(tree, groups, self.max_nodes)
        if self.max_nodes:
            raise InputError("problem.max_nodes: is only for integer columns; leave it out")
        return SmpsProblem(tree, groups)

    def _read(self, seed: int) -> tuple["MpsFile", "Periods", list["Scenario"]]:
        from swarm.files.mps import read_mps
        from swarm.files.smps_stoch import read_stoch
        from swarm.files.smps_time import read_time
        from swarm.problems.smps import scenarios

        assert self.time is not None and self.stoch is not None
        key = "file"
        try:
            core = read_mps(self.file)
            core.model().check_convex(self.file)
            key = "time"
            periods = read_time(self.time, core)
            key = "stoch"
            distributions = read_stoch(self.stoch, core, periods)
        except InputError as error:
            raise InputError(f"problem.{key}: {error}") from None
        size = len(core.entries) + len(core.kinds) + len(core.columns) + len(core.curvature)
        most = max(1, min(_MOST_SCENARIOS, _MOST_ENTRIES // size))
        if self.sample is not None:
            if self.sample > most:
                raise InputError(f"problem.sample: a core of this size allows at most {most:,}")
            random = np.random.default_rng(seed)
            chosen = scenarios.sample(distributions, len(periods.names), self.sample, random)
        elif (count := scenarios.count(distributions)) > most:
            raise InputError(
                f"problem.stoch: {self.stoch} has {_spelled(count)} scenarios, and the limit is "
                f"{most:,}; draw some of them with `sample: N`, as in `sample: {min(most, 50)}`"
            )
        else:
            chosen = scenarios.expand(distributions)
        return core, periods, chosen


def _spelled(count: int) -> str:
    """A count may be too large for a float."""
    if count < 10**12:
        return f"{count:,}"
    power = math.floor(math.log10(count) + 1e-4)
    return f"{count / 10**power:.3g}e+{power}"
