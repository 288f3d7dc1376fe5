"""The study of docs/study.md: designs and tuned baselines, by loss, on a sparse radio graph.

    python -m benchmarks.study

It rewrites the page's tables and its picture. All times are
scenario times, so the figures do not depend on the machine or its load.
"""

import math
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import swarm
from benchmarks import study_page
from benchmarks.study_page import Cell
from swarm.planning.specs import RELAXED
from swarm.problems.centers import CentersGenerator
from swarm.problems.mining import MiningGenerator
from swarm.problems.wta.settings import AssignmentGenerator
from swarm.results.comparison.cases import Variant, make_grid
from swarm.results.comparison.measure import Trial
from swarm.results.comparison.statistics import summarise_runs
from swarm.results.comparison.tuning import tune

SCENARIO = Path(__file__).with_suffix(".yaml")
TARGETS = {"quadratic": 1e-6, "wta": 1e-4, "mining": 1e-3}
LOSSES = (0.0, 0.1, 0.3, 0.5)
DESIGNS = ("auto", "direct", "laplacian", "auto+lockstep")
REFINED = ("admm", "pdhg", "p_extra", "centralized", "progressive_hedging")
BASELINES = (*REFINED, "gossip")
OTHER_RADIOS = ("ring", "grid", "random", "complete")
OTHER_METHODS = ("auto", "admm", "centralized")

GAMMAS = (0.7, 0.8, 0.9, 0.95, 0.99)
SEEDS = {"auto": 3, "admm": 3}
"""On lossy links. The methods that come nowhere near these two run on one seed."""
GOSSIP_STEPS = (1 / 16, 1 / 4, 1.0, 4.0, 16.0)
GOSSIP_TIME = 5.0
"""Gossip comes nowhere near the targets, so it is judged by its error after so many seconds."""


def instance(kind: str) -> dict[str, Any]:
    """What `generate` gives on seed 0, written out so that other seeds change only the network."""
    data: dict[str, Any]
    if kind == "quadratic":
        drawn = CentersGenerator(agents=16, size=10).draw(0)
        data = dict(zip(("centers", "weights"), drawn, strict=True))
    elif kind == "wta":
        values, probabilities, _ = AssignmentGenerator(agents=16).draw(0)
        data = {"values": values, "probabilities": probabilities}
    else:
        data = MiningGenerator(agents=16).draw(0)
    return {"kind": kind, **{name: array.tolist() for name, array in data.items()}}


class Contender:
    """One method on one problem and radio graph, under the best settings found so far."""

    def __init__(self, kind: str, radio: str | None, method: str) -> None:
        self.kind, self.radio, self.method = kind, radio, method
        changes: dict[str, Any] = {"problem": instance(kind)}
        if radio is not None:
            changes["radio"] = {"topology": radio}
        if method == "gossip":
            changes["stop.max_time"] = GOSSIP_TIME
        self._scenario = swarm.load(SCENARIO, changes)
        self.settings: dict[str, Any] = {}
        self._trial = Trial(self._variant(0.0, {}), 0)
        """Serves every run, so that the central solve is made once."""

    def _variant(self, loss: float, settings: dict[str, Any]) -> Variant:
        changes = {f"algorithm.{name}": value for name, value in settings.items()}
        scenario = self._scenario.with_settings({"network.loss": loss, **changes})
        return make_grid(scenario, [self.method], {}, 1, TARGETS[self.kind], False).variants[0]

    def _run(
        self, loss: float, settings: dict[str, Any], seed: int = 0, deadline: float = math.inf
    ) -> dict[str, Any]:
        trial = self._trial
        trial.variant, trial.seed = self._variant(loss, settings), seed
        return trial.run(settings.get("step_scale", 1.0), deadline).summary

    def find_step(self) -> None:
        """The best fixed step on clean links, as `swarm compare --tune` finds it."""
        fixed = {"adapt": False}
        if self.method == "gossip":
            step = min(GOSSIP_STEPS, key=lambda step: self._run(0.0, {"step_scale": step})["error"])
        else:
            step = tune(self._variant(0.0, fixed), [0])["step_scale"]
        self.settings = {**fixed, "step_scale": step}

    def refine(self, loss: float) -> None:
        """Try each rival setting in turn, and keep it if it is sooner."""
        best, tried = math.inf, []
        for rival in self._rivals():
            if rival not in tried:
                tried.append(rival)
                run = self._run(loss, rival, deadline=best)
                if run["reached"] and run["time"] < best:
                    best, self.settings = run["time"], rival

    def _rivals(self) -> Iterator[dict[str, Any]]:
        """Each builds on the best so far."""
        yield self.settings
        if self.method in RELAXED:
            yield from (self.settings | {"gamma": gamma} for gamma in GAMMAS)
            step = self.settings["step_scale"]
            yield from (self.settings | {"step_scale": step * 2**k} for k in (-0.5, 0.5))
        yield self.settings | {"adapt": not self.settings["adapt"]}

    def measure(self, loss: float) -> Cell:
        seeds = SEEDS.get(self.method, 1) if loss else 1
        runs = [self._run(loss, self.settings, seed) for seed in range(seeds)]
        if broken := [
            run["message"] for run in runs if run["status"] == "failed" and not run["rounds"]
        ]:
            raise RuntimeError(f"{self.method} on {self.kind}: {broken[0]}")
        figures = summarise_runs(runs)
        return Cell(
            kind=self.kind,
            radio=self.radio,
            method=self.method,
            baseline=self.method in BASELINES,
            loss=loss,
            target=TARGETS[self.kind],
            time=figures["time"]["median"],
            bytes=figures["bytes"]["median"],
            rounds=figures["rounds"]["median"],
            error=runs[0]["error"],
            ended=runs[0]["time"],
            settings=self.settings,
        )


def contend(kind: str, radio: str | None, method: str) -> list[Cell]:
    """Tune a baseline, or leave a design as it comes, and measure it at each loss."""
    contender, cells = Contender(kind, radio, method), []
    if method in BASELINES:
        contender.find_step()
    for loss in LOSSES if radio is None else LOSSES[:1]:
        # Loss changes the iterates of ADMM. The others only wait longer, so their best stands.
        if (method == "admm" and loss <= 0.3) or (not loss and method in REFINED):
            contender.refine(loss)
        cells.append(contender.measure(loss))
    print(f"{kind}, {radio or 'study'} radio, {method}: done", file=sys.stderr, flush=True)
    return cells


def main() -> None:
    tasks: list[tuple[str, str | None, str]]
    tasks = [(kind, None, method) for kind in TARGETS for method in DESIGNS + BASELINES]
    tasks += [("quadratic", radio, method) for radio in OTHER_RADIOS for method in OTHER_METHODS]
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        cells = [cell for own in pool.map(contend, *zip(*tasks, strict=True)) for cell in own]
    study_page.rewrite(cells)
    print(study_page.headline(cells))


if __name__ == "__main__":
    main()
