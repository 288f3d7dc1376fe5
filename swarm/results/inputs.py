"""Copies of the files that a scenario refers to, so that a run folder stands on its own."""

import ast
import os
import shutil
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

from swarm.files.limits import MAX_FILE_BYTES
from swarm.scenario.fields import StoredMatrix
from swarm_agents.methods import PICKLED

INPUTS = "inputs"
_SPELLED_OUT = 1000
"""The most entries of a matrix that is written into the scenario, and not to a file."""


class Inputs:
    """The `inputs` folder of a run."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._homes: dict[Path, Path] = {}
        self._matrices = 0

    def localise(self, value: Any) -> Any:
        """Plain values for a dumped scenario, with each file copied here and named by its copy."""
        if isinstance(value, Path):
            return self._copy(value, value.parent)
        if isinstance(value, StoredMatrix):
            return value.plain() if value.data.size <= _SPELLED_OUT else self._save(value)
        if isinstance(value, dict):
            return {
                key: self._code(item, value.get("arguments") or value.get("options"))
                if key in ("factory", "method")
                else self.localise(item)
                for key, item in value.items()
            }
        if isinstance(value, list | tuple):
            return [item if type(item) is float else self.localise(item) for item in value]
        return value.tolist() if hasattr(value, "tolist") else value

    def _save(self, matrix: StoredMatrix) -> str:
        self._matrices += 1
        file = matrix.save(self._folder / INPUTS / "_matrices" / str(self._matrices))
        return file.relative_to(self._folder).as_posix()

    def _code(self, named: Any, arguments: Any) -> Any:
        file, _, function = str(named).rpartition(":")
        if not _is_file(script := Path(file)):
            return self.localise(named)
        if script.suffix == PICKLED and _is_file(source := script.with_suffix(".py")):
            self._copy(source, script.parent)
        passed = arguments.values() if isinstance(arguments, dict) else ()
        names = [script.name, *(name for name in passed if isinstance(name, str))]
        for companion in _companions(names, script.parent, script.parent, set()):
            self._copy(companion, script.parent)
        return f"{self._copy(script, script.parent)}:{function}"

    def _copy(self, file: Path, root: Path) -> str:
        """Files from different folders go to different folders, since their names may clash."""
        home = Path(INPUTS, str(len(self._homes))) if self._homes else Path(INPUTS)
        copy = self._homes.setdefault(root, home) / file.relative_to(root)
        (self._folder / copy).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, self._folder / copy)
        return copy.as_posix()


def _is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 - unlike `Path.is_file`, it takes any text


def _companions(names: Iterable[str], folder: Path, root: Path, seen: set[Path]) -> Iterator[Path]:
    """The files under `root` that `names` mean, and those that any code among them means."""
    for name, base in product(names, {root, folder}):
        file = Path(os.path.normpath(base / name))
        if file in seen or not file.is_relative_to(root) or not _is_file(file):
            continue
        seen.add(file)
        # Hidden files are where secrets are kept, and run folders get passed around.
        hidden = any(part.startswith(".") for part in file.relative_to(root).parts)
        if not hidden and file.stat().st_size <= MAX_FILE_BYTES:
            yield file
            if file.suffix == ".py":
                yield from _companions(_names(file), file.parent, root, seen)


def _names(script: Path) -> Iterator[str]:
    """The relative paths that a script imports or spells out."""
    try:
        tree = ast.parse(script.read_bytes())
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
            yield "/".join(_segments(node))
        elif isinstance(node, ast.Import | ast.ImportFrom):
            package = getattr(node, "module", None)
            for alias in node.names:
                parts = (f"{package}.{alias.name}" if package else alias.name).split(".")
                for depth in range(1, len(parts) + 1):
                    yield "/".join(parts[:depth]) + ".py"
                    yield "/".join(parts[:depth]) + "/__init__.py"


def _segments(node: ast.expr) -> list[str]:
    """The literal parts of `HERE / "data" / "costs.csv"`."""
    if isinstance(node, ast.BinOp):
        return _segments(node.left) + _segments(node.right)
    literal = node.value if isinstance(node, ast.Constant) else None
    return [literal] if isinstance(literal, str) else []
