"""`swarm watch`: the live page of a run folder."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from swarm.cli.options import NoBrowserOption, PortOption


def watch(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")],
    port: PortOption = None,
    no_browser: NoBrowserOption = False,
) -> None:
    """Follow a run in the browser as it goes, or replay it. The first line printed is the address.

    To act on a swarm as it runs, start it with `swarm run --watch`.
    """
    from swarm.cli.signals import ended_like_ctrl_c
    from swarm.results.logs.follow import await_folder
    from swarm.watch.feed import Feed
    from swarm.watch.server import Server, listen
    from swarm.watch.session import open_browser

    if (folder / "agents").is_dir() and not (folder / "network.jsonl").exists():
        await_folder(folder)  # A run has only just claimed it.
    feed = Feed(folder)
    server = Server(listen(port or 0), feed, hosting=False)
    server.start()
    with suppress(KeyboardInterrupt), ended_like_ctrl_c():
        typer.echo(server.address)
        typer.echo("Press Ctrl-C to stop serving. That does not affect the run.", err=True)
        if not no_browser:
            open_browser(server.address)
        while True:
            time.sleep(1)
    server.stop()
