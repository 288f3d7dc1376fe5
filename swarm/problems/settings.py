"""The `problem` section of a scenario: one model for each `kind`, each with `build(seed)`."""

from typing import Annotated, TypeAlias

from pydantic import Field

from swarm.problems.centers import MedianSettings, QuadraticSettings
from swarm.problems.commitment.settings import CommitmentSettings
from swarm.problems.mining import MiningSettings
from swarm.problems.python import PythonSettings
from swarm.problems.qp import QpSettings
from swarm.problems.wta.settings import AssignmentSettings

ProblemSettings: TypeAlias = Annotated[
    QuadraticSettings
    | MedianSettings
    | QpSettings
    | PythonSettings
    | CommitmentSettings
    | AssignmentSettings
    | MiningSettings,
    Field(discriminator="kind"),
]
