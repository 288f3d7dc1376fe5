"""The tables of docs/study.md, and its picture, from what `benchmarks.study` has measured."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from swarm.formatting import format_bytes

PAGE = Path(__file__).parent.parent / "docs" / "study.md"
GOAL = 2 / 3
"""`auto` aims to take at most this share of the best baseline's time."""
GOAL_LOSSES = (0.0, 0.3)

_LINES = {
    "auto": ("splitting (auto, untuned)", "#111111", "o"),
    "admm": ("ADMM", "#d55e00", "s"),
    "pdhg": ("PDHG", "#0072b2", "^"),
    "p_extra": ("P-EXTRA", "#56b4e9", "v"),
    "centralized": ("centralized hub", "#009e73", "D"),
    "progressive_hedging": ("progressive hedging", "#cc79a7", "P"),
}


class Cell(NamedTuple):
    """One method on one problem, radio graph and loss. Figures are `None` if it fell short."""

    kind: str
    radio: str | None
    """`None` is the study's own."""
    method: str
    baseline: bool
    loss: float
    target: float
    time: float | None
    bytes: float | None
    rounds: float | None
    error: float | None
    ended: float
    settings: dict[str, Any]


def _pick(cells: Iterable[Cell], **fields: Any) -> list[Cell]:
    return [cell for cell in cells if all(getattr(cell, k) == v for k, v in fields.items())]


def _distinct(cells: Iterable[Cell], field: str) -> list[Any]:
    return list(dict.fromkeys(getattr(cell, field) for cell in cells))


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _show(cell: Cell, figure: str) -> str:
    value = getattr(cell, figure)
    if value is None:
        return "not reached"
    return f"{value:.2f} s" if figure == "time" else format_bytes(round(value))


def _duel(cells: Sequence[Cell], ours: Cell, figure: str) -> tuple[Cell, float]:
    """The baseline that does best by `figure` in the same conditions, and our ratio to it."""
    rivals = _pick(cells, kind=ours.kind, radio=ours.radio, loss=ours.loss, baseline=True)
    best = min(rivals, key=lambda cell: getattr(cell, figure) or math.inf)
    return best, (getattr(ours, figure) or math.inf) / (getattr(best, figure) or math.inf)


def _versus(cells: Sequence[Cell], ours: Cell, figure: str) -> list[str]:
    best, ratio = _duel(cells, ours, figure)
    return [_show(ours, figure), f"{_show(best, figure)} (`{best.method}`)", f"{ratio:.2f}"]


_VERSUS = [
    "`auto` time",
    "soonest baseline",
    "ratio",
    "`auto` bytes",
    "thriftiest baseline",
    "ratio",
]


def headline(cells: Sequence[Cell]) -> str:
    rows = []
    for ours in _pick(cells, method="auto", radio=None):
        if ours.loss in GOAL_LOSSES:
            met = "met" if _duel(cells, ours, "time")[1] <= GOAL else "**missed**"
            rows.append([f"`{ours.kind}`", f"{ours.loss:.0%}", *_versus(cells, ours, "time"), met])
    return _table(["problem", "loss", *_VERSUS[:3], f"target, {GOAL:.2f}"], rows)


def _defeats(cells: Sequence[Cell]) -> str:
    """Every case in which some baseline is sooner than `auto`, or sends less."""
    rows = []
    for ours in _pick(cells, method="auto"):
        lost = [
            " against ".join(_versus(cells, ours, figure)[:2])
            if _duel(cells, ours, figure)[1] > 1
            else ""
            for figure in ("time", "bytes")
        ]
        if any(lost):
            rows.append([f"`{ours.kind}`", ours.radio or "the study's", f"{ours.loss:.0%}", *lost])
    return _table(["problem", "radio", "loss", "`auto` is later", "`auto` sends more"], rows)


def _outcome(cell: Cell) -> str:
    if cell.time is None:
        return f"error {cell.error or math.inf:.0e} at {cell.ended:.0f} s"
    return f"{_show(cell, 'time')}, {_show(cell, 'bytes')}"


def _tuned(cell: Cell) -> str:
    if not cell.baseline:
        return "none"
    settings = cell.settings
    words = [f"step x {settings['step_scale']:.2g}"]
    words += [f"gamma {settings['gamma']:g}"] if "gamma" in settings else []
    return ", ".join(words + (["adapting"] if settings["adapt"] else []))


def _by_loss(cells: Sequence[Cell], kind: str) -> str:
    own = _pick(cells, kind=kind, radio=None)
    rows = []
    for method in _distinct(own, "method"):
        line = _pick(own, method=method)
        rounds = f"{line[0].rounds:.0f}" if line[0].rounds else ""
        rows.append([f"`{method}`", *map(_outcome, line), rounds, _tuned(line[0])])
    losses = [f"{loss:.0%} loss" for loss in _distinct(own, "loss")]
    return _table(["method", *losses, "rounds at 0%", "tuning at 0%"], rows)


def _by_radio(cells: Sequence[Cell]) -> str:
    rows = [
        [f"`{ours.radio}`", *_versus(cells, ours, "time"), *_versus(cells, ours, "bytes")]
        for ours in _pick(cells, method="auto")
        if ours.radio is not None
    ]
    return _table(["radio", *_VERSUS], rows)


def _draw(cells: Sequence[Cell], path: Path) -> None:
    kinds = _distinct(cells, "kind")
    figure = Figure(figsize=(9.6, 5.6), layout="constrained")
    grid = figure.subplots(2, len(kinds), sharex=True, squeeze=False)
    measures = (("time", 1.0, "scenario seconds"), ("bytes", 1e6, "megabytes sent"))
    for row, (name, unit, label) in zip(grid, measures, strict=True):
        row[0].set_ylabel(label)
        for axes, kind in zip(row, kinds, strict=True):
            for method, (title, colour, marker) in _LINES.items():
                line = _pick(cells, kind=kind, method=method)
                values = [(getattr(cell, name) or math.nan) / unit for cell in line]
                ours = method == "auto"
                style = {"linewidth": 2.6 if ours else 1.3, "zorder": 3 if ours else 2}
                losses = [cell.loss for cell in line]
                axes.plot(losses, values, label=title, color=colour, marker=marker, ms=4, **style)
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.yaxis.set_minor_formatter(NullFormatter())
            axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            axes.grid(color="#e4e4e4")
            axes.spines[["top", "right"]].set_visible(False)
    for top, bottom, kind in zip(*grid, kinds, strict=True):
        target = f"{_pick(cells, kind=kind)[0].target:.0e}".replace("e-0", "e-")
        top.set_title(f"{kind}, to an error of {target}")
        bottom.set_xlabel("messages lost")
    figure.suptitle("16 agents, 20 ms links, every baseline tuned. Lower is better.")
    handles, labels = grid[0][0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels), frameon=False)
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def rewrite(cells: Sequence[Cell], page: Path = PAGE) -> None:
    """Replace what stands between each `<!-- name -->` of the page and the next `<!-- end -->`."""
    tables = {"headline": headline(cells), "defeats": _defeats(cells), "radios": _by_radio(cells)}
    tables |= {kind: _by_loss(cells, kind) for kind in _distinct(cells, "kind")}
    text = re.sub(
        r"<!-- (\w+) -->\n.*?<!-- end -->",
        lambda found: f"<!-- {found[1]} -->\n\n{tables[found[1]]}\n\n<!-- end -->",
        page.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    page.write_text(text, encoding="utf-8")
    style = {"svg.fonttype": "none", "svg.hashsalt": "study", "font.size": 9}
    with rc_context(style):  # type: ignore[arg-type]
        _draw(_pick(cells, radio=None), page.with_suffix(".svg"))
