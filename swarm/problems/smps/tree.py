"""Each scenario's program, and the tree on whose nodes they must agree."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from swarm.files.mps import MpsFile
from swarm.files.smps_time import Periods
from swarm.files.spelling import quoted
from swarm.problems.smps.scenarios import Scenario
from swarm.problems.tree import Layout
from swarm_agents.solvers.conic import diagnose
from swarm_agents.solvers.program import Indices, Program, as_bounds
from swarm_agents.solvers.term import NoMinimum
from swarm_agents.wire.serialization import Array


class ScenarioTree:
    """The shared vector has a block for the root, and for each node after which scenarios part.

    Blocks go period by period, and within a period by first scenario. The columns of any other
    node are private.
    """

    def __init__(self, core: MpsFile, periods: Periods, scenarios: Sequence[Scenario]) -> None:
        base, stages = core.model(), np.array(periods.columns)
        self.columns, self.maximise = base.columns, base.maximise
        self.probabilities = [scenario.probability for scenario in scenarios]
        self.first = [self.columns[column] for column in np.flatnonzero(stages == stages.min())]
        """The root's columns, with which the shared vector begins."""
        shared: list[list[int]] = [[] for _ in scenarios]
        indices: list[list[int]] = [[] for _ in scenarios]
        labels: list[str] = []
        endings = [scenario.history(-1) for scenario in scenarios]
        for period in np.unique(stages).tolist():
            columns = np.flatnonzero(stages == period).tolist()
            root, nodes = not labels, dict[object, list[int]]()
            for term, scenario in enumerate(scenarios):
                nodes.setdefault(scenario.history(period), []).append(term)
            for terms in nodes.values():
                if not root and len({endings[term] for term in terms}) == 1:
                    continue
                for term in terms:
                    shared[term] += columns
                    indices[term] += range(len(labels), len(labels) + len(columns))
                where = "" if len(terms) == len(scenarios) else f" in scenarios {_runs(terms)}"
                labels += [self.columns[column] + where for column in columns]
        self.layout = Layout([np.array(index) for index in indices], labels)
        self.programs: list[Program] = []
        self._orders: list[Indices] = []
        for scenario, own, index in zip(scenarios, shared, self.layout.indices, strict=True):
            program, order = scenario.model(core, base).program(np.array(own), index)
            self.programs.append(program.weighted(scenario.probability))
            self._orders.append(order)

    def named(self, term: int, z: Array) -> dict[str, Any]:
        """A scenario's variables by column name, in the core's order."""
        values = z[np.argsort(self._orders[term])] + 0.0
        return dict(zip(self.columns, values.tolist(), strict=True))

    def obstacle_to_branching(self) -> str | None:
        """What branch and bound needs and does not find here."""
        size = len(self.layout.labels)
        if any(len(program.index) < size for program in self.programs):
            return "needs a tree that branches only once"
        if self.programs[0].P.nnz:
            return "needs a linear objective"
        for term, program in enumerate(self.programs):
            _, low, high = as_bounds(program)
            binary = (program.integer & (low >= 0) & (high <= 1))[:size]
            if not binary.all():
                name = quoted(self.layout.labels[int(binary.argmin())])
                return f"needs every shared column to be binary, which {name} is not"
            try:
                diagnose(program)
            except NoMinimum as trouble:
                if trouble.status == "unbounded":
                    return f"needs costs that are bounded below, unlike those of scenario {term}"
        return None


def _runs(terms: list[int]) -> str:
    """As in `0-4, 9`; at most three runs."""
    runs = np.split(terms, np.flatnonzero(np.diff(terms) > 1) + 1)
    words = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:3]]
    return ", ".join(words) + ", ..." * (len(runs) > 3)
