"""Numbers as people write them: decimal commas, grouped thousands, percentages and units."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from swarm.errors import InputError
from swarm.files.spelling import quoted

N = TypeVar("N", float, NDArray[np.float64])

_NUMBER = re.compile(r"([-+]?)(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)? ?(%?)", re.IGNORECASE | re.ASCII)
PLAIN = re.compile(r"-?\d{1,30}+(?:\.\d++)?+(?:[eE][-+]?\d\d?)?+", re.ASCII)
"""Nearly every cell is like this, and needs none of the slower reasoning."""
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}([ '\u2019_]\d{3})+([.,]\d+)?")
_GROUPED = {
    ",": re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_OTHER = {",": ".", ".": ","}
_QUANTITY = re.compile(r"([-+.,\d ]*\d\.?(?:[eE][-+]?\d+)?) *([^\d\s.,+-]*)")


def _match(text: str) -> re.Match[str] | None:
    text = unicodedata.normalize("NFKC", text).strip().replace("\u2212", "-")
    if _SPACED.fullmatch(text):
        text = re.sub(r"[ '\u2019_]", "", text)
    return _NUMBER.fullmatch(text)


def _marks(match: re.Match[str]) -> set[str]:
    """The decimal marks under which the match is a number."""
    digits, exponent = match[2], match[3]
    return {
        mark
        for mark, other in _OTHER.items()
        if (other not in digits and digits.count(mark) <= 1)
        or (not exponent and _GROUPED[other].fullmatch(digits))
    }


def is_number(text: str) -> bool:
    if PLAIN.fullmatch(text):
        return True
    match = _match(text)
    return match is not None and bool(_marks(match))


class Notation(NamedTuple):
    """What the numbers of one file show about how it is written."""

    mark: str | None = None
    """The decimal mark."""
    grouped: bool = False
    """Whether the other mark groups thousands."""


_UNKNOWN = Notation()


def notation_of(cells: Iterable[str]) -> Notation:
    """Judge by the cells that can be read in only one way."""
    found = _UNKNOWN
    for cell in cells:
        telling = _OTHER[found.mark] in cell if found.mark else "," in cell or "." in cell
        match = _match(cell) if telling else None
        if match and len(marks := _marks(match)) == 1:
            mark = found.mark or marks.pop()
            found = Notation(mark, found.grouped or _OTHER[mark] in match[2])
    return found


def parse_number(text: str, notation: Notation = _UNKNOWN) -> float:
    """Read one finite number. `1.234` and `1,234` need the `notation` of their file."""
    if notation.mark != "," and PLAIN.fullmatch(text):
        return float(text)
    match = _match(text)
    marks = _marks(match) if match else set()
    if not match or not marks:
        raise InputError(f"{quoted(text)} is not a number")
    sign, digits, exponent, percent = match.groups("")
    mark = notation.mark or ("." if "." in marks else ",")
    if mark not in marks:
        raise InputError(f"{quoted(text)} mixes decimal points with decimal commas; use one kind")
    if len(marks) == 2 and _OTHER[mark] in digits and not notation.grouped:
        whole, rest = digits.split(_OTHER[mark])
        raise InputError(
            f"{quoted(text)} could mean {whole}.{rest} or {whole}{rest}; "
            f"write {whole}{mark}{rest} or {whole}{rest}"
        )
    value = float(sign + digits.replace(_OTHER[mark], "").replace(",", ".") + exponent)
    if not math.isfinite(value):
        raise InputError(f"{quoted(text)} is too large")
    return value / 100 if percent else value


def parse_quantity(text: str, units: Mapping[str, float], example: str) -> float:
    """Read a number with a unit, or a sum such as `1min 30s`.

    A unit may be in any letter case, unless `units` then has two meanings for it.
    """
    plain = unicodedata.normalize("NFKC", text).strip()
    terms = list(_QUANTITY.finditer(plain[:100]))
    whole = "".join(term[0] for term in terms) == plain
    if not terms or not whole or (len(terms) > 1 and not all(term[2] for term in terms)):
        raise InputError(f"cannot read {quoted(text)}; write it like {example}")
    total = 0.0
    for term in terms:
        number, unit = term.groups()
        scales = {scale for name, scale in units.items() if name.lower() == unit.lower()}
        if unit not in units and len(scales) != 1:
            fault = "ambiguous" if scales else "unknown"
            raise InputError(f"{fault} unit {quoted(unit)}; write it like {example}")
        scale = units[unit] if unit in units else scales.pop()
        total += scaled(parse_number(number), scale)
    return total


def scaled(value: N, scale: float) -> N:
    """`value` times `scale`. Dividing by a whole number keeps 9ms exactly 0.009."""
    if scale < 1 and math.isclose(round(1 / scale) * scale, 1, rel_tol=1e-12):
        return value / round(1 / scale)
    return value * scale
