"""The study's picture: time and bytes on the TDMA channel, against loss."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from benchmarks.study.cases import LOSSES, TARGETS, Case, Network
from benchmarks.study.figures import Results, champions, cost, missed

LINES = (
    ("splitting, as it comes", "#111111", "o"),
    ("best tuned rival without a hub", "#d55e00", "s"),
    ("best tuned hub", "#009e73", "D"),
)
MEASURES = (("time", 1.0, "seconds"), ("bytes", 1e3, "kB on the air"))


def draw(results: Results, path: Path) -> None:
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "study", "font.size": 9}):
        figure = Figure(figsize=(9.6, 5.6), layout="constrained")
        grid = figure.subplots(len(MEASURES), len(TARGETS), sharex=True)
        for row, (name, unit, label) in zip(grid, MEASURES, strict=True):
            row[0].set_ylabel(label)
            for axes, problem in zip(row, TARGETS, strict=True):
                _panel(axes, results, problem, name, unit)
        for top, bottom, (problem, target) in zip(*grid, TARGETS.items(), strict=True):
            top.set_title(f"{problem}, to an error of {target:.0e}".replace("e-0", "e-"))
            bottom.set_xlabel("packets lost")
        figure.suptitle(
            "16 agents on one 9,600 bit/s TDMA channel, with 95% intervals. "
            "Hollow: some runs were given up."
        )
        handles, labels = grid[0][0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
        figure.savefig(
            path, metadata={"Date": None, "Creator": None} if path.suffix == ".svg" else None
        )


def _panel(axes: Axes, results: Results, problem: str, figure: str, unit: float) -> None:
    cases = [results[Case(problem, Network("tdma", loss))] for loss in LOSSES]
    for place, (title, colour, marker) in enumerate(LINES):
        runs = [entries[champions(entries, figure)[place]].runs for entries in cases]
        mean, low, high = zip(*([v / unit for v in cost(own, figure)] for own in runs), strict=True)
        axes.plot(LOSSES, mean, label=title, color=colour, marker=marker, ms=4)
        axes.fill_between(LOSSES, low, high, color=colour, alpha=0.15, linewidth=0)
        for loss, value, own in zip(LOSSES, mean, runs, strict=True):
            if missed(own):
                axes.plot(loss, value, color=colour, marker=marker, mfc="white", ms=5)
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.grid(color="#e4e4e4")
    axes.spines[["top", "right"]].set_visible(False)
