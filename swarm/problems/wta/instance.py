"""The instance files of Andersen, Pavlikov and Toffolo (2022)."""

from pathlib import Path

import numpy as np

from swarm.errors import InputError
from swarm.files.limits import MAX_AGENTS
from swarm.files.tables.cells import RowLimit
from swarm.files.tables.lines import Line, first_line, read_lines
from swarm_agents.wire.serialization import Array


def read_instance(path: Path) -> tuple[Array, Array, float]:
    """The values, the probabilities and each platform's units.

    The file has a line `platforms targets units`, a line with each target's value, and a line
    `platform target probability` for each pair, numbered from 0.
    """

    def refuse(line: Line, fault: str) -> InputError:
        return InputError(f"problem.file: {path}, line {line.number}: {fault}")

    def sizes(head: Line) -> tuple[int, int, float]:
        if len(head.values) not in (2, 3) or not all(
            count >= 1 and count.is_integer() for count in head.values[:2]
        ):
            fault = "needs the numbers of platforms, targets and units, such as `50 100 1`"
            raise refuse(head, fault)
        agents, targets, units, *_ = *head.values, 1.0
        if units < 0 or agents > MAX_AGENTS:
            raise refuse(head, f"needs at most {MAX_AGENTS:,} platforms, with 0 or more units each")
        return int(agents), int(targets), units

    if (first := first_line(path)) is None:
        lines = read_lines(path)
    else:
        agents, targets, _ = sizes(first)
        reason = f"line {first.number} gives {agents} platforms and {targets} targets"
        lines = read_lines(path, RowLimit(1 + targets + agents * targets, reason))
    if not lines:
        raise InputError(f"problem.file: {path} holds no numbers")
    agents, targets, units = sizes(lines.pop(0))
    for target, line in enumerate(lines[:targets]):
        if len(line.values) != 1 or line.values[0] < 0:
            raise refuse(line, f"needs the value of target {target} of {targets}, 0 or more")
    pairs: dict[tuple[int, int], Line] = {}
    for line in lines[targets:]:
        if len(line.values) != 3:
            raise refuse(line, f"needs `platform target probability`, after the {targets} values")
        agent, task, probability = line.values
        for name, number, count in (("platform", agent, agents), ("target", task, targets)):
            if not (number.is_integer() and 0 <= number < count):
                raise refuse(line, f"no {name} {number:g}; they are numbered 0 to {count - 1}")
        if not 0 <= probability <= 1:
            raise refuse(line, f"{probability:g} is not a probability from 0 to 1")
        first = pairs.setdefault((int(agent), int(task)), line)
        if first is not line:
            raise refuse(line, f"repeats the platform and target of line {first.number}")
    if len(pairs) < agents * targets:
        gap = next(k for k in range(len(pairs) + 1) if divmod(k, targets) not in pairs)
        raise InputError(
            f"problem.file: {path} has no line for platform {gap // targets} and target "
            f"{gap % targets}; it needs all {agents * targets} pairs, so it may have been cut short"
        )
    probabilities = np.empty((agents, targets))
    for pair, line in pairs.items():
        probabilities[pair] = line.values[2]
    return np.array([line.values[0] for line in lines[:targets]]), probabilities, units
