"""Writing a run folder. The engines add the logs; `swarm.results.logs` reads it all back."""

import dataclasses
import itertools
import json
import os
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from swarm.errors import InputError, SwarmError
from swarm.files.documents import to_yaml
from swarm.results.inputs import INPUTS, Inputs
from swarm.results.network_outline import network_outline
from swarm.scenario.model import Scenario
from swarm_broker.journal import take_failures

if TYPE_CHECKING:
    from swarm.planning.plan import Plan
    from swarm.results.summary import Result

CONTENTS = ("scenario.yaml", "design.json", "summary.json", "network.jsonl", "agents", INPUTS)
_READABLE_BYTES = 100_000
"""A larger scenario is written in YAML's JSON subset, which loads a hundred times faster."""


def fresh_path(parent: Path, name: str) -> Path:
    """A path under `parent` that nothing has taken, made from `name` and the time."""
    stem = re.sub(r"[^\w.-]+", "-", name).strip("-.")[:60] or "run"
    stem += time.strftime("-%Y%m%d-%H%M%S")
    paths = (parent / (stem if k == 1 else f"{stem}-{k}") for k in itertools.count(1))
    return next(path for path in paths if not os.path.lexists(path))


def fresh_folder(parent: Path, name: str) -> Path:
    """Make a `fresh_path`. Runs that start in the same second each get their own."""
    with writing(parent, InputError):
        parent.mkdir(parents=True, exist_ok=True)
        while True:
            with suppress(FileExistsError):
                (path := fresh_path(parent, name)).mkdir()
                return path


def check_unused(folder: Path) -> None:
    """Refuse a folder in which a run would overwrite something."""
    with writing(folder, InputError):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"out: {folder} is a file; name a new folder")
        if taken := [name for name in CONTENTS if (folder / name).exists()]:
            raise InputError(
                f"out: {folder} already holds {taken[0]}, and a run never overwrites; "
                "name a new folder"
            )


def begin(folder: Path, plan: "Plan") -> None:
    """Claim `folder`, and write what is known before the run."""
    check_unused(folder)
    with writing(folder, InputError):
        # Of two runs that are given the same folder, only one can make this.
        (folder / "agents").mkdir(parents=True)
        save_scenario(plan.scenario, folder)
        write_json(folder / "design.json", _design(plan))


def conclude(folder: Path, result: "Result") -> "Result":
    """Write the summary. A folder that has one is complete.

    Returns `result` with a warning for whatever could not be written, which costs no answer.
    """
    result = dataclasses.replace(result, warnings=[*result.warnings, *take_failures(folder)])
    try:
        write_json(folder / "summary.json", result.summary)
    except OSError as error:
        warning = f"Cannot write to {folder / 'summary.json'} ({error.strerror})."
        if warning not in result.warnings:
            return dataclasses.replace(result, warnings=[*result.warnings, warning])
    return result


def abandon(folder: Path, keep_folder: bool) -> None:
    """Take back what `begin` wrote, for a run that never started."""
    for path in (folder / name for name in CONTENTS):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
    if not keep_folder and not any(folder.iterdir()):
        folder.rmdir()


def save_scenario(scenario: Scenario, folder: Path) -> Path:
    """Write `scenario.yaml` with every setting spelled out, and copy in the files that it needs."""
    sections = _without_blanks(Inputs(folder).localise(scenario.to_dict(arrays=True)), scenario)
    return write_scenario(sections, folder)


def write_scenario(sections: dict[str, Any], folder: Path) -> Path:
    """Write `scenario.yaml` from plain values, all or nothing."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sections.items()]
    if sum(map(len, lines)) > _READABLE_BYTES:
        text = "{\n" + ",\n".join(lines) + "\n}\n"
    else:
        text = to_yaml(sections)
    draft = folder / ".scenario.yaml.part"
    draft.write_text(text, encoding="utf-8")
    return draft.replace(folder / "scenario.yaml")


def _without_blanks(dumped: Any, model: Any) -> Any:
    """Leave out the settings that are empty by default and were left so."""
    if isinstance(model, list) and model and hasattr(type(model[0]), "model_fields"):
        return [_without_blanks(*pair) for pair in zip(dumped, model, strict=True)]
    if not isinstance(dumped, dict) or not hasattr(type(model), "model_fields"):
        return dumped
    kept = {"kind": dumped["kind"]} if "kind" in dumped else {}
    for name, field in type(model).model_fields.items():
        key, value = field.alias or name, getattr(model, name)
        blank = value in (None, [], {}, "") and value == field.get_default(
            call_default_factory=True
        )
        if key in dumped and not blank:
            kept[key] = _without_blanks(dumped[key], value)
    return kept


def _design(plan: "Plan") -> dict[str, Any]:
    count = len(plan.names)
    complete = plan.radio.number_of_edges() == count * (count - 1) // 2
    document = plan.design.to_json() | {
        "names": plan.names,
        "radio": "complete" if complete else sorted(map(sorted, plan.radio.edges)),
        "network": network_outline(plan),
    }
    if plan.scenario.radio.positions is not None:
        document["positions"] = plan.scenario.radio.positions
    return document


def write_json(path: Path, document: dict[str, Any]) -> None:
    """Write all or nothing, so that a reader never meets half a file."""
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(to_json(document) + "\n", encoding="utf-8")
    draft.replace(path)


def plain(value: Any) -> Any:
    """`value` as JSON would hold it: arrays become lists, and NaN and infinity `None`."""
    return msgspec.json.decode(msgspec.json.encode(value, enc_hook=lambda item: item.tolist()))


def to_json(document: dict[str, Any]) -> str:
    """One key to a line, so that a long solution does not bury the rest."""
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in plain(document).items()]
    return "{\n" + ",\n".join(lines) + "\n}"


@contextmanager
def writing(folder: Path, failure: type[SwarmError]) -> Iterator[None]:
    """Turn a failure to write into `failure`."""
    try:
        yield
    except OSError as error:
        raise failure(f"out: cannot write to {folder} ({error.strerror})") from None
