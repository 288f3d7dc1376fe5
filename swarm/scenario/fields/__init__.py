"""The base model and the field types that every section of a scenario is made of.

A validator raises `InputError` or `ValueError` with the fault and its mend; the loader adds the
file, the line and the field. Relative paths are resolved against `context["base"]`.
"""

from swarm.scenario.fields.agents import AgentRef, Roster
from swarm.scenario.fields.arrays import (
    LargeMatrix,
    LowerBounds,
    Matrix,
    Positions,
    ProbabilityMatrix,
    UpperBounds,
    Vector,
)
from swarm.scenario.fields.base import Model, alternatives, fault, fixed_words, keys_of
from swarm.scenario.fields.links import Links
from swarm.scenario.fields.paths import InputFile, input_file
from swarm.scenario.fields.quantities import Bandwidth, Distance, Duration, Probability, Size, Speed
from swarm.scenario.fields.stored import StoredMatrix

__all__ = [
    "AgentRef",
    "Bandwidth",
    "Distance",
    "Duration",
    "InputFile",
    "LargeMatrix",
    "Links",
    "LowerBounds",
    "Matrix",
    "Model",
    "Positions",
    "Probability",
    "ProbabilityMatrix",
    "Roster",
    "Size",
    "Speed",
    "StoredMatrix",
    "UpperBounds",
    "Vector",
    "alternatives",
    "fault",
    "fixed_words",
    "input_file",
    "keys_of",
]
