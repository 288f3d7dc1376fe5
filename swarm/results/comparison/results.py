"""The results of a comparison, as objects, tables, CSV and JSON."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swarm.errors import InputError, SwarmError
from swarm.files.spelling import quoted, suggest
from swarm.formatting import format_bytes, format_duration, plural
from swarm.problems.base import Table
from swarm.results.comparison import export
from swarm.results.comparison.export import setting_text as setting_text
from swarm.results.comparison.statistics import METRICS
from swarm.results.comparison.store import RESULTS
from swarm.results.folder import write_json, writing
from swarm.results.logs.folder import read_document

if TYPE_CHECKING:
    import pandas

FORMATS: dict[str, Callable[[float], str]] = {
    "rounds": "{:,.0f}".format,
    "time": format_duration,
    "messages": "{:,.0f}".format,
    "bytes": format_bytes,
    "design_time": format_duration,
}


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
        for entry in (*groups, *runs):  # an earlier release wrote neither
            tuned = entry["method"] in results["tuned"]
            entry.setdefault("tuning", {"step_scale": entry["step_scale"]} if tuned else {})
            entry.setdefault("air", None)
        results.setdefault("tuning_seeds", results["seeds"][:3] if results["tuned"] else [])
        return cls(results, groups, runs, curves["curves"], complete, folder)

    def __repr__(self) -> str:
        return f"Comparison({plural(len(self.runs), 'run')} of {self.outline['methods']})"

    def _repr_html_(self) -> str:
        return str(import_module("swarm.results.notebook").comparison_html(self))

    def __getitem__(self, key: str) -> Any:
        return self.to_json()[key]

    def to_json(self) -> dict[str, Any]:
        """What `results.json` holds."""
        return self.outline | {"complete": self.complete, "groups": self.groups, "runs": self.runs}

    def frame(self, name: str = "results") -> "pandas.DataFrame":
        """`results`, `runs` or `curves` as a pandas data frame, with its CSV file's columns."""
        if name not in export.TABLES:
            raise InputError(f"frame: no table {quoted(name)}; {suggest(name, export.TABLES)}")
        try:
            import pandas
        except ImportError:
            raise SwarmError("data frames need pandas: pip install pandas") from None
        return pandas.DataFrame(export.TABLES[name](self), columns=export.columns(self, name))

    def table(self, intervals: Sequence[str] = METRICS) -> Table:
        """The groups for people, with an interval beside the median of each of `intervals`."""
        tuned, varied = bool(self.outline["tuned"]), list(self.outline["vary"])
        on_air = [bool(group["air"]) for group in self.groups if group["reached"]]
        rows: list[list[str | float]] = [
            [
                *(setting_text(group["settings"][key]) for key in varied),
                group["method"],
                *([_tuning_text(group)] if tuned else []),
                f"{group['reached']}/{group['runs']}",
                *(_figure(group[name], FORMATS[name], name in intervals) for name in METRICS),
                *([_collisions(group)] if any(on_air) else []),
            ]
            for group in self.groups
        ]
        titles = {"design_time": "design time"}
        if any(on_air):
            titles["bytes"] = "bytes on air" if all(on_air) else "bytes (on air, with a channel)"
        columns = [*varied, "method", *(["tuning"] if tuned else []), "reached"]
        columns += [titles.get(name, name) for name in METRICS] + ["collisions"] * any(on_air)
        return Table(f"Medians to a true error of {self.outline['target']:g}", columns, rows)

    def interval_note(self) -> str:
        """How to read the table."""
        level = min((group["confidence"] for group in self.groups), default=0.0)
        mixed = " Some runs were made by an earlier release." * self.outline.get("inherited", False)
        if level == 0:
            return f"With one seed there are no confidence intervals; add some with --seeds.{mixed}"
        more = "; six seeds or more give 95%" if level < 0.95 else ""
        return (
            f"In brackets is a {min(level, 0.95):.0%} confidence interval for the median{more}. "
            f"A run that missed the target counts as never reaching it.{mixed}"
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
            if status not in ("failed", "diverged") and errors:
                why = f"the least error left was {min(errors):.1e}"
            notes.append(f"{method}: {plural(len(runs), 'run')} ended as {status}: {why}")
        return notes

    def save(self, folder: Path) -> None:
        with writing(folder, SwarmError):
            export.write_csv(self, folder)
            write_json(folder / "curves.json", {"curves": self.curves})
            write_json(folder / RESULTS, self.to_json())


def _figure(figures: Mapping[str, Any], write: Callable[[float], str], interval: bool) -> str:
    median, low, high = (
        "never" if figures[key] is None else write(figures[key])
        for key in ("median", "low", "high")
    )
    if median == "never":
        return "-"
    return f"{median} ({low} to {high})" if interval and low != high else median


def _collisions(group: Mapping[str, Any]) -> str:
    return _figure(group["air"]["collisions"], "{:,.0f}".format, False) if group["air"] else "-"


def _tuning_text(group: Mapping[str, Any]) -> str:
    tuning = group["tuning"]
    if not tuning or tuning.get("alpha") == "auto":
        return "alpha auto" if tuning else "none"
    step = (
        f"alpha {tuning['alpha']:.3g}" if "alpha" in tuning else f"step x{group['step_scale']:.3g}"
    )
    fixed = " fixed" if "adapt" in tuning else ""
    return step + fixed + (f", gamma {tuning['gamma']:g}" if "gamma" in tuning else "")
