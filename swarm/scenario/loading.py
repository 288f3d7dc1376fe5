"""Finding a scenario by its path or its example's name, and reading it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from swarm.errors import InputError
from swarm.files.documents import parse_document
from swarm.files.spelling import quoted, respell, suggest
from swarm.files.text import read_text
from swarm.scenario.examples import examples
from swarm.scenario.messages import Source
from swarm.scenario.model import Scenario

ScenarioLike = Scenario | Mapping[str, Any] | str | os.PathLike[str]


def load(
    scenario: ScenarioLike, settings: Mapping[str, Any] | None = None, *, seed: int | None = None
) -> Scenario:
    """Read and check a scenario.

    `scenario` is a YAML or JSON file, a run folder, the name of a shipped example, a mapping of
    sections, or a `Scenario`. `settings` replaces values by dotted key: `{"network.loss": 0.3}`.
    Raises `InputError`, naming the file, the line, the field and the mend.
    """
    if not isinstance(settings, Mapping | None) or not all(type(k) is str for k in settings or ()):
        raise InputError('settings: needs dotted keys with values, as in {"network.loss": 0.3}')
    settings = {**(settings or {}), **({} if seed is None else {"seed": seed})}
    if isinstance(scenario, Scenario):
        return scenario.with_settings(settings)
    if isinstance(scenario, Mapping):
        return Scenario.read(scenario, settings, Source(), Path.cwd())
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"a scenario is a path, a name or a mapping, not {quoted(scenario)}")
    path, name = _find(os.fspath(scenario))
    text = read_text(path)
    base = path.absolute().parent
    settings = {key: _from_here(value, base) for key, value in settings.items()}
    return Scenario.read(parse_document(text, name), settings, Source(name, text), base)


def _find(name: str) -> tuple[Path, str]:
    """The file that `name` means, and what to call it in messages."""
    path = Path(os.path.expanduser(name))  # noqa: PTH111 - `Path` raises on `~unknown`
    try:
        if path.exists() and not path.is_dir():
            return path, name
        shipped = examples()
        if (example := respell(name, shipped)) in shipped:
            return shipped[example], example
        if (path / "scenario.yaml").is_file():
            return path / "scenario.yaml", str(path / "scenario.yaml")
        if path.is_dir():
            raise InputError(f"{quoted(name)}: is a folder with no scenario.yaml; name a file")
        beside = [str(file) for end in ("*.y*ml", "*.json") for file in path.parent.glob(end)]
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{quoted(name)}: cannot be the name of a file") from None
    hint = suggest(name, [*shipped, *beside])
    if not hint.startswith("did"):
        hint = "`swarm examples` lists the examples"
    raise InputError(f"no file or example named {quoted(name)}; {hint}")


def _from_here(value: Any, base: Path) -> Any:
    """Let a path among the settings be relative to the working directory too, as a shell's are."""
    if isinstance(value, str) and "." in value:
        exists = os.path.isfile  # Unlike `Path.is_file`, it takes any text.
        if exists(value) and not exists(base / value):
            return str(Path(value).absolute())
    return value
