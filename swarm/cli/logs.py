"""`swarm logs`: the logs of a run, merged in time order."""

import math
from pathlib import Path
from typing import Annotated

import typer


def logs(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    agent: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Only this agent, by number or name, or `network`."),
    ] = None,
    event: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this event, such as `round`.")
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="From this scenario time, such as 1.5s.")
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Up to this scenario time.")
    ] = None,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Keep printing until the run ends.")
    ] = False,
    summary: Annotated[
        bool, typer.Option("--summary", help="Say who held the swarm up, and on which link.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines.")] = False,
) -> None:
    """Show the logs of a run, merged in time order. --agent and --event may be repeated."""
    from swarm.cli import log_view
    from swarm.errors import InputError
    from swarm.results.logs.filters import Request, parse_time

    request = Request(
        agent or [],
        event or [],
        -math.inf if since is None else parse_time(since, "--since"),
        math.inf if until is None else parse_time(until, "--until"),
    )
    if summary and (follow or request != Request()):
        raise InputError("--summary covers the whole run; leave out --follow and the filters")
    if summary:
        log_view.show_summary(folder, as_json)
    elif follow:
        log_view.show_live(folder, request, as_json)
    else:
        log_view.show_records(folder, request, as_json)
