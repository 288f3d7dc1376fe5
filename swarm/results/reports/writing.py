"""Writing the report of a folder."""

import os
from pathlib import Path

from swarm.errors import InputError
from swarm.results.comparison.results import Comparison
from swarm.results.comparison.store import MANIFEST
from swarm.results.logs.folder import read_run
from swarm.results.reports.comparison_page import comparison_page
from swarm.results.reports.run_page import run_page
from swarm.results.summary import Result

_MARK = b'<meta name="generator" content="swarmsplit">'


def report(
    folder: str | os.PathLike[str] | Result | Comparison, out: str | os.PathLike[str] | None = None
) -> Path:
    """Write the report of a run or a comparison to `out`, by default `report.html` in `folder`."""
    if isinstance(folder, Result | Comparison):
        if folder.folder is None:
            raise InputError("a report needs a folder; run again with out='a/new/folder'")
        folder = folder.folder
    folder = Path(folder)
    path = folder / "report.html" if out is None else Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out: {path} must be a file whose name ends in .html")
    if out is not None and not _replaceable(path):
        raise InputError(f"--out: {path} exists and is not a report; name another file")
    if (folder / MANIFEST).is_file():
        page = comparison_page(Comparison.read(folder), folder)
    else:
        page = run_page(read_run(folder))
    try:
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        message = f"cannot write {path} ({error.strerror}); name another file with --out"
        raise InputError(message) from None
    return path


def _replaceable(path: Path) -> bool:
    """Whether writing to `path` would lose nothing but an earlier report."""
    try:
        with path.open("rb") as file:
            head = file.read(1000)
    except OSError:
        return True
    return not head or _MARK in head
