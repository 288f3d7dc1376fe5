"""The stoch file of an SMPS problem, as independent discrete distributions.

An INDEP entry is one distribution, a block is one, and so is the whole of SCENARIOS. Nothing is
multiplied out here, so reading takes no longer for 10^20 scenarios than for ten.
"""

import math
from collections import ChainMap
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from swarm.files.mps import FREE, OBJECTIVE, MpsFile, check_finite, look_up
from swarm.files.mps_records import Record, is_plain_number, read_records
from swarm.files.smps_time import Periods
from swarm.files.spelling import quoted, respell, suggest

_SECTIONS = ("STOCH", "NAME", "INDEP", "BLOCKS", "SCENARIOS")
_MODES = ("REPLACE", "ADD", "MULTIPLY")
_BOUNDS: dict[str, tuple[Literal["lower", "upper"], ...]] = {
    "LO": ("lower",),
    "UP": ("upper",),
    "FX": ("lower", "upper"),
}
_ROUNDING = 0.011
"""How far from 1 probabilities may add up: thirds are written as 0.33."""


class Place(NamedTuple):
    """One number of the core."""

    kind: Literal["entry", "side", "range", "lower", "upper"]
    row: int = FREE
    column: int = -1


@dataclass
class Outcome:
    name: str
    probability: float
    history: tuple[str, ...]
    """For each period, a label that two outcomes share if they cannot be told apart by then."""
    values: ChainMap[Place, float] = field(default_factory=ChainMap)


@dataclass
class Distribution:
    name: str
    record: Record
    period: int
    outcomes: list[Outcome] = field(default_factory=list)


def read_stoch(path: Path, core: MpsFile, periods: Periods) -> list[Distribution]:
    """Each distribution's probabilities are above 0 and add up to 1."""
    return read_records(path, _SECTIONS, lambda records: _Reader(core, periods).read(records))


class _Reader:
    def __init__(self, core: MpsFile, periods: Periods) -> None:
        self._core, self._periods = core, periods
        self._model = core.model()
        self._found: dict[object, Distribution] = {}
        self._owners: dict[Place, Distribution] = {}
        self._scenarios: dict[str, Outcome] = {}
        self._mode = "REPLACE"
        self._open: tuple[Distribution, Outcome] | None = None

    def read(self, records: Iterator[Record]) -> list[Distribution]:
        for record in records:
            opener = record.words[0].upper() if record.words else ""
            if record.heading:
                self._begin(record)
            elif record.section == "INDEP":
                self._independent(record)
            elif record.section == "BLOCKS" and opener == "BL" and self._opens(record):
                self._block(record)
            elif record.section == "SCENARIOS" and opener == "SC" and self._opens(record):
                self._scenario(record)
            elif self._open is not None:
                self._assign(record, record.words, *self._open)
            else:
                needed = {"BLOCKS": "a BL line", "SCENARIOS": "an SC line"}.get(record.section)
                raise record.fault(f"needs {needed or 'INDEP, BLOCKS or SCENARIOS'} above it")
        for distribution in self._found.values():
            _normalise(distribution)
        return list(self._found.values())

    def _opens(self, record: Record) -> bool:
        """A column may be named BL or SC too."""
        words = record.words
        return not (words[0] in self._core.columns and words[1:2] and words[1] in self._core.rows)

    def _begin(self, record: Record) -> None:
        self._open, self._mode = None, "REPLACE"
        if record.section in ("STOCH", "NAME"):
            return
        for word in map(str.upper, record.words):
            if word in _MODES:
                self._mode = word
            elif word != "DISCRETE":
                raise record.fault(
                    f"{record.section} {quoted(word)} is not supported; "
                    f"write {record.section} DISCRETE, with a list of outcomes"
                )

    def _independent(self, record: Record) -> None:
        record.expect([4, 5, 6], "COLUMN ROW VALUE PERIOD PROBABILITY")
        *words, chance = record.words
        dated = len(words) > 3 + (self._is_bound(words) and is_plain_number(words[-1]))
        period = self._period(record, words.pop()) if dated else 0
        place = self._values(record, words)[0][0]
        name = " ".join(words[-3:-1])
        self._outcome(record, place, name, period or self._earliest(place), chance)
        assert self._open is not None
        self._assign(record, words, *self._open)

    def _block(self, record: Record) -> None:
        record.expect([4], "BL BLOCK PERIOD PROBABILITY")
        _, name, period, chance = record.words
        self._outcome(record, name, name, self._period(record, period), chance)

    def _outcome(self, record: Record, key: object, name: str, period: int, chance: str) -> None:
        distribution = self._found.setdefault(key, Distribution(name, record, period))
        if distribution.period != period:
            line = distribution.record.line
            raise record.fault(f"{quoted(name)} has another period on line {line}; give it one")
        earlier, label = distribution.outcomes, str(len(distribution.outcomes) + 1)
        history = tuple(label * (now >= period) for now in self._periods.names.values())
        # A block's later outcomes list only what differs from its first.
        values = earlier[0].values.new_child() if earlier else ChainMap()
        earlier.append(Outcome(label, _probability(record, chance), history, values))
        self._open = distribution, earlier[-1]

    def _scenario(self, record: Record) -> None:
        record.expect([5], "SC SCENARIO PARENT PROBABILITY PERIOD")
        _, name, parent_name, chance, period_name = record.words
        if name in self._scenarios:
            raise record.fault(f"a second scenario named {quoted(name)}; rename one")
        count = len(self._periods.names)
        parent = self._scenarios.get(parent_name)
        if parent is None and parent_name.strip("'\"").upper() != "ROOT":
            hint = suggest(parent_name, ["ROOT", *self._scenarios])
            raise record.fault(f"no scenario {quoted(parent_name)} above this line; {hint}")
        parent = parent or Outcome("", 0.0, ("",) * count)
        period = max(1, self._period(record, period_name))
        history = parent.history[:period] + (name,) * (count - period)
        outcome = Outcome(name, _probability(record, chance), history, parent.values.new_child())
        distribution = self._found.setdefault(None, Distribution("SCENARIOS", record, 1))
        distribution.outcomes.append(outcome)
        self._scenarios[name], self._open = outcome, (distribution, outcome)

    def _period(self, record: Record, word: str) -> int:
        names = self._periods.names
        return look_up(record, names, word if word in names else respell(word, names), "period")

    def _earliest(self, place: Place) -> int:
        """The period of a number whose record gives none."""
        row = self._periods.rows[place.row] if place.row >= 0 else 0
        return max(1, row, self._periods.columns[place.column] if place.column >= 0 else 0)

    def _assign(
        self, record: Record, words: list[str], distribution: Distribution, outcome: Outcome
    ) -> None:
        for place, value in self._values(record, words):
            if place.row == FREE and place.kind not in ("lower", "upper"):
                continue
            if (owner := self._owners.setdefault(place, distribution)) is not distribution:
                raise record.fault(
                    f"this number is random in {quoted(owner.name)} too (line {owner.record.line});"
                    " give it one distribution"
                )
            if self._mode != "REPLACE":
                base = self._base(place)
                value = base + value if self._mode == "ADD" else base * value
            self._check(record, place, value)
            if outcome.values.maps[0].setdefault(place, value) != value:
                raise record.fault("this outcome gives the number two values; keep one")

    def _check(self, record: Record, place: Place, value: float) -> None:
        kind = self._core.kinds[place.row] if place.kind == "side" and place.row >= 0 else ""
        low = place.kind == "lower" or kind in ("G", "E")
        high = place.kind == "upper" or kind in ("L", "E")
        check_finite(record, value if low or math.isnan(value) else 0.0, value if high else 0.0)

    def _base(self, place: Place) -> float:
        if place.kind == "entry":
            return self._core.entries.get((place.row, place.column), 0.0)
        if place.kind in ("lower", "upper"):
            return float(getattr(self._model, place.kind)[place.column])
        return (self._core.sides if place.kind == "side" else self._core.ranges).get(place.row, 0.0)

    def _is_bound(self, words: list[str]) -> bool:
        typed = words[0].upper() in _BOUNDS and len(words) > 2
        return typed and not (words[0] in self._core.columns and words[1] in self._core.rows)

    def _values(self, record: Record, words: list[str]) -> list[tuple[Place, float]]:
        core, record = self._core, record._replace(words=words)
        if self._is_bound(words):
            record.expect([3, 4], f"{words[0]} SET COLUMN VALUE")
            column = look_up(record, core.columns, words[-2], "column")
            value = record.number(words[-1], bound=True)
            return [(Place(side, FREE, column), value) for side in _BOUNDS[words[0].upper()]]
        record.expect([3, 5], "COLUMN ROW VALUE [ROW VALUE]")
        first, values = self._first_name(record), []
        for name, word in zip(words[1::2], words[2::2], strict=True):
            row = look_up(record, core.rows, name, "row")
            if first.kind == "range" and row == OBJECTIVE:
                raise record.fault("the objective has no range")
            bound = first.kind != "entry" and row != OBJECTIVE
            values.append((first._replace(row=row), record.number(word, bound=bound)))
        return values

    def _first_name(self, record: Record) -> Place:
        """A column, the set of right-hand sides, or the set of ranges."""
        core, name = self._core, record.words[0]
        if name in core.columns and name != core.sets.get("RHS"):
            return Place("entry", column=core.columns[name])
        sides, ranges = core.sets.get("RHS", "RHS"), core.sets.get("RANGES", "RANGES")
        if name.upper() in (sides.upper(), "RHS"):
            return Place("side")
        if name.upper() in (ranges.upper(), "RANGES"):
            return Place("range")
        if "RHS" not in core.sets and name.upper().startswith(("RHS", "RIGHT")):
            return Place("side")
        if name == core.sets.get("BOUNDS"):
            raise record.fault("a bound needs its type first; start the line with UP, LO or FX")
        hint = suggest(name, [sides, *list(core.columns)[:5000]])
        raise record.fault(f"{quoted(name)} is no column or right-hand side of the core; {hint}")


def _probability(record: Record, word: str) -> float:
    if not 0 <= (value := record.number(word)) <= 1:
        raise record.fault(f"{quoted(word)} is not a probability from 0 to 1")
    return value


def _normalise(distribution: Distribution) -> None:
    record, name = distribution.record, quoted(distribution.name)
    total = math.fsum(outcome.probability for outcome in distribution.outcomes)
    if abs(total - 1) > _ROUNDING:
        raise record.fault(f"the probabilities of {name} add up to {total:g}; they must make 1")
    distribution.outcomes = [outcome for outcome in distribution.outcomes if outcome.probability]
    if len({outcome.history[0] for outcome in distribution.outcomes}) > 1:
        raise record.fault(f"{name} is random in the first period; name a later one")
    for outcome in distribution.outcomes:
        outcome.probability /= total
