"""Parts of a `qp` that are MPS or LP files."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from swarm.errors import InputError
from swarm.files.mps_lp import read_model
from swarm.files.spelling import quoted, suggest
from swarm_agents.solvers.program import Indices, Program
from swarm_agents.wire.serialization import Array


@dataclass(frozen=True)
class FilePart:
    program: Program
    maximises: bool
    columns: list[str]
    order: Indices
    """The column of each of the program's variables."""

    def named(self, z: Array) -> dict[str, Any]:
        return dict(zip(self.columns, (z[np.argsort(self.order)] + 0.0).tolist(), strict=True))


def read_parts(
    paths: Sequence[Path | None], shared: Sequence[str] | None, relax: bool
) -> dict[int, FilePart]:
    """By each part's number. A path is `None` for a part given by matrices, which minimises."""
    if shared is None:
        raise InputError(
            "problem.shared: files name their columns; list the shared ones, as [x, y]"
        )
    if twice := [name for name, count in Counter(shared).items() if count > 1]:
        raise InputError(f"problem.shared: names {quoted(twice[0])} twice; keep one")
    parts = {
        number: _read(path, shared, relax, f"problem.parts.{number}.file")
        for number, path in enumerate(paths)
        if path is not None
    }
    senses = [number in parts and parts[number].maximises for number in range(len(paths))]
    if any(senses) and not all(senses):
        raise InputError(
            f"problem.parts.{senses.index(True)}: maximises, but part {senses.index(False)} "
            "minimises; give all parts one sense"
        )
    return parts


def _read(path: Path, shared: Sequence[str], relax: bool, place: str) -> FilePart:
    try:
        model = read_model(path)
        model.check_convex(path)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    numbers = {name: number for number, name in enumerate(model.columns)}
    if missing := [name for name in shared if name not in numbers]:
        raise InputError(
            f"{place}: {path} has no column {quoted(missing[0])}, and every part needs all of "
            f"`shared`, if only at a cost of 0; {suggest(missing[0], model.columns[:5000])}"
        )
    if model.integer.any() and not relax:
        raise InputError(
            f"{place}: {quoted(model.columns[model.integer.argmax()])} in {path} is an integer "
            "column, which `qp` cannot solve; set `relax: true` to solve the relaxation"
        )
    own = np.array([numbers[name] for name in shared])
    program, order = model.program(own, np.arange(len(own)))
    return FilePart(replace(program, integer=None), model.maximise, model.columns, order)
