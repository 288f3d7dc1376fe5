"""A small plot of errors as an SVG image.

Plotly would put 5 MB of script into each cell of a notebook, or fetch it from the network, and a
notebook that is not trusted runs no script at all.
"""

import math
from base64 import b64encode
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5f4b8b", "#7f7f7f")
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 500, 15, 265


class Line(NamedTuple):
    name: str
    x: Sequence[float]
    y: Sequence[float | None]
    """Drawn on a log scale. A value that has no place on it leaves a gap."""

    def in_steps(self) -> "Line":
        """Each value holds until the next."""
        xs, ys = [x for x in self.x for _ in range(2)], [y for y in self.y for _ in range(2)]
        return Line(self.name, xs[1:], ys[:-1])

    def runs(self) -> Iterator[list[tuple[float, float]]]:
        """The unbroken stretches, as points of `x` and the power of ten of `y`."""
        points: list[tuple[float, float]] = []
        for x, y in [*zip(self.x, self.y, strict=True), (0.0, None)]:
            if y is not None and 0 < y < math.inf:
                points.append((x, math.log10(y)))
            elif points:
                yield points
                points = []


def line_plot(lines: Sequence[Line], x_title: str, y_title: str) -> str:
    """An `img` element, or nothing if there is no point to draw."""
    drawn = [(line.name, runs) for line in lines if (runs := list(line.runs()))]
    if not drawn:
        return ""
    xs, ys = zip(*(point for _, runs in drawn for run in runs for point in run), strict=True)
    end, low = max(xs) or 1.0, math.floor(min(ys))
    high = max(math.ceil(max(ys)), low + 1)

    def across(x: float) -> float:
        return round(_LEFT + (_RIGHT - _LEFT) * x / float(end), 1)

    def down(y: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * float(y - low) / float(high - low), 1)

    parts = ['<rect width="100%" height="100%" fill="white"/>']
    for power in range(high, low - 1, -math.ceil((high - low) / 8)):
        parts.append(f'<path d="M{_LEFT} {down(power)}H{_RIGHT}" stroke="#dde2e8"/>')
        parts.append(_label(_LEFT - 6, down(power) + 4, f"1e{power}", "end"))
    unit = 10 ** math.floor(math.log10(end / 6))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= end / 6)
    for x in (step * count for count in range(int(end / step) + 1)):
        parts.append(f'<path d="M{across(x)} {_TOP}V{_BOTTOM}" stroke="#dde2e8"/>')
        parts.append(_label(across(x), _BOTTOM + 16, f"{x:g}"))
    for index, (name, runs) in enumerate(drawn):
        dashes = "5 3" if index // len(COLOURS) % 2 else "none"
        pen = f'stroke="{COLOURS[index % len(COLOURS)]}" stroke-dasharray="{dashes}"'
        path = "".join("M" + " ".join(f"{across(x)},{down(y)}" for x, y in r) + "h0" for r in runs)
        row = _TOP + 8 + 18 * index
        path += f"M{_RIGHT + 14} {row}h18"
        parts.append(
            f'<path d="{path}" {pen} fill="none" stroke-width="2" stroke-linecap="round"/>'
        )
        parts.append(_label(_RIGHT + 38, row + 4, name[-26:], "start"))
    parts.append(_label((_LEFT + _RIGHT) / 2, _BOTTOM + 36, x_title[:80]))
    parts.append(f'<g transform="rotate(-90)">{_label(-(_TOP + _BOTTOM) / 2, 18, y_title)}</g>')
    svg = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="720" height="310" viewBox="0 0 720 310" '
        f'font-family="sans-serif" font-size="12">{"".join(parts)}</svg>'
    )
    source = b64encode(svg.encode(errors="replace")).decode()
    return f'<img alt="{escape(y_title)}" src="data:image/svg+xml;base64,{source}">'


def _label(x: float, y: float, text: str, anchor: str = "middle") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>'
