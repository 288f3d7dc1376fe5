"""How a result and a comparison show in a notebook: tables, and a plot that needs no script."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from swarm.problems.base import Table
from swarm.results import wording
from swarm.results.answer_tables import variable_table
from swarm.results.comparison.results import Comparison, setting_text
from swarm.results.frames import logs_of
from swarm.results.line_plot import Line, line_plot
from swarm.results.logs.digest import Digest
from swarm.results.reports.bands import bands
from swarm.results.reports.conclusion import conclusion
from swarm.results.reports.convergence import convergence

if TYPE_CHECKING:
    from swarm.results.summary import Result

MOST_ROWS = 20
MOST_PLOTS = 4
_TIME = "scenario time (s)"


def result_html(result: "Result") -> str:
    summary = result.summary
    facts = [*wording.answer_facts(summary), *wording.run_facts(summary)]
    parts = [
        _text(wording.headline(summary), "strong"),
        *map(_text, [*wording.explanation(summary).splitlines(), *result.warnings]),
        _table(Table("", [], [list(fact) for fact in facts])),
        *(_table(Table(**one["table"])) for one in [summary, *result.parts[:8]] if one["table"]),
        *map(_table, filter(None, [variable_table(summary)])),
    ]
    if result.folder is None or result.folder.is_dir():
        curves = convergence(Digest(logs_of(result)))
        residual, checks, truth = (curves[key] for key in ("residual", "checks", "truth"))
        lines = [
            Line("largest residual", residual["time"], residual["worst"]).in_steps(),
            Line("estimated error", checks["time"], checks["error"]),
            Line("true error", truth["time"], truth["error"]),
        ]
        parts.append(line_plot(lines, _TIME, "residual or error"))
    return _joined(parts)


def comparison_html(comparison: Comparison) -> str:
    """The table, then for each of the first settings the methods' median true error."""
    verdict, explanation = conclusion(comparison)
    plots: dict[str, list[Line]] = {}
    first = 0
    for group in comparison.groups:
        curves = comparison.curves[first : first + group["runs"]]
        first += group["runs"]
        where = "".join(f", {key} = {setting_text(v)}" for key, v in group["settings"].items())
        band = bands(curves, comparison.outline["target"], 100)
        at, median = (band["time"]["at"], band["time"]["median"]) if band else ([], [])
        plots.setdefault(where, []).append(Line(group["method"], at, median))
    parts = [
        _text(verdict, "strong"),
        *map(_text, explanation),
        _table(comparison.table(("time",)), 3 * MOST_ROWS),
        *(
            line_plot(lines, _TIME + where, "median true error")
            for where, lines in list(plots.items())[:MOST_PLOTS]
        ),
    ]
    if len(plots) > MOST_PLOTS:
        parts.append(_text(f"swarm.report plots all {len(plots)} settings."))
    return _joined(parts)


def _joined(parts: Iterable[str]) -> str:
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _text(text: str, tag: str = "span") -> str:
    return f"<p><{tag}>{escape(text)}</{tag}></p>"


def _table(table: Table, most: int = MOST_ROWS) -> str:
    rows = [_row(table.columns, "th"), *(_row(row, "td") for row in table.rows[:most])]
    rest = _text(f"... and {len(table.rows) - most:,} more rows") if len(table.rows) > most else ""
    return f"<table><caption>{escape(table.title)}</caption>{''.join(rows)}</table>{rest}"


def _row(cells: Sequence[Any], tag: str) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, int | float):
            return f"<{tag}>{value + 0.0:.7g}</{tag}>"
        return f'<{tag} style="text-align: left">{escape(str(value or ""))}</{tag}>'

    return f"<tr>{''.join(map(cell, cells))}</tr>" if cells else ""
