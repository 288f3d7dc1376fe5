"""One case of the study: tune the rivals on some seeds, then measure the best on others."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.study.cases import Case, Network
from benchmarks.study.runs import Run, Runner, Settings
from swarm.results.comparison.cases import HELD_OUT
from swarm_agents.methods import load

OURS = "splitting"
HUBS = ("progressive_hedging", "centralized")
RIVALS = ("admm", "pdhg", "progressive_hedging")
GRADIENT = ("nids", "extra", "gradient_tracking")
SHOWCASE = Case("quadratic", Network("tdma", 0.0))
"""The case in which every rival is measured, and these too:"""
OTHERS = ("p_extra", "centralized", *GRADIENT)
"""`p_extra` is `pdhg` at one `gamma`, and `centralized` is `progressive_hedging` at another."""

TUNING_SEEDS = (HELD_OUT, HELD_OUT + 1)
PATIENCE = 6
"""A rival is given up at so many times the time that splitting took on the same seed."""
HOPELESS, FINALIST = 1.5, 1.1
"""Times the best of its family's time in tuning: beyond the first, a rival is not tuned for the
networks that follow. Within the second, it is measured."""
GAMMAS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)
WEIGHTS: tuple[Settings, ...] = (
    {},
    {"fitted": True},
    {"method": "direct", "objective": "resistance"},
)


class Entry(NamedTuple):
    settings: Settings
    pace: float
    """The mean time on the tuning seeds, over splitting's. Infinite if it was given up."""
    runs: list[Run]
    """On the reported seeds; empty unless it is a finalist."""


def contest(
    case: Case, before: dict[str, Entry] | None, seeds: int, folder: Path, trace: Path | None
) -> dict[str, Entry]:
    """`before` is the outcome on the network that this one's tuning starts from."""
    ours = Runner(case, OURS, folder, trace, "tuning")
    usual = sum(ours.run(seed, {}).time for seed in TUNING_SEEDS)
    names = [*RIVALS, *(OTHERS if case == SHOWCASE else ())]
    if before:
        names = [name for name in names if name in before and _within(before, name, HOPELESS)]
    entries = {OURS: Entry({}, 1.0, [])}
    for name in names:
        paces = [entries[other].pace for other in family(entries, name in HUBS)]
        horizon = usual * min(PATIENCE, HOPELESS * min(paces, default=math.inf))
        tuner = _Tuner(Runner(case, name, folder, trace, "tuning"), horizon)
        settings, time = tuner.tune(before[name].settings if before else None)
        entries[name] = Entry(settings, time / usual, [])
    for name, entry in entries.items():
        runner = Runner(case, name, folder, trace)
        if name == OURS:
            entry.runs.extend(runner.run(seed, {}) for seed in range(seeds))
        elif case == SHOWCASE or _within(entries, name, FINALIST):
            for seed, own in enumerate(entries[OURS].runs):
                entry.runs.append(runner.run(seed, entry.settings, PATIENCE * own.time))
    return entries


def family(entries: dict[str, Entry], hub: bool) -> list[str]:
    return [name for name in entries if name != OURS and (name in HUBS) == hub]


def _within(entries: dict[str, Entry], name: str, factor: float) -> bool:
    best = min(entries[other].pace for other in family(entries, name in HUBS))
    return entries[name].pace <= factor * best


class _Tuner:
    """Coordinate descent on the time. A trial is cut off as soon as it cannot win."""

    def __init__(self, runner: Runner, horizon: float) -> None:
        self._runner, self._horizon = runner, horizon
        self._best: Settings = {}
        self._score = (math.inf, math.inf)

    def tune(self, start: Settings | None) -> tuple[Settings, float]:
        """The best settings, and their time on all the tuning seeds."""
        self._try(start or {})
        if start is not None and self._runner.case.network.kind in ("links", "tdma"):
            # Only the loss is new. A method that waits for every value has the same iterates.
            if load(self._runner.method).delivery == "latest":
                self._walk_gamma()
        else:
            for change in self._choices(afresh=start is None):
                self._try(self._best | change)
            self._walk_step()
            before = self._best
            if start is None:
                self._walk_gamma()
            if self._best != before:
                self._walk_step()
        return self._best, self._score[0]

    def _choices(self, afresh: bool) -> Iterator[Settings]:
        method, (problem, network) = self._runner.method, self._runner.case
        if method not in HUBS:
            yield from ({"design": weights} for weights in (WEIGHTS if afresh else WEIGHTS[1:2]))
        if method not in HUBS and network.kind == "grenoble":
            yield {"design": self._best.get("design", {}) | {"max_loss": 0.3}}
        if problem != "quadratic" and afresh:  # Rivals never adapt on smooth terms.
            yield {"algorithm.adapt": False}

    def _walk_step(self) -> None:
        """By half octaves, each way for as long as that pays."""
        for stride in (0.5, -0.5):
            start = self._best
            while True:
                octaves = round(2 * math.log2(self._best.get("algorithm.step_scale", 1))) / 2
                step = {"algorithm.step_scale": 2 ** (octaves + stride)}
                if abs(octaves + stride) > 8 or not self._try(self._best | step):
                    break
            if self._best != start:
                return

    def _walk_gamma(self) -> None:
        if self._runner.method in (*GRADIENT, "p_extra"):
            return
        first = self._best.get("algorithm.gamma", 0.9)
        self._try(self._best | {"algorithm.gamma": first})
        place = GAMMAS.index(first)
        for onward in (GAMMAS[place + 1 :], GAMMAS[:place][::-1]):
            for gamma in onward:
                if not self._try(self._best | {"algorithm.gamma": gamma}):
                    break

    def _try(self, settings: Settings) -> bool:
        """Until some settings reach the target, the error at which they were given up decides."""
        settings = {key: value for key, value in settings.items() if value != {}}
        total, limit = 0.0, min(self._score[0], self._horizon)
        for left, seed in zip(range(len(TUNING_SEEDS), 0, -1), TUNING_SEEDS, strict=True):
            deadline = (limit - total) / left * (1.2 if left > 1 else 1)
            run = self._runner.run(seed, settings, deadline)
            if not run.reached or run.time > deadline:
                score = (math.inf, run.error)
                break
            total += run.time
        else:
            score = (total, 0.0)
        if score >= self._score:
            return False
        self._best, self._score = settings, score
        return True
