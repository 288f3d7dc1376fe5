"""A comparison as flat tables, which are both its CSV files and its data frames."""

import csv
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from swarm.files.numbers import is_number
from swarm.results.comparison.statistics import AIR, METRICS, metric

if TYPE_CHECKING:
    from swarm.results.comparison.results import Comparison

Row: TypeAlias = dict[str, Any]
CURVE_COLUMNS = ("time", "rounds", "bytes", "error")


def setting_text(value: Any) -> str:
    """A varied value as it would be typed."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _label(entry: Mapping[str, Any]) -> Row:
    settings = {
        key: setting_text(value) if isinstance(value, list | dict) else value
        for key, value in entry["settings"].items()
    }
    return {"method": entry["method"], **settings}


def _tuning(entry: Mapping[str, Any]) -> str | None:
    return setting_text(entry["tuning"]) if entry["tuning"] else None


def _result_rows(comparison: "Comparison") -> Iterator[Row]:
    on_air = AIR if any(group["air"] for group in comparison.groups) else ()
    blank = dict.fromkeys(("median", "low", "high"))
    for group in comparison.groups:
        figures = {name: group[name] for name in ("success", *METRICS)}
        figures |= {f"air_{name}": (group["air"] or {}).get(name, blank) for name in on_air}
        yield {
            **_label(group),
            **{key: group[key] for key in ("step_scale", "runs", "reached")},
            **{f"{name}_{end}": own[end] for name, own in figures.items() for end in own},
            "confidence": group["confidence"],
            "tuning": _tuning(group),
        }


def _run_rows(comparison: "Comparison") -> Iterator[Row]:
    on_air = AIR if any(run["air"] for run in comparison.runs) else ()
    keys = ("seed", "step_scale", "status", "reached", "error", "objective")
    for run in comparison.runs:
        yield {
            **_label(run),
            **{key: run[key] for key in keys},
            **{name: metric(run, name) for name in METRICS},
            "message": run["message"],
            **{f"air_{name}": (run["air"] or {}).get(name) for name in on_air},
            "tuning": _tuning(run),
        }


def _curve_rows(comparison: "Comparison") -> Iterator[Row]:
    for run, curve in zip(comparison.runs, comparison.curves, strict=True):
        label = {"method": run["method"], "seed": run["seed"]} | _label(run)
        for point in curve:
            yield label | dict(zip(CURVE_COLUMNS, point, strict=True))


TABLES = {"results": _result_rows, "runs": _run_rows, "curves": _curve_rows}


def columns(comparison: "Comparison", name: str) -> list[str]:
    """Those of the table `name`. With no rows it still has the ones that say what a row is."""
    if first := next(TABLES[name](comparison), None):
        return list(first)
    varied = comparison.outline["vary"]
    return ["method", "seed", *varied, *CURVE_COLUMNS] if name == "curves" else ["method", *varied]


def write_csv(comparison: "Comparison", folder: Path) -> None:
    for name, rows in TABLES.items():
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(map(_cell, columns(comparison, name)))
            writer.writerows(map(_cell, row.values()) for row in rows(comparison))


def _cell(value: Any) -> str:
    """A spreadsheet takes text that starts with one of `=+-@` for a formula, unless quoted."""
    if not isinstance(value, str):
        return "" if value is None else setting_text(value)
    risky = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    return f"'{value}" if risky and not is_number(value) else value
