"""Single runs, each kept on disk, so that the study resumes and a part of it can be redone."""

import gc
import json
import math
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias
from unittest import mock

import numpy as np

from benchmarks.study.cases import TARGETS, Case, scenario
from swarm.engines import sim
from swarm.results.comparison.cases import make_grid
from swarm.results.comparison.measure import Trial
from swarm.results.comparison.statistics import bytes_sent
from swarm_agents.runtime.machine import Machine, build

_STATEFUL = ("swarm_agents.methods", "swarm_agents.runtime", "swarm_agents.wire")

Settings: TypeAlias = dict[str, Any]
"""A scenario's settings, by their dotted names."""


class Run(NamedTuple):
    """The figures are those of the moment when it reached the target, or was given up."""

    reached: bool
    time: float
    bytes: float
    rounds: int
    state: int
    """The most that one agent holds, as `state_bytes` counts it."""
    error: float
    deadline: float
    message: str


def state_bytes(agent: Machine) -> int:
    """The vectors and buffers that its method, its links and its codec hold; not its data."""
    seen: dict[int, object] = {}
    waiting: list[object] = [agent]
    while waiting:
        if id(item := waiting.pop()) in seen:
            continue
        seen[id(item)] = item
        ours = type(item).__module__.startswith(_STATEFUL)
        if ours or isinstance(item, dict | list | tuple | deque):
            waiting += gc.get_referents(item)
    held = (item for item in seen.values() if isinstance(item, np.ndarray | bytes))
    return sum(memoryview(item).nbytes for item in held)  # type: ignore[arg-type]


class Runner:
    """One method in one case. The runs of each `stage` have a file of their own."""

    def __init__(
        self, case: Case, method: str, folder: Path, trace: Path | None, stage: str = "reported"
    ) -> None:
        self.case, self.method, self._folder, self._trace = case, method, folder, trace
        self._file = folder / f"{case.name}-{method}-{stage}.json"
        known = json.loads(self._file.read_text()) if self._file.exists() else {}
        self._runs = {key: Run(*fields) for key, fields in known.items()}

    def run(self, seed: int, settings: Settings, deadline: float = math.inf) -> Run:
        key = json.dumps([seed, settings], sort_keys=True)
        run = self._runs.get(key)
        if run is None or (not run.reached and run.deadline < min(run.time, deadline)):
            run = self._runs[key] = self._measure(seed, settings, deadline)
            draft = self._file.with_suffix(".part")
            draft.write_text(json.dumps(self._runs))
            draft.replace(self._file)
        return run

    def _measure(self, seed: int, settings: Settings, deadline: float) -> Run:
        loaded = scenario(self.case, seed, self._folder, self._trace).with_settings(settings)
        target = TARGETS[self.case.problem]
        variant = make_grid(loaded, [self.method], {}, 1, target, False).variants[0]
        agents: list[Machine] = []

        def build_and_keep(*arguments: Any) -> Machine:
            agents.append(build(*arguments))
            return agents[-1]

        with mock.patch.object(sim, "build", build_and_keep):
            summary = Trial(variant, seed).run(deadline=deadline).summary
        if not agents:
            raise RuntimeError(f"{self.method} in {self.case.name}: {summary['message']}")
        return Run(
            reached=summary["reached"],
            time=summary["time"],
            bytes=bytes_sent(summary["messages"], summary["air"]),
            rounds=summary["rounds"],
            state=max(map(state_bytes, agents)),
            error=math.inf if summary["error"] is None else summary["error"],
            deadline=deadline,
            message=summary["message"],
        )
