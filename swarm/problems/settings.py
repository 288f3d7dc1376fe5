"""The `problem` section of a scenario: one model for each `kind`, each with `build(seed)`."""

from typing import Annotated, TypeAlias

from pydantic import Field

from swarm.problems.centers import MedianSettings, QuadraticSettings

ProblemSettings: TypeAlias = Annotated[
    QuadraticSettings | MedianSettings,
    Field(discriminator="kind"),
]
