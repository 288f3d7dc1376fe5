"""A comparison's folder, which keeps each run as it ends so that none is made twice."""

import itertools
import re
import shutil
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from swarm.errors import InputError, SwarmError
from swarm.results.comparison.bundle import Bundle
from swarm.results.comparison.cases import Grid, Variant
from swarm.results.comparison.measure import Measurement
from swarm.results.comparison.tuning import Tuning
from swarm.results.folder import CONTENTS, save_scenario, write_json, writing
from swarm.results.inputs import INPUTS, Inputs
from swarm.results.logs.folder import read_document
from swarm.scenario.loading import load

MANIFEST = "comparison.json"
RESULTS = "results.json"
METHODS = "methods"
_OWN = (RESULTS, "results.csv", "runs.csv", "curves.csv", "curves.json", "runs", "steps", METHODS)


def _manifest(grid: Grid) -> dict[str, Any]:
    keys = [variant.key for variant in grid.variants]
    return grid.outline() | {"release": version("swarmsplit"), "variants": keys}


def unfinished_folder(parent: Path, grid: Grid) -> Path | None:
    """The latest folder in `parent` in which this very comparison was cut short."""
    wanted = _manifest(grid)
    for path in sorted(parent.glob(f"*/{MANIFEST}"), reverse=True):
        if not (read_document(path.parent / RESULTS) or {}).get("complete"):
            found = _stored_manifest(path.parent, grid)
            if all(found.get(key) == wanted[key] for key in ("variants", "seeds")):
                return path.parent
    return None


def _stored_manifest(folder: Path, grid: Grid) -> dict[str, Any]:
    """The folder's manifest, with the keys that this release gives to its variants.

    Keys change whenever a release adds a setting. So the variants of another release are known by
    their method and varied values, if the scenario that it saved is the grid's. `earlier` then
    holds the keys under which their runs are stored.
    """
    old = read_document(folder / MANIFEST) or {}
    if old.get("release") == version("swarmsplit") or old.get("target") != grid.target:
        return old
    try:
        saved = Bundle.pack(load(folder / "scenario.yaml"))
        labels = itertools.product(*old["vary"].values(), old["methods"])
        stored = [
            (key, method, dict(zip(old["vary"], values, strict=True)), method in old["tuned"])
            for key, (*values, method) in zip(old["variants"], labels, strict=True)
        ]
    except (InputError, KeyError, AttributeError, TypeError, ValueError):
        return old
    if saved.digest != Bundle.pack(grid.scenario).digest:
        return old
    # A file that only a varied value names was not saved, so it may have changed unseen.
    known = [v for v in grid.variants if set(v.bundle.files.values()) <= set(saved.files.values())]
    keys, earlier = [], {}
    for key, *label in stored:
        alike = (v.key for v in known if [v.method, v.settings, bool(v.tuning_seeds)] == label)
        keys.append(next(alike, key))
        earlier[keys[-1]] = [key, *old.get("earlier", {}).get(key, [])]
    return old | {"variants": keys, "earlier": earlier}


def _difference(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    """How `new` fails to repeat or extend `old`, if it does."""
    if all(set(old.get(key, [None])) <= set(new[key]) for key in ("variants", "seeds")):
        return None
    for key in ("target", "tuned", "methods", "vary", "seeds"):
        if old.get(key) != new[key]:
            return f"it has {key} {old.get(key)}, not {new[key]}"
    return "its scenario, an input file or a method's code is not the same"


def _keep_methods(folder: Path, grid: Grid) -> None:
    """Copy each user's method, with the files that it needs, into a folder named after it."""
    own = {variant.scenario.algorithm.method: variant.method for variant in grid.variants}
    for method, label in own.items():
        if ":" in method:
            name = re.sub(r"[^\w.-]+", "-", label).strip("-.")[-80:]
            with TemporaryDirectory() as draft:
                Inputs(Path(draft)).localise({"method": method})
                shutil.copytree(Path(draft, INPUTS), folder / METHODS / name, dirs_exist_ok=True)


class Store:
    """Opens `folder` for `grid`: a new one, or one that holds all or part of the same runs."""

    def __init__(self, folder: Path, grid: Grid) -> None:
        self.folder = folder
        self._earlier: dict[str, list[str]] = {}
        manifest = _manifest(grid)
        with writing(folder, InputError):
            if folder.exists() and not folder.is_dir():
                raise InputError(f"--out: {folder} is a file; name a new folder")
            if (folder / MANIFEST).exists():
                stored = _stored_manifest(folder, grid)
                self._earlier = stored.get("earlier", {})
                if why := _difference(stored, manifest):
                    raise InputError(
                        f"--out: {folder} holds a different comparison ({why}); name a new "
                        "folder, or repeat the earlier command to resume it"
                    )
            elif taken := [name for name in (*CONTENTS, *_OWN) if (folder / name).exists()]:
                raise InputError(f"--out: {folder} already holds {taken[0]}; name a new folder")
            folder.mkdir(parents=True, exist_ok=True)
            write_json(folder / MANIFEST, manifest | {"earlier": self._earlier})
            if not (folder / "scenario.yaml").exists():
                save_scenario(grid.scenario, folder)
            _keep_methods(folder, grid)

    @property
    def inherited(self) -> bool:
        """Whether the folder was begun by another release."""
        return bool(self._earlier)

    def measurement(self, variant: Variant, seed: int) -> Measurement | None:
        found = self._find(variant, f"runs/{{}}-{seed}.json")
        return Measurement({"air": None} | found["summary"], found["curve"]) if found else None

    def keep_measurement(self, variant: Variant, seed: int, measurement: Measurement) -> None:
        self._keep(self.folder / "runs" / f"{variant.key}-{seed}.json", asdict(measurement))

    def tuning(self, variant: Variant) -> Tuning | None:
        return self._find(variant, "steps/{}.json")

    def keep_tuning(self, variant: Variant, tuning: Tuning) -> None:
        self._keep(self.folder / "steps" / f"{variant.key}.json", tuning)

    def _find(self, variant: Variant, pattern: str) -> dict[str, Any] | None:
        keys = [variant.key, *self._earlier.get(variant.key, [])]
        found = (read_document(self.folder / pattern.format(key)) for key in keys)
        return next(filter(None, found), None)

    def _keep(self, path: Path, document: dict[str, Any]) -> None:
        with writing(self.folder, SwarmError):
            path.parent.mkdir(exist_ok=True)
            write_json(path, document)
