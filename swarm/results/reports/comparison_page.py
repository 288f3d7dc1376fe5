"""The report of a comparison."""

from collections.abc import Sequence
from pathlib import Path
from string import ascii_letters
from typing import Any

from swarm.files.numbers import is_number, parse_number
from swarm.formatting import plural
from swarm.results.comparison.results import FORMATS, Comparison, setting_text
from swarm.results.comparison.statistics import METRICS, metric
from swarm.results.reports.bands import bands
from swarm.results.reports.conclusion import conclusion
from swarm.results.reports.page import render, saved_scenario

MOST_RUN_ROWS = 10_000
MOST_BAND_POINTS = 50_000
"""For all groups together."""
LONGEST_SETTING = 80


def comparison_page(comparison: Comparison, folder: Path) -> str:
    outline = comparison.outline
    varied = list(outline["vary"])
    groups = _groups(comparison)
    data = {
        "methods": outline["methods"],
        "target": outline["target"],
        "vary": {key: _axis(key, values) for key, values in outline["vary"].items()},
        "against": varied.index("network.loss") if "network.loss" in varied else 0,
        "settings": sorted({group["place"] for group in groups}) or [[0] * len(varied)],
        "groups": groups,
        "onAir": any(group.get("air") for group in comparison.groups),
        "runs": [_run_row(run) for run in comparison.runs[:MOST_RUN_ROWS]],
    }
    verdict, explanation = conclusion(comparison)
    context = [
        outline["scenario"],
        outline["problem"],
        plural(len(outline["methods"]), "method"),
        plural(len(outline["seeds"]), "seed"),
        plural(len(comparison.runs), "run"),
    ]
    cut_short = "This comparison was interrupted. Repeat its command to make the missing runs."
    too_many = f"These are the first {MOST_RUN_ROWS:,} runs; runs.csv has them all."
    return render(
        "comparison.html",
        ["comparison"],
        data,
        title=f"{folder.resolve().name}: {verdict}",
        context=" \N{MIDDLE DOT} ".join(filter(None, context)),
        verdict=verdict,
        explanation=explanation,
        warnings=[] if comparison.complete else [cut_short],
        results=comparison.table(("time", "rounds", "bytes")),
        interval_note=comparison.interval_note(),
        failures=comparison.failure_notes(),
        metrics=sorted(METRICS, key=lambda name: name != "time"),
        varied=varied,
        run_notes=[too_many] if len(comparison.runs) > MOST_RUN_ROWS else [],
        scenario=saved_scenario(folder)[1],
    )


def _groups(comparison: Comparison) -> list[dict[str, Any]]:
    """Each group with its curves, and its `place`: the index of each of its varied values."""
    vary = comparison.outline["vary"]
    points = min(150, MOST_BAND_POINTS // max(1, len(comparison.groups)))
    groups, first = [], 0
    for group in comparison.groups:
        curves = comparison.curves[first : first + group["runs"]]
        first += group["runs"]
        groups.append(
            {key: group[key] for key in ("method", "runs", "reached", "success", *METRICS)}
            | {
                "place": tuple(vary[key].index(group["settings"][key]) for key in vary),
                "curves": bands(curves, comparison.outline["target"], points),
            }
        )
    return groups


def _axis(key: str, values: Sequence[Any]) -> dict[str, Any]:
    """A varied key's values as texts, and as numbers if they are all numbers in one unit."""
    texts = [setting_text(value)[:LONGEST_SETTING] for value in values]
    digits = [text.rstrip(ascii_letters + "%/ ") for text in texts]
    units = {
        text.removeprefix(number).strip()
        for text, number in zip(texts, digits, strict=True)
        if number != "0"
    }
    if len(units) > 1 or not all(map(is_number, digits)):
        return {"title": key, "texts": texts, "numbers": None}
    title = f"{key} ({unit})" if (unit := "".join(units)) else key
    return {"title": title, "texts": texts, "numbers": list(map(parse_number, digits))}


def _run_row(run: dict[str, Any]) -> dict[str, Any]:
    cells = [
        run["method"],
        *(setting_text(value)[:LONGEST_SETTING] for value in run["settings"].values()),
        str(run["seed"]),
        run["status"],
        "" if run["error"] is None else f"{run['error']:.1e}",
        *(FORMATS[name](metric(run, name) or 0) for name in METRICS if name != "design_time"),
        run["message"][:200],
    ]
    return {"cells": cells, "reached": run["reached"]}
