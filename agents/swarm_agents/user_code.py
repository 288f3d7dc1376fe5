"""Running a user's Python file, and naming the line at which it goes wrong."""

import importlib
import sys
import traceback
from collections.abc import Collection, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import lru_cache
from pathlib import Path
from types import ModuleType

from swarm_broker.errors import PlainError, describe


class UserCodeError(PlainError):
    """The user's code failed, or returned something unusable."""


_imported: dict[str, tuple[Path, Path, bytes]] = {}
"""The modules that users' files took from beside them: the folder, the file in it, and its text."""


def load_file(path: Path) -> ModuleType:
    """Run a file once for each version of its text, and of the modules beside it that it imports.

    A notebook or a Dask worker outlives an edit, and must not go on with the old module.
    """
    folder = path.parent
    twins = ((folder / file, text) for _, file, text in _imported.values())
    if any(twin.is_file() and twin.read_bytes() != text for twin, text in twins):
        _run.cache_clear()
        while _imported:
            name, (home, _, _) = _imported.popitem()
            sys.modules.pop(name, None)
            if home != folder and str(home) in sys.path[1:]:
                sys.path.remove(str(home))
    before = set(sys.modules)
    module = _run(path, path.read_bytes())
    for name in sys.modules.keys() - before:
        stem = name.replace(".", "/")
        for file in (Path(f"{stem}.py"), Path(stem, "__init__.py")):
            if getattr(sys.modules[name], "__dict__", {}).get("__file__") == str(folder / file):
                _imported[name] = folder, file, (folder / file).read_bytes()
    return module


@lru_cache(maxsize=16)
def _run(path: Path, source: bytes) -> ModuleType:
    module = ModuleType(f"swarm_user_{abs(hash((path, source)))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    importlib.invalidate_caches()
    with redirect_stdout(sys.stderr):  # standard output may be carrying JSON
        exec(compile(source, str(path), "exec"), module.__dict__)
    return module


def last_line(error: BaseException, files: Collection[str]) -> str | None:
    """The last line of `files` that `error` passed through, as `name, line N`."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in files]
    return f"{Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else None


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Report any failure with its line in the user's file."""
    try:
        yield
    except UserCodeError:
        raise
    except (Exception, SystemExit) as error:
        place = last_line(error, [str(path)]) or path.name
        raise UserCodeError(f"{place}: {describe(error)}") from error
