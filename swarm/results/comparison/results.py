"""The results of a comparison, as objects, tables, CSV and JSON."""

import csv
import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from swarm.errors import InputError, SwarmError
from swarm.files.numbers import is_number
from swarm.formatting import format_bytes, format_duration, plural
from swarm.problems.base import Table
from swarm.results.comparison.statistics import METRICS, metric
from swarm.results.comparison.store import RESULTS
from swarm.results.folder import write_json, writing
from swarm.results.logs.folder import read_document

FORMATS: dict[str, Callable[[float], str]] = {
    "rounds": "{:,.0f}".format,
    "time": format_duration,
    "messages": "{:,.0f}".format,
    "bytes": format_bytes,
    "design_time": format_duration,
}


def setting_text(value: Any) -> str:
    """A varied value as it would be typed."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `swarm.compare` returns."""

    outline: dict[str, Any]
    """What was compared: `methods`, `vary`, `seeds`, `target` and more."""
    groups: list[dict[str, Any]]
    """Medians and intervals for each method under each combination of settings."""
    runs: list[dict[str, Any]]
    """Each run's summary, with its `method`, `seed` and `settings`."""
    curves: list[list[list[float]]]
    """For each run, points of time, rounds, bytes and true error."""
    complete: bool
    folder: Path | None = None

    @classmethod
    def read(cls, folder: str | os.PathLike[str]) -> "Comparison":
        """The results that `swarm compare` left in `folder`."""
        folder = Path(folder)
        results, curves = read_document(folder / RESULTS), read_document(folder / "curves.json")
        if results is None or curves is None:
            raise InputError(
                f"{folder} holds no results of a comparison yet; repeat the `swarm compare` "
                "command to finish it"
            )
        groups, runs, complete = (results.pop(key) for key in ("groups", "runs", "complete"))
        return cls(results, groups, runs, curves["curves"], complete, folder)

    def __repr__(self) -> str:
        return f"Comparison({plural(len(self.runs), 'run')} of {self.outline['methods']})"

    def __getitem__(self, key: str) -> Any:
        return self.to_json()[key]

    def to_json(self) -> dict[str, Any]:
        """What `results.json` holds."""
        return self.outline | {"complete": self.complete, "groups": self.groups, "runs": self.runs}

    def table(self, intervals: Sequence[str] = METRICS) -> Table:
        """The groups for people, with an interval beside the median of each of `intervals`."""
        tuned, varied = bool(self.outline["tuned"]), list(self.outline["vary"])
        rows: list[list[str | float]] = [
            [
                *(setting_text(group["settings"][key]) for key in varied),
                group["method"],
                *([f"x{group['step_scale']:.3g}"] if tuned else []),
                f"{group['reached']}/{group['runs']}",
                *(_figure(group, name, name in intervals) for name in METRICS),
            ]
            for group in self.groups
        ]
        metrics = [name.replace("_", " ") for name in METRICS]
        columns = [*varied, "method", *(["step"] if tuned else []), "reached", *metrics]
        return Table(f"Medians to a true error of {self.outline['target']:g}", columns, rows)

    def interval_note(self) -> str:
        """How to read the table."""
        level = min((group["confidence"] for group in self.groups), default=0.0)
        if level == 0:
            return "With one seed there are no confidence intervals; ask for more with --seeds."
        more = "; six seeds or more give 95%" if level < 0.95 else ""
        return (
            f"In brackets is a {min(level, 0.95):.0%} confidence interval for the median{more}. "
            "A run that missed the target counts as never reaching it."
        )

    def failure_notes(self) -> list[str]:
        """A line for each way in which each method missed the target."""
        missed: dict[tuple[str, str], list[dict[str, Any]]] = {}
        for run in self.runs:
            if not run["reached"]:
                missed.setdefault((run["method"], run["status"]), []).append(run)
        notes = []
        for (method, status), runs in missed.items():
            errors = [run["error"] for run in runs if run["error"] is not None]
            why = runs[0]["message"].strip().split("\n")[0]
            if status != "failed" and errors:
                why = f"the least error left was {min(errors):.1e}"
            notes.append(f"{method}: {plural(len(runs), 'run')} ended as {status}: {why}")
        return notes

    def save(self, folder: Path) -> None:
        with writing(folder, SwarmError):
            _write_csv(folder / "results.csv", map(_group_row, self.groups))
            _write_csv(folder / "runs.csv", map(_run_row, self.runs))
            write_json(folder / "curves.json", {"curves": self.curves})
            write_json(folder / RESULTS, self.to_json())


def _figure(group: Mapping[str, Any], name: str, interval: bool) -> str:
    median, low, high = (
        "never" if group[name][key] is None else FORMATS[name](group[name][key])
        for key in ("median", "low", "high")
    )
    if median == "never":
        return "-"
    return f"{median} ({low} to {high})" if interval and low != high else median


def _group_row(group: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "method": group["method"],
        **group["settings"],
        **{key: group[key] for key in ("step_scale", "runs", "reached")},
        **{
            f"{name}_{figure}": value
            for name in ("success", *METRICS)
            for figure, value in group[name].items()
        },
        "confidence": group["confidence"],
    }


def _run_row(run: dict[str, Any]) -> dict[str, Any]:
    keys = ("seed", "step_scale", "status", "reached", "error", "objective")
    return {
        "method": run["method"],
        **run["settings"],
        **{key: run[key] for key in keys},
        **{name: metric(run, name) for name in METRICS},
        "message": run["message"],
    }


def _cell(value: Any) -> str:
    """A spreadsheet takes text that starts with one of `=+-@` for a formula, unless quoted."""
    text = "" if value is None else setting_text(value)
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if risky and isinstance(value, str) and not is_number(text) else text


def _write_csv(path: Path, rows: Iterable[dict[str, Any]]) -> None:
    listed = list(rows)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerows([map(_cell, row) for row in listed[:1]])
        writer.writerows(map(_cell, row.values()) for row in listed)
