"""Quantities and users' text, written for people."""

from collections.abc import Sequence


def _scaled(value: float, units: Sequence[tuple[float, str]]) -> str:
    scale, unit = next((pair for pair in units if abs(value) >= 0.9995 * pair[0]), units[-1])
    scaled = value / scale
    return f"{scaled:,.0f} {unit}" if abs(scaled) >= 100 else f"{scaled:.3g} {unit}"


def format_duration(seconds: float) -> str:
    """As in `20 ms` or `1.25 s`."""
    return _scaled(seconds, [(1, "s"), (1e-3, "ms"), (1e-6, "us")]) if seconds else "0 s"


def format_bytes(count: float) -> str:
    """As in `512 B` or `1.5 MB`."""
    return _scaled(count, [(1e9, "GB"), (1e6, "MB"), (1e3, "kB"), (1, "B")])


def format_rate(bits: float) -> str:
    """As in `9.6 kbit/s`."""
    return _scaled(bits, [(1e9, "Gbit/s"), (1e6, "Mbit/s"), (1e3, "kbit/s"), (1, "bit/s")])


def method_name(method: str) -> str:
    """A user's method is named by its file and class, without the file's folder."""
    return method.replace("\\", "/").rpartition("/")[2]


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
