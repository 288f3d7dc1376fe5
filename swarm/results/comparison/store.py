"""A comparison's folder, which keeps each run as it ends so that none is made twice."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from swarm.errors import InputError, SwarmError
from swarm.results.comparison.cases import Grid, Variant
from swarm.results.comparison.measure import Measurement
from swarm.results.folder import CONTENTS, save_scenario, write_json, writing
from swarm.results.logs.folder import read_document

MANIFEST = "comparison.json"
RESULTS = "results.json"
_OWN = (RESULTS, "results.csv", "runs.csv", "curves.json", "runs", "steps")


def _manifest(grid: Grid) -> dict[str, Any]:
    return grid.outline() | {"variants": [variant.key for variant in grid.variants]}


def unfinished_folder(parent: Path, grid: Grid) -> Path | None:
    """The latest folder in `parent` in which this very comparison was cut short."""
    wanted = _manifest(grid)
    for path in sorted(parent.glob(f"*/{MANIFEST}"), reverse=True):
        found = read_document(path) or {}
        same = all(found.get(key) == wanted[key] for key in ("variants", "seeds"))
        if same and not (read_document(path.parent / RESULTS) or {}).get("complete"):
            return path.parent
    return None


def _difference(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    """How `new` fails to repeat or extend `old`, if it does."""
    if all(set(old.get(key, [None])) <= set(new[key]) for key in ("variants", "seeds")):
        return None
    for key in ("target", "tuned", "methods", "vary", "seeds"):
        if old.get(key) != new[key]:
            return f"it has {key} {old.get(key)}, not {new[key]}"
    return "its scenario, an input file or the version of swarmsplit is not the same"


class Store:
    """Opens `folder` for `grid`: a new one, or one that holds all or part of the same runs."""

    def __init__(self, folder: Path, grid: Grid) -> None:
        self.folder = folder
        manifest = _manifest(grid)
        with writing(folder, InputError):
            if folder.exists() and not folder.is_dir():
                raise InputError(f"--out: {folder} is a file; name a new folder")
            if (folder / MANIFEST).exists():
                if why := _difference(read_document(folder / MANIFEST) or {}, manifest):
                    raise InputError(
                        f"--out: {folder} holds a different comparison ({why}); name a new "
                        "folder, or repeat the earlier command to resume it"
                    )
            elif taken := [name for name in (*CONTENTS, *_OWN) if (folder / name).exists()]:
                raise InputError(f"--out: {folder} already holds {taken[0]}; name a new folder")
            folder.mkdir(parents=True, exist_ok=True)
            write_json(folder / MANIFEST, manifest)
            if not (folder / "scenario.yaml").exists():
                save_scenario(grid.scenario, folder)

    def measurement(self, variant: Variant, seed: int) -> Measurement | None:
        found = read_document(self._run_path(variant, seed))
        return Measurement(**found) if found else None

    def keep_measurement(self, variant: Variant, seed: int, measurement: Measurement) -> None:
        self._keep(self._run_path(variant, seed), asdict(measurement))

    def step_scale(self, variant: Variant) -> float | None:
        return (read_document(self._step_path(variant)) or {}).get("step_scale")

    def keep_step_scale(self, variant: Variant, step_scale: float) -> None:
        self._keep(self._step_path(variant), {"step_scale": step_scale})

    def _run_path(self, variant: Variant, seed: int) -> Path:
        return self.folder / "runs" / f"{variant.key}-{seed}.json"

    def _step_path(self, variant: Variant) -> Path:
        return self.folder / "steps" / f"{variant.key}.json"

    def _keep(self, path: Path, document: dict[str, Any]) -> None:
        with writing(self.folder, SwarmError):
            path.parent.mkdir(exist_ok=True)
            write_json(path, document)
