"""Writing the report of a folder."""

import os
from pathlib import Path

from swarm.comparison.results import Comparison
from swarm.comparison.store import MANIFEST
from swarm.errors import InputError
from swarm.logs.folder import read_run
from swarm.reports.comparison_page import comparison_page
from swarm.reports.run_page import run_page


def report(folder: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Path:
    """Write the report of a run or a comparison to `out`, by default `report.html` in `folder`."""
    folder = Path(folder)
    path = folder / "report.html" if out is None else Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out: {path} must be a file whose name ends in .html")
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
