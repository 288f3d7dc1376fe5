"""The `problem` section of a scenario: one model for each `kind`, each with `build(seed)`."""

from typing import Annotated, TypeAlias

from pydantic import Field

from swarm.problems.centers import MedianSettings, QuadraticSettings
from swarm.problems.commitment.settings import CommitmentSettings
from swarm.problems.coupled.settings import CoupledSettings
from swarm.problems.general.python import PythonSettings
from swarm.problems.general.qp import QpSettings
from swarm.problems.mining import MiningSettings
from swarm.problems.smps.settings import SmpsSettings
from swarm.problems.wta.settings import AssignmentSettings

ProblemSettings: TypeAlias = Annotated[
    QuadraticSettings
    | MedianSettings
    | QpSettings
    | PythonSettings
    | CoupledSettings
    | CommitmentSettings
    | SmpsSettings
    | AssignmentSettings
    | MiningSettings,
    Field(discriminator="kind"),
]
