"""The step sizes that a run starts with."""

import math

from swarm.designs.model import Design
from swarm.problems.base import Traits
from swarm.scenario.algorithm import AlgorithmSettings

GAMMA = 0.9


def first_alpha(settings: AlgorithmSettings, design: Design, traits: Traits) -> float:
    """The inverse of the terms' curvature, less on a design that mixes slowly."""
    if settings.alpha != "auto":
        return settings.alpha
    gap = min(design.connectivity, 2.0) if design.links else 2.0
    return settings.step_scale * math.sqrt(gap * (4 - gap)) / 2 / traits.curvature


def relaxation(settings: AlgorithmSettings) -> float:
    return GAMMA if settings.gamma == "auto" else settings.gamma
