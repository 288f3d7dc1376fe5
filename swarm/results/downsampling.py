"""Keeping curves and logs small enough to store and to draw."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

T = TypeVar("T")


def evenly(items: Sequence[T], most: int) -> list[T]:
    """At most `most` of `items`, evenly spread, the last among them."""
    if len(items) <= most:
        return list(items)
    return [items[index] for index in np.linspace(len(items) - 1, 0, most).astype(int)[::-1]]


def rounded(values: Iterable[float], digits: int = 5) -> list[float]:
    """To so many significant digits, which keeps their JSON short."""
    return [float(f"{value:.{digits}g}") for value in values]


def fair_share(sizes: Sequence[int], total: int) -> int:
    """The largest cap on each of `sizes` that keeps their sum within `total`."""
    ordered = sorted(sizes)
    for index, size in enumerate(ordered):
        if size * (len(ordered) - index) > total:
            return total // (len(ordered) - index)
        total -= size
    return max(sizes, default=0)
