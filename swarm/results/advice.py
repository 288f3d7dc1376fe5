"""What to try after a run that did not converge."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from swarm.problems.base import Problem
from swarm_agents.methods import BUILT_IN
from swarm_agents.runtime.machine import Status

if TYPE_CHECKING:
    from swarm.planning.plan import Plan

_FINE = 1e-3
"""An error that a user may well settle for."""


def after_stall(plan: "Plan", problem: Problem, statuses: Mapping[int, Status]) -> str:
    """The likely cause and its mend, if the agents stopped because they had stalled."""
    verdicts = [status.verdict for status in statuses.values() if status.verdict is not None]
    errors = [verdict.detail["stalled"] for verdict in verdicts if "stalled" in verdict.detail]
    if not errors:
        return ""
    settings, error = plan.scenario.algorithm, max(errors)
    if settings.method == "dgd":
        return "dgd settles beside the optimum unless its step shrinks: let it decay, or use nids."
    sentences = []
    if settings.method not in BUILT_IN:
        sentences.append(f"Check that a fixed point of {settings.label} is an optimum.")
    if settings.codec not in (None, "float64", "adaptive"):
        sentences.append("The codec may round away what is left to do: try float64.")
    if not settings.adapts:
        sentences.append("The step may not suit the problem: let algorithm.alpha adapt.")
    if error <= _FINE:
        sentences.append(f"If that is accurate enough, set stop.tolerance to {3 * error:.0e}.")
    return " ".join(filter(None, [problem.why_stalled(statuses), *sentences]))
