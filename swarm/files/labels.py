"""Matching the labels of one table to those of others."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product, takewhile

from swarm.errors import InputError
from swarm.files.spelling import quoted
from swarm.files.tables.reading import Labels

_PLACEHOLDERS = {"", "agent", "node", "n", "row", "col", "column", "term", "platform", "weapon"}
_PLACEHOLDERS |= {"target", "task", "field", "unit", "id", "no", "#", "unnamed:"}
"""Before a number, these words add nothing to it."""
_LISTED = 8


def _folded(label: str) -> str:
    label = unicodedata.normalize("NFKC", label).casefold().strip()
    if whole := re.fullmatch(r"0*([0-9]+?)([.,]0*)?", label):
        return whole[1]
    return re.sub(r"(?<=\D)[-_\s]+|[-_\s]+(?=\D)", "", label)


def _split(labels: Labels) -> tuple[str, list[str]]:
    """What all labels begin with, and the rest of each: `target` and `a`, `b` in `Target A`."""
    lower = [label.casefold() for label in labels.values]
    alike = takewhile(lambda pair: pair[0] == pair[1], zip(min(lower), max(lower), strict=False))
    prefix = re.split(r"\d", "".join(one for one, _ in alike))[0]
    if not all(label[len(prefix) :][:1].isdigit() for label in lower):
        prefix = re.sub(r"[^-_ ]*$", "", prefix)
    return prefix.strip("-_ "), [_folded(label[len(prefix) :]) for label in lower]


def numbers_of(labels: Labels) -> list[int] | None:
    """The numbers that labels such as `7` or `agent 7` stand for."""
    prefix, rests = _split(labels)
    numeric = prefix in _PLACEHOLDERS and all(re.fullmatch(r"[0-9]{1,18}", rest) for rest in rests)
    return list(map(int, rests)) if numeric else None


def counted_order(labels: Labels) -> list[int] | None:
    """The order of rows that are numbered from 0 or from 1 with no gap."""
    numbers = numbers_of(labels)
    if not numbers or sorted(numbers) != list(
        range(min(*numbers, 1), min(*numbers, 1) + len(numbers))
    ):
        return None
    return sorted(range(len(numbers)), key=numbers.__getitem__)


def places(labels: Labels, among: Labels) -> list[int] | None:
    """Where each of `labels` is `among` the others; `None` unless all are there."""
    spellings = [(labels.values, among.values)]
    spellings.append((list(map(_folded, labels.values)), list(map(_folded, among.values))))
    (prefix, rests), (other_prefix, other_rests) = _split(labels), _split(among)
    plain = _PLACEHOLDERS & {prefix, other_prefix}
    # `uav 1` is not `auv 1`. And 0, 1, 2 are agents' numbers, whatever digits their names end in.
    numbers = "" in (prefix, other_prefix) and len(plain) == 1 and "0" in {*rests, *other_rests}
    if (plain and not numbers) or not (labels.firm and among.firm and rests[0].isdecimal()):
        spellings.append((rests, other_rests))
    for own, others in spellings:
        place = {label: index for index, label in enumerate(others)}
        if len(place) == len(others) and len(set(own)) == len(own) and place.keys() >= set(own):
            return [place[label] for label in own]
    return None


def _listed(labels: Sequence[str]) -> str:
    more = f" and {len(labels) - _LISTED:,} more" * (len(labels) > _LISTED)
    return ", ".join(map(quoted, labels[:_LISTED])) + more


@dataclass
class Axis:
    """The things that several tables each have a row or a column for, such as the agents."""

    known: list[tuple[Labels, str]] = field(default_factory=list)
    """Each way to label them, in their order, and where it comes from."""

    def learn(self, ways: Sequence[Labels], source: str) -> None:
        self.known += [(way, source) for way in ways if all(way != own for own, _ in self.known)]

    def match(self, ways: Sequence[Labels], names: bool | None = None) -> list[int] | None:
        """The order that turns one of `ways` into known labels. `names` leaves out numbers."""
        for way in ways:
            for known, _ in self.known:
                if len(way.values) != len(known.values):
                    continue
                if names and (numbers_of(way) or numbers_of(known)):
                    continue
                if way.values == known.values:
                    return list(range(len(way.values)))
                if (order := places(known, way)) is not None:
                    return order
        return None

    def order(self, ways: Sequence[Labels], what: str) -> list[int] | None:
        """For each thing, its row among those that `ways` label; `None` if labels do not tell.

        Names come before numbers, which may only count the rows of their own table.
        """
        if (order := self.match(ways, names=True)) is not None:
            return order
        self._refuse_strangers(ways, what, nearly=True)
        if (order := self.match(ways)) is not None:
            return order
        for way in (way for way in ways if way.firm):
            bare = all(map(str.isdecimal, way.values))
            if (
                (order := counted_order(way))
                and (bare or self.known)
                and self._allows_counting(way)
            ):
                return order
        self._refuse_strangers(ways, what, nearly=False)
        return None

    def _allows_counting(self, way: Labels) -> bool:
        """Ids from 0 and ids from 1 agree, but neither do with other ids."""
        ids = (known for known, _ in self.known if known.firm and numbers_of(known))
        return all(counted_order(known) and len(known.values) == len(way.values) for known in ids)

    def _refuse_strangers(self, ways: Sequence[Labels], what: str, nearly: bool) -> None:
        """Names clash with names and ids with ids. With `nearly`, only if half the names agree."""
        for way, (known, source) in product(ways, self.known):
            numeric = numbers_of(way) is not None
            own, others = set(map(_folded, way.values)), set(map(_folded, known.values))
            if nearly:
                meant = not numeric and (way.firm or known.firm)
                clash = meant and 2 * len(own & others) >= len(own)
            else:
                clash = way.firm and known.firm and numeric == (numbers_of(known) is not None)
            if clash:
                extra = [label for label in way.values if _folded(label) not in others]
                absent = [label for label in known.values if _folded(label) not in own]
                faults = [f"it has {_listed(extra)}"] * bool(extra)
                faults += [f"it lacks {_listed(absent)}"] * bool(absent)
                reason = ", and ".join(faults) or "some are there twice"
                raise InputError(f"its {what} do not match {source}: {reason}")

    def stranger(self, ways: Sequence[Labels]) -> str | None:
        """Where known labels come from that `ways` might have been expected to match."""
        for way, (known, source) in product(ways, self.known):
            if (way.firm or known.firm) and not counted_order(way) and not counted_order(known):
                return source
        return None


def counts_from_one(labels: Labels) -> bool:
    """Whether these are the ids 1 to n, in that order."""
    return labels.values == [str(number + 1) for number in range(len(labels.values))]


def is_shuffled(labels: Labels) -> bool:
    """Whether these count the rows, but out of order."""
    order = counted_order(labels)
    return order is not None and order != sorted(order)
