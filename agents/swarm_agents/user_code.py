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


def load_file(path: Path) -> ModuleType:
    """Run a file once for each version of its text. It can import the modules beside it."""
    return _run(path, path.read_bytes())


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
