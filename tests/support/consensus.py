"""Build consensus problems, and drive their goals with no protocol or network."""

from dataclasses import dataclass

import numpy as np
from pydantic import TypeAdapter

from swarm.problems.consensus import relative
from swarm.problems.settings import ProblemSettings
from swarm_agents.problems.base import Verdict
from tests.support.waves import drive

_SETTINGS = TypeAdapter(ProblemSettings)


def build(seed=0, **fields):
    return _SETTINGS.validate_python(fields).build(seed)


@dataclass
class Ending:
    status: str
    verdict: Verdict | None
    phases: set[str]
    """The side problems that the swarm turned to."""

    def assert_at(self, solution, objective, tolerance=1e-5):
        assert self.status == "converged"
        point = np.array(self.verdict.detail["point"])
        assert relative(point - solution, np.array(solution)) <= tolerance
        if objective is not None:
            assert relative(self.verdict.objective - objective, objective) <= tolerance


def solve(problem, *, rounds=3000, stale=False, **options):
    """With `stale`, waves mix rounds, get lost and repeat, and agents lose their memory."""
    chaos = np.random.default_rng(0) if stale else None
    run = drive(problem, rounds=rounds, every=3, chaos=chaos, **options)
    phases = {decision.notes.get("phase") for decision in run.decisions} - {None}
    return Ending(run.status, run.decisions[-1].verdict, phases)
