"""What `swarm logs` prints."""

import time
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

import msgspec
import typer
from rich.console import Console
from rich.text import Text

from swarm.cli.tables import rich_table
from swarm.formatting import plural, printable
from swarm.results.logs.digest import Digest
from swarm.results.logs.filters import Request
from swarm.results.logs.folder import Run, read_run
from swarm.results.logs.follow import PATIENCE, await_folder, follow
from swarm.results.logs.wording import TROUBLE, Wording
from swarm.results.wording import explanation
from swarm_broker.journal import Record

COLOURS = {
    **dict.fromkeys(TROUBLE, "red"),
    **dict.fromkeys(("suspect", "resend", "degrade", "slow", "warning", "tighten"), "yellow"),
    **dict.fromkeys(("done", "restart", "link_up", "heal", "restore", "recruit"), "green"),
}
WIDEST_SOURCE = 24


class _Printer:
    def __init__(self, names: Sequence[str], as_json: bool) -> None:
        self.words = Wording([printable(name) for name in names])
        self.as_json = as_json
        sources = ["network", *map(self.words.agent, range(len(names)))]
        self.width = min(max(map(len, sources)), WIDEST_SOURCE)

    def print(self, records: Iterable[Record]) -> None:
        lines = map(self._line, records)
        while batch := list(islice(lines, 1000)):
            typer.echo("\n".join(batch))

    def _line(self, record: Record) -> str:
        if self.as_json:
            return msgspec.json.encode(record).decode()
        event = typer.style(f"{printable(record['event']):<9}", fg=COLOURS.get(record["event"]))
        source = f"{self.words.source(record):<{self.width}}"
        details = printable(self.words.describe(record))
        return f"{record['time']:10.4f} s  {source}  {event}  {details}".rstrip()


def _note(text: str) -> None:
    typer.echo(printable(text), err=True)


def _note_damage(run: Run) -> None:
    if run.damaged:
        _note(f"Skipped {plural(run.damaged, 'cut or damaged line')}.")
    if run.summary is None:
        _note("This run has no summary: it is still going, or it was killed.")


def show_records(path: Path, request: Request, as_json: bool) -> None:
    run = read_run(path)
    matches = request.matcher(run.names, {record["event"] for record in run.records})
    records = list(filter(matches, run.records))
    _Printer(run.names, as_json).print(records)
    _note_damage(run)
    if not run.records:
        _note(f"This run logged nothing. {explanation(run.summary) if run.summary else ''}".strip())
    elif not records:
        _note(f"None of the {plural(len(run.records), 'record')} matches.")
    elif request == Request() and not as_json:
        _note(f"{Digest(run).headline()} Add --summary for more.")


def show_live(path: Path, request: Request, as_json: bool) -> None:
    if not path.exists():
        _note(f"Waiting for a run to make {path}.")
    folder = await_folder(path)
    names = folder.names()
    matches, printer = request.matcher(names), _Printer(names, as_json)
    quiet_until: float | None = time.monotonic() + PATIENCE
    for records in follow(folder):
        printer.print(filter(matches, records))
        if records:
            quiet_until = time.monotonic() + PATIENCE
        elif quiet_until is not None and time.monotonic() > quiet_until:
            _note(f"Nothing new for {PATIENCE:g} s. If the run was killed, press Ctrl-C.")
            quiet_until = None


def show_summary(path: Path, as_json: bool) -> None:
    digest = Digest(read_run(path))
    _note_damage(digest.run)
    if as_json:
        typer.echo(msgspec.json.encode(digest.to_json()).decode())
        return
    console = Console()
    console.print(Text(printable(digest.headline()), style="bold"))
    for table in (digest.holdup_table(8), digest.agent_table(20)):
        if table.rows:
            console.print()
            console.print(rich_table(table))
