"""A scenario together with the files that it names, for a worker that may not have them."""

import hashlib
import pickletools
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import msgspec

from swarm.results.inputs import Inputs
from swarm.scenario.messages import Source
from swarm.scenario.model import Scenario
from swarm_agents.methods import PICKLED

_INCIDENTAL = re.compile(r"[0-9a-f]{32}|.*ipykernel_\d+[/\\]\d+\.py|<ipython-input-.*>")
"""What a pickled class has anew in each session: cloudpickle's id for it, and its cell's name."""


@dataclass(frozen=True)
class Bundle:
    digest: str
    """A hash of all that decides the scenario's runs, the content of its files included."""
    files: dict[str, bytes]
    sections: dict[str, Any] | None
    """The scenario with its files named as in `files`; `None` if it has none."""

    @classmethod
    def pack(cls, scenario: Scenario, pool: dict[bytes, bytes] | None = None) -> "Bundle":
        """Bundles that are given the same `pool` hold one copy of each file between them."""
        data, pool = scenario.to_dict(), {} if pool is None else pool
        del data["description"], data["logging"]
        with TemporaryDirectory() as name:
            folder = Path(name)
            sections = Inputs(folder).localise(data)
            paths = sorted(path for path in folder.rglob("*") if path.is_file())
            read = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
        digest = hashlib.sha256(msgspec.json.encode(sections, enc_hook=repr))
        for name, content in read.items():
            digest.update(hashlib.sha256(_essence(name, content)).digest())
        files = {name: pool.setdefault(content, content) for name, content in read.items()}
        return cls(digest.hexdigest(), files, sections if files else None)

    def restore(self, scenario: Scenario) -> Scenario:
        """`scenario` if its files here are the ones that were packed, or else one on copies.

        The originals come first, since code may open files beside it that were not packed.
        """
        if self.sections is None or self._matches(scenario):
            return scenario
        with TemporaryDirectory(dir=_scratch().name) as draft:
            home = Path(_scratch().name, self.digest)
            if not home.exists():
                self.unpack(Path(draft, "copy"))
                try:
                    Path(draft, "copy").rename(home)
                except OSError:  # another thread of this worker was quicker
                    if not home.exists():
                        raise
        return Scenario.read(self.sections, {}, Source(scenario.source.name), home)

    def unpack(self, folder: Path) -> None:
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)

    def _matches(self, scenario: Scenario) -> bool:
        try:
            return Bundle.pack(scenario).digest == self.digest
        except OSError:
            return False


def _essence(name: str, content: bytes) -> bytes:
    """The same for the same class, so that a script or a notebook can resume its comparison."""
    if not name.endswith(PICKLED):
        return content
    try:
        steps = [(op.name, argument) for op, argument, _ in pickletools.genops(content)]
    except ValueError:
        return content
    kept = (
        step for step in steps if step[0] != "FRAME" and not _INCIDENTAL.fullmatch(str(step[1]))
    )
    return repr(list(kept)).encode()


@cache
def _scratch() -> TemporaryDirectory[str]:
    """Removed when the process ends."""
    return TemporaryDirectory(prefix="swarm-inputs-")
