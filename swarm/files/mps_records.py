"""The lines of an MPS-style file: section headings and their records, in free or fixed format."""

import math
import re
import textwrap
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

from swarm.errors import InputError
from swarm.files.numbers import parse_number
from swarm.files.spelling import quoted
from swarm.files.text import read_text

T = TypeVar("T")

INFINITE = 1e20
"""A bound of this size or more is none."""
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf|infinity)", re.I | re.ASCII)
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_GAPS = (0, 3, 12, 13, 22, 23, 36, 37, 38, 47, 48, 61)
_EXTENSIONS = frozenset(
    {"SOS", "SETS", "QCMATRIX", "CSECTION", "INDICATORS", "GENCONS", "PWLOBJ", "LAZYCONS"}
    | {"USERCUTS", "NODES", "DISTRIB", "SIMPLE", "ROBUST", "PLINQUAD", "CHANCE", "ICC"}
)
"""Sections of other dialects. They are known as headings however the file is indented."""


class RecordError(InputError):
    def __init__(self, message: str, line: int) -> None:
        super().__init__(message)
        self.line = line


class Record(NamedTuple):
    path: Path
    line: int
    section: str
    words: list[str]
    heading: bool = False
    continued: bool = False
    """In fixed format, whether the first name is blank, which repeats the one above."""

    def fault(self, message: str) -> RecordError:
        section = f", section {self.section}" if self.section and not self.heading else ""
        return RecordError(f"{self.path}, line {self.line}{section}: {message}", self.line)

    def expect(self, counts: Collection[int], form: str) -> None:
        if len(self.words) not in counts:
            raise self.fault(f"cannot read {quoted(' '.join(self.words))}; write `{form}`")

    def number(self, word: str, *, bound: bool = False) -> float:
        """Only a `bound` may be infinite. Fortran's `1D+3` is read too."""
        try:
            plain = _NUMBER.fullmatch(word)
            value = float(word.lower().replace("d", "e")) if plain else parse_number(word)
        except InputError as error:
            raise self.fault(str(error)) from None
        if abs(value) < INFINITE:
            return value
        if not bound:
            raise self.fault(f"{quoted(word)} is too large; keep numbers under {INFINITE:g}")
        return math.copysign(math.inf, value)


def is_plain_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def read_records(
    path: Path, sections: Collection[str], parse: Callable[[Iterator[Record]], T]
) -> T:
    """What `parse` makes of the file, up to its `ENDATA`.

    Free format is tried first, then fixed columns, where names may hold spaces. If both fail, the
    error is that of the reading that got further.
    """
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path).replace("\xa0", " ").split("\n"), 1)
        if line.strip() and not line.lstrip().startswith("*")
    ]
    texts = textwrap.dedent("\n".join(line for _, line in lines)).split("\n")
    lines = [(number, text) for (number, _), text in zip(lines, texts, strict=False)]
    errors = []
    for fixed in (False, True):
        try:
            return parse(_records(path, lines, sections, fixed))
        except RecordError as error:
            errors.append(error)
    raise InputError(str(max(errors, key=lambda error: error.line)))


def _records(
    path: Path, lines: list[tuple[int, str]], sections: Collection[str], fixed: bool
) -> Iterator[Record]:
    indents = 2 * sum(line[0].isspace() for _, line in lines) >= len(lines)
    section, number, known = "", 0, {*sections, "ENDATA", *_EXTENSIONS}
    for place, (number, line) in enumerate(lines):
        words = line.split()
        first, flush = words[0].upper(), not line[0].isspace()
        numeric = any(map(is_plain_number, words[2:])) if flush else True
        if first in known:
            heading = not section or len(words) == 1 or (flush and (indents or not numeric))
            heading &= first != "RHS" or len(words) < 3
        else:
            bare = len(words) == 1 or (indents and not numeric and len(first) > 2)
            heading = not section or (flush and bare and section not in _ONE_WORD)
        if not heading:
            yield (
                _fixed(path, number, section, line)
                if fixed
                else Record(path, number, section, words)
            )
            continue
        record = Record(path, number, first, words[1:], heading=True)
        if first == "ENDATA":
            if place + 1 < len(lines) and lines[place + 1][1].split()[0].upper() in known:
                raise record.fault("more sections follow ENDATA; move it to the end")
            return
        if first not in sections:
            raise record.fault(
                f"the section {quoted(words[0])} is not supported; "
                f"this file may have {', '.join(sections)}"
            )
        section = first
        yield record
    raise Record(path, number, section, []).fault("no ENDATA; the file may have been cut short")


_ONE_WORD = ("OBJSENSE", "OBJNAME", "PERIODS")
"""Sections with records of a single word."""


def _fixed(path: Path, number: int, section: str, line: str) -> Record:
    fields = [line[start:end].strip() for start, end in _FIELDS]
    for place in (2, 4):
        if fields[place].startswith("$"):
            fields, line = fields[:place], line[: _FIELDS[place][0]]
            break
    if "\t" in line or any(line[gap : gap + 1].strip() for gap in _GAPS):
        return Record(path, number, section, line.split())
    return Record(path, number, section, [*filter(None, fields)], continued=not fields[1])
