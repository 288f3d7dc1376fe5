"""The buses and branches of a MATPOWER case, version 1 or 2. The file is read, never run."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from swarm.errors import InputError
from swarm.files.spelling import quoted
from swarm.files.text import read_text

_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$(?s:.*?)^[ \t]*%\}[ \t]*$|[%#].*", re.MULTILINE)
_STATEMENT = r"(?:^|;)[ \t]*(?:\w+\.)?{}[ \t]*"
_WORD = re.compile(r"\.\.\..*\n|[;\n]|[^\s,;]+")
_ISOLATED = 4


class Branch(NamedTuple):
    source: int
    target: int
    reactance: float
    """Radians for each MW, with a transformer's ratio taken in."""
    shift: float
    """Radians."""
    rating: float
    """MW; `inf` for no limit."""


@dataclass(frozen=True)
class Case:
    """What is in service."""

    loads: dict[int, float]
    """MW, by the bus's number."""
    branches: list[Branch]


class _Row(NamedTuple):
    place: str
    values: list[float]


def read_case(path: Path) -> Case:
    text = _COMMENT.sub(lambda found: "\n" * found[0].count("\n"), read_text(path))
    loads: dict[int, float] = {}
    known: set[float] = set()
    for place, (number, kind, load, *_) in _table(path, text, "bus", 3):
        if not number.is_integer() or number in known:
            raise InputError(f"{place}: the bus number {number:g} must be whole, and used once")
        _check_finite(place, {"Pd": load})
        known.add(number)
        if kind != _ISOLATED:
            loads[int(number)] = load
    base, branches = _base(path, text), []
    for place, values in _table(path, text, "branch", 11):
        source, target, _, reactance, _, rating, _, _, ratio, shift, status = values[:11]
        if missing := {source, target} - known:
            raise InputError(f"{place}: there is no bus {missing.pop():g} in mpc.bus")
        if not status or not {source, target} <= loads.keys():
            continue
        _check_finite(place, {"x": reactance, "ratio": ratio, "angle": shift, "status": status})
        if not rating >= 0:
            raise InputError(f"{place}: rateA is {rating:g}; give MW, or 0 for no limit")
        reactance *= (ratio or 1) / base
        branches.append(
            Branch(int(source), int(target), reactance, math.radians(shift), rating or math.inf)
        )
    for place, values in _table(path, text, "dcline", 3, needed=False):
        if values[2]:
            raise InputError(f"{place}: HVDC lines are not supported; set its status to 0")
    return Case(loads, branches)


def _check_finite(place: str, values: dict[str, float]) -> None:
    for name, value in values.items():
        if not abs(value) < 1e15:
            raise InputError(f"{place}: {name} is {value:g}; give a finite number")


def _base(path: Path, text: str) -> float:
    found = re.search(_STATEMENT.format("baseMVA") + r"=([^;\n]*)", text, re.MULTILINE)
    try:
        if found and 0 < (base := float(found[1])) < 1e15:
            return base
    except ValueError:
        pass
    raise InputError(f"{path}: needs a line like `mpc.baseMVA = 100;`")


def _table(path: Path, text: str, name: str, width: int, needed: bool = True) -> list[_Row]:
    def line_of(position: int) -> int:
        return text.count("\n", 0, position) + 1

    statements = list(re.finditer(_STATEMENT.format(name) + r"(=\s*\[|[=(])", text, re.MULTILINE))
    if not statements:
        if needed:
            raise InputError(f"{path}: has no table `mpc.{name} = [...]`, as a MATPOWER case does")
        return []
    last = statements[-1]
    if len(statements) > 1 or not last[1].endswith("["):
        raise InputError(
            f"{path}, line {line_of(last.end())}: code sets mpc.{name} here, and no code is run; "
            "write the case out with MATPOWER's savecase"
        )
    line, rows, values = line_of(last.end()), list[_Row](), list[float]()
    body = re.compile(r"[^\][=]*(?=\])").match(text, last.end())
    if body is None:
        raise InputError(
            f"{path}, line {line}: mpc.{name} has no closing ]; is the file cut short?"
        )
    for word in _WORD.findall(body[0] + "\n"):
        place = f"{path}, line {line}, mpc.{name}"
        line += word.endswith("\n")
        if word in (";", "\n") and values:
            expected = len(rows[0].values) if rows else max(width, len(values))
            if len(values) != expected:
                raise InputError(f"{place}: has {len(values)} numbers, but needs {expected}")
            rows.append(_Row(place, values))
            values = []
        elif word != ";" and not word.endswith("\n"):
            try:
                values.append(float(word.replace("\u2212", "-")))
            except ValueError:
                raise InputError(f"{place}: {quoted(word)} is not a number") from None
    return rows
