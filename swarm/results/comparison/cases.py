"""What a comparison is made of: a variant for each method and setting, and a run for each seed."""

import hashlib
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from swarm.errors import InputError
from swarm.files.documents import parse_document
from swarm.files.spelling import quoted, respell
from swarm.planning.plan import make_plan
from swarm.results.comparison.bundle import Bundle
from swarm.results.comparison.contenders import KEYS, METHOD, Contender, Named, read_contenders
from swarm.scenario.model import Scenario

MOST_RUNS = 100_000
SMALLEST_TARGET = 1e-12
TUNING_SEEDS = 3
"""The most seeds that a method is tuned on."""
HELD_OUT = 1_000_000
"""Tuning seeds count up from this far beyond the scenario's, where no reported seed can be."""


@dataclass(frozen=True)
class Variant:
    """One method under one combination of the varied settings."""

    method: str
    settings: dict[str, Any]
    scenario: Scenario
    target: float
    tuning_seeds: int
    """How many seeds it is tuned on; 0 leaves its settings alone."""
    bundle: Bundle

    @cached_property
    def key(self) -> str:
        """Equal for two variants only if their runs are the same."""
        fixed = [self.varies(f"algorithm.{name}") for name in ("adapt", "gamma")]
        tuning = (self.tuning_seeds, fixed) if self.tuning_seeds else None
        text = repr((self.bundle.digest, self.target, tuning))
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def varies(self, key: str) -> bool:
        return any(respell(varied, [key]) == key for varied in self.settings)


@dataclass(frozen=True)
class Grid:
    """Every variant, with the methods changing fastest, and every seed."""

    scenario: Scenario
    methods: list[str]
    vary: dict[str, list[Any]]
    variants: list[Variant]
    seeds: list[int]
    target: float

    @property
    def tuning_seeds(self) -> list[int]:
        count = max(variant.tuning_seeds for variant in self.variants)
        return [(self.seeds[0] + HELD_OUT + k) % 2**63 for k in range(count)]

    def check_runnable(self) -> None:
        """Variants that are refused count as failed runs, but if all are, the input is at fault."""
        refusals = []
        for variant in self.variants:
            try:
                make_plan(variant.scenario)
            except InputError as error:
                refusals.append(error)
            else:
                return
        raise refusals[0]

    def outline(self) -> dict[str, Any]:
        """Plain values that say what is compared."""
        return {
            "version": 1,
            "scenario": Path(self.scenario.source.name).name,
            "description": self.scenario.description,
            "problem": self.scenario.problem.kind,
            "methods": self.methods,
            "vary": self.vary,
            "seeds": self.seeds,
            "target": self.target,
            "tuned": list(dict.fromkeys(v.method for v in self.variants if v.tuning_seeds)),
            "tuning_seeds": self.tuning_seeds,
        }


def parse_vary(options: Iterable[str]) -> dict[str, list[Any]]:
    """Read each `KEY=V1,V2`. A value may be a list or a mapping with commas of its own."""
    vary: dict[str, list[Any]] = {}
    for text in options:
        key, _, values = (part.strip() for part in text.partition("="))
        if not key or not values:
            raise InputError(
                f"--vary {quoted(text)}: write KEY=V1,V2, such as network.loss=0,0.1,0.3"
            )
        if key in vary:
            raise InputError(f"--vary {quoted(key)}: is given twice; list all its values once")
        vary[key] = parse_document(f"[{values}]", f"--vary {key}")
    return vary


def _distinct(items: Iterable[Any], option: str) -> list[Any]:
    if isinstance(items, str | Mapping) or not isinstance(items, Iterable):
        raise InputError(f"{option}: needs a list, not {quoted(items)}")
    kept: list[Any] = []
    for item in items:
        plain = item.tolist() if hasattr(item, "tolist") else item
        plain = str(plain) if isinstance(plain, Path) else plain
        if plain in kept:
            raise InputError(f"{option}: lists {quoted(plain)} twice; keep one")
        kept.append(plain)
    if not kept:
        raise InputError(f"{option}: is empty; give at least one")
    return kept


def _check_vary(vary: Mapping[str, Any], contenders: Sequence[Contender]) -> None:
    fixed = {key: contender.label for contender in contenders for key in contender.choices}
    for key in vary:
        name = respell(key, ["seed", "stop.tolerance", "design", "algorithm", *KEYS])
        if name == "seed":
            raise InputError("--vary seed: use --seeds N, which counts up from the scenario's seed")
        if name == "stop.tolerance":
            raise InputError(
                "--vary stop.tolerance: all runs share one error; set it with --target"
            )
        if method := fixed.get(name) or fixed.get(f"{name}.method"):
            raise InputError(f"--vary {name}: --methods {method} sets it too; keep one of the two")


def make_grid(
    scenario: Scenario,
    methods: Named | Iterable[Named] | None,
    vary: Mapping[str, Iterable[Any]],
    seeds: int,
    target: float | None,
    tune: bool | Named | Iterable[Named],
) -> Grid:
    """Check a comparison's arguments, and every scenario that they give, before anything runs."""
    target = scenario.stop.tolerance if target is None else target
    if not isinstance(target, int | float) or not SMALLEST_TARGET <= target < 1:
        raise InputError(f"--target: needs an error from {SMALLEST_TARGET:g} to below 1, like 1e-4")
    if not isinstance(seeds, int) or seeds < 1:
        raise InputError(f"--seeds: needs a count of at least 1, not {quoted(seeds)}")
    base = Path(scenario.source.name).absolute().parent
    named = [] if methods is None else read_contenders(methods, "--methods", base)
    names = named or [Contender(scenario.algorithm.label, {METHOD: scenario.algorithm.method})]
    tuned = names if tune is True else read_contenders(tune, "--tune-only", base) if tune else []
    if strangers := [name.label for name in tuned if name not in names]:
        raise InputError(f"--tune-only: {strangers[0]} is not compared; add it to --methods")
    if not isinstance(vary, Mapping):
        raise InputError('vary: needs a list for each key, as in {"network.loss": [0, 0.3]}')
    values = {key: _distinct(listed, f"--vary {key}") for key, listed in vary.items()}
    _check_vary(values, named)
    if (runs := len(names) * seeds * math.prod(map(len, values.values()))) > MOST_RUNS:
        raise InputError(f"that makes {runs:,} runs; the limit is {MOST_RUNS:,}, so vary less")

    chosen = {name.label: name.settings(scenario) if named else {} for name in names}
    variants = []
    pool: dict[bytes, bytes] = {}
    for *combination, name in itertools.product(*values.values(), names):
        settings = dict(zip(values, combination, strict=True))
        varied = scenario.with_settings({**chosen[name.label], **settings})
        label = name.label if named else varied.algorithm.label
        tuning = min(seeds, TUNING_SEEDS) if name in tuned else 0
        variants.append(Variant(label, settings, varied, target, tuning, Bundle.pack(varied, pool)))
    labels = list(dict.fromkeys(variant.method for variant in variants))
    first = scenario.seed
    return Grid(scenario, labels, values, variants, list(range(first, first + seeds)), target)
