"""Carrying out a comparison."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from pathlib import Path
from typing import Any, NamedTuple

from swarm.results.comparison.cases import Grid, Variant, make_grid
from swarm.results.comparison.contenders import Named
from swarm.results.comparison.measure import Measurement, Trial, failure
from swarm.results.comparison.results import Comparison
from swarm.results.comparison.statistics import summarise_runs
from swarm.results.comparison.store import Store
from swarm.results.comparison.tuning import Tuning, step_factor
from swarm.results.comparison.tuning import tune as best_settings
from swarm.results.comparison.workers import Workers, open_workers
from swarm.scenario.loading import ScenarioLike, load

_WAKE_EVERY = 1.0
"""Real seconds between two reports of progress while no run ends."""


class _Task(NamedTuple):
    variant: Variant
    seed: int | None
    """`None` tunes the variant."""


def _measure(variant: Variant, seed: int, tuning: Tuning) -> Measurement:
    return Trial(variant, seed).run(**tuning)


class Runner:
    """Makes the runs of `grid` that `folder` does not hold yet."""

    def __init__(self, grid: Grid, folder: Path | None) -> None:
        self.grid = grid
        self._store = store = None if folder is None else Store(folder, grid)
        self._tunings: dict[str, Tuning] = {}
        self._measured: dict[tuple[str, int], Measurement] = {}
        # Two names for the same method, such as `auto` and `splitting`, share their runs.
        self._variants = list({variant.key: variant for variant in grid.variants}.values())
        for variant in self._variants:
            if not variant.tuning_seeds:
                self._tunings[variant.key] = {}
            elif store and (tuning := store.tuning(variant)):
                self._tunings[variant.key] = tuning
            for seed in grid.seeds:
                if store and (found := store.measurement(variant, seed)):
                    self._measured[variant.key, seed] = found
        self.total = sum(len(grid.seeds) + bool(v.tuning_seeds) for v in self._variants)
        """Runs, and searches for the best settings."""

    @property
    def done(self) -> int:
        searches = sum(v.key in self._tunings for v in self._variants if v.tuning_seeds)
        return len(self._measured) + searches

    def run(self, workers: Workers, progress: Callable[[int, int], None] | None) -> None:
        """Seed by seed, so that a comparison that is cut short is still an even one."""
        queue = deque(_Task(v, None) for v in self._variants if v.key not in self._tunings)
        queue += self._runs([v for v in self._variants if v.key in self._tunings])
        running: dict[Future[Any], _Task] = {}
        while queue or running:
            capacity = workers.capacity()
            while queue and len(running) < capacity:
                task = queue.popleft()
                running[self._submit(workers, task)] = task
            for future in wait(running, _WAKE_EVERY, FIRST_COMPLETED).done:
                task = running.pop(future)
                self._take(task, future)
                if task.seed is None:
                    queue += self._runs([task.variant])
            if progress is not None:
                progress(self.done, self.total)

    def _runs(self, variants: list[Variant]) -> list[_Task]:
        return [
            _Task(variant, seed)
            for seed in self.grid.seeds
            for variant in variants
            if (variant.key, seed) not in self._measured
        ]

    def _submit(self, workers: Workers, task: _Task) -> Future[Any]:
        variant, seed = task
        if seed is None:
            return workers.submit(best_settings, variant, self.grid.tuning_seeds)
        return workers.submit(_measure, variant, seed, self._tunings[variant.key])

    def _take(self, task: _Task, future: Future[Any]) -> None:
        """A lost worker's runs count as failed. They are not stored, so resuming tries again."""
        variant, seed = task
        lost = "it was cancelled" if future.cancelled() else future.exception()
        if lost is not None:
            reason = str(lost).strip().split("\n")[0] or type(lost).__name__
            self._tunings.setdefault(variant.key, {})
            for each in self.grid.seeds if seed is None else [seed]:
                self._measured[variant.key, each] = failure(f"The worker was lost: {reason}")
        elif seed is None:
            self._tunings[variant.key] = future.result()
            if self._store:
                self._store.keep_tuning(variant, future.result())
        else:
            self._measured[variant.key, seed] = future.result()
            if self._store:
                self._store.keep_measurement(variant, seed, future.result())

    def finish(self) -> Comparison:
        """Sum up the runs so far, and write the results."""
        groups, runs, curves = [], [], []
        for variant in self.grid.variants:
            found = {seed: self._measured.get((variant.key, seed)) for seed in self.grid.seeds}
            if measured := {seed: one for seed, one in found.items() if one is not None}:
                tuning = self._tunings.get(variant.key, {})
                label = {
                    "method": variant.method,
                    "settings": variant.settings,
                    "step_scale": step_factor(variant, tuning),
                    "tuning": tuning,
                }
                own = [one.summary | label | {"seed": seed} for seed, one in measured.items()]
                groups.append(label | summarise_runs(own))
                runs += own
                curves += [one.curve for one in measured.values()]
        folder = self._store.folder if self._store else None
        complete = self.done == self.total
        outline = self.grid.outline() | {"inherited": bool(self._store and self._store.inherited)}
        comparison = Comparison(outline, groups, runs, curves, complete, folder)
        if folder is not None:
            comparison.save(folder)
        return comparison


def compare(
    scenario: ScenarioLike,
    methods: Named | Iterable[Named] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int = 6,
    *,
    target: float | None = None,
    tune: bool | Named | Iterable[Named] = False,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Run each of `methods`, under each combination of `vary`, on `seeds` seeds.

    A method is the name of an algorithm, a design or a mode, or your own: a `swarm.Method` class
    or `FILE.py:Class`. Each run is measured until its true error is
    `target`, by default the scenario's tolerance. `tune` searches for the best settings of every
    method, or of those that it lists, on other seeds. `out` names a folder for the results, from
    which the same call resumes. Runs are made by `jobs` local processes, or by the Dask cluster at
    `scheduler`. `progress` is called with the tasks done and the tasks in all.

    >>> result = compare("clean", ["auto", "lockstep"], {"network.loss": [0, 0.3]}, seeds=2)
    >>> [group["reached"] for group in result.groups]
    [2, 2, 2, 2]
    """
    grid = make_grid(load(scenario, settings), methods, vary or {}, seeds, target, tune)
    grid.check_runnable()
    with open_workers(jobs, scheduler) as workers:
        runner = Runner(grid, None if out is None else Path(out))
        try:
            runner.run(workers, progress)
        finally:
            comparison = runner.finish()
    return comparison
