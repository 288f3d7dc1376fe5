"""`swarm report`: one HTML file for a run or a comparison."""

from pathlib import Path
from typing import Annotated

import typer

from swarm.formatting import printable


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of a run or of a comparison.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where to write it.  [default: DIR/report.html]"),
    ] = None,
    show: Annotated[bool, typer.Option("--open", help="Open it in a browser.")] = False,
) -> None:
    """Write a report that works offline, as one HTML file, and print its path."""
    from swarm.results.reports import writing

    path = writing.report(folder, out)
    typer.echo(printable(str(path)))
    if show:
        typer.launch(str(path.resolve()))
