"""The step sizes that a run of the splitting starts with."""

from swarm.designs.convergence import model_of
from swarm.designs.model import Design
from swarm.designs.turns import solves_in_turn
from swarm.problems.base import Traits
from swarm.scenario.algorithm import AlgorithmSettings


def first_alpha(settings: AlgorithmSettings, design: Design, traits: Traits) -> float:
    """The design's best step on model problems, for terms of this curvature."""
    if settings.alpha != "auto":
        return settings.alpha
    curvature = model_of(design.context).scale or traits.curvature
    return settings.step_scale * design.forecast.alpha / curvature


def relaxation(settings: AlgorithmSettings, design: Design) -> float:
    """The higher the faster, except where the totals circle; leaps to the average see to that.

    On a channel, the checks that order a leap are too rare, and the forecast allows for that.
    """
    if settings.gamma != "auto":
        return settings.gamma
    if solves_in_turn(design.context):
        return design.forecast.gamma
    return max(design.forecast.gamma, 0.95) if settings.adapts else design.forecast.gamma


def trusted_rounds(design: Design) -> int:
    """If the model is the problem itself, its steps stand for as long as it says they need."""
    return round(1.5 * design.forecast.rounds) if model_of(design.context).exact else 0


def uneven_step(design: Design) -> float | None:
    """What the agents need to balance `alpha` on a design whose `Z` is not its `W`."""
    return design.forecast.alpha if design.links and abs(design.Z - design.W).max() > 1e-9 else None
