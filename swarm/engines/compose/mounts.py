"""Where a user's files appear inside the containers, and the settings that name them there.

A file is mounted by itself at its own path under `/inputs`. Relative paths then hold as they are,
on Windows too, and the container's user need not be able to enter the folders above it.
"""

import json
import os
import re
import stat
from collections.abc import Iterator
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

from swarm.scenario.overrides import Place, parse_value

USER = 1000
"""The number of the image's user, and of its group."""


def inside(path: PurePath) -> PurePosixPath:
    """The place in a container of the host's absolute `path`."""
    drive = re.findall(r"[^\\/:?]+", path.drive)
    return PurePosixPath("/inputs", *drive, *path.parts[1:])


class Mounts:
    """The read-only bind mounts of a service."""

    def __init__(self) -> None:
        self._sources: dict[PurePosixPath, Path] = {}

    def add(self, file: Path) -> str:
        """Mount a file, and return its path in the container."""
        target = inside(Path(os.path.abspath(file)))  # noqa: PTH100 - it must keep symlinks
        self._sources[target] = file.resolve()
        return str(target)

    def add_named(self, value: Any, base: Path | None, here: Path | None = None) -> Any:
        """Mount the files that texts in `value` name, and return `value` as a container needs it.

        A path may be relative to `base`, which is mounted around it, or else to `here`.
        """
        if isinstance(value, dict):
            return {key: self.add_named(item, base) for key, item in value.items()}
        if isinstance(value, list):
            return [self.add_named(item, base) for item in value]
        if not isinstance(value, str):
            return value
        text = os.path.expanduser(value)  # noqa: PTH111 - `Path` raises on `~unknown`
        for folder in (base, here, Path("/") if Path(text).is_absolute() else None):
            for name in (text, text.replace("\\", "/")):
                # Unlike `Path.is_file`, this takes any text.
                if folder is not None and os.path.isfile(folder / name):  # noqa: PTH113
                    target = self.add(folder / name)
                    return value if folder is base and not Path(name).is_absolute() else target
        return value

    def add_companions(self, checked: Any) -> None:
        """Mount the files of a checked scenario that were found beside a named one."""
        if isinstance(checked, Path) and checked not in self._sources.values():
            for target, source in list(self._sources.items()):
                if source.parent == checked.parent or target.parent == inside(checked.parent):
                    self._sources[target.with_name(checked.name)] = checked.resolve()
        elif isinstance(checked, dict | list | tuple):
            for item in checked.values() if isinstance(checked, dict) else checked:
                self.add_companions(item)

    def add_code(self, named: str, folder: str) -> str:
        """Mount all that lies beside `file.py:name` at `folder`, and return its name there."""
        file, _, name = named.rpartition(":")
        self._sources[PurePosixPath(folder)] = Path(file).parent
        return f"{folder}/{Path(file).name}:{name}"

    def volumes(self) -> list[dict[str, Any]]:
        return [
            {"type": "bind", "source": str(source), "target": str(target), "read_only": True}
            for target, source in sorted(self._sources.items())
        ]

    def unreadable(self) -> list[Path]:
        """What the container's user may not read, going by the permissions on this host."""
        return sorted({source for source in self._sources.values() if not readable(source)})


def readable(path: Path) -> bool:
    facts = path.stat()
    shift = 6 if facts.st_uid == USER else 3 if facts.st_gid == USER else 0
    needed = stat.S_IROTH | (stat.S_IXOTH if path.is_dir() else 0)
    return facts.st_mode >> shift & needed == needed


def changes(old: Any, new: Any, place: Place = ()) -> Iterator[tuple[str, Any]]:
    """The dotted keys and values that turn `old` into `new`, which has the same shape."""
    if old is new or old == new:
        return
    if isinstance(old, list):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from changes(*pair, (*place, index))
    elif isinstance(old, dict) and (not place or all(str(key).isidentifier() for key in old)):
        for key in old:
            yield from changes(old[key], new[key], (*place, key))
    else:
        yield ".".join(map(str, place)), new


def set_option(key: str, value: Any) -> str:
    plain = isinstance(value, str) and parse_value(value, key) == value
    return f"--set={key}={value if plain else json.dumps(value, default=str)}"
