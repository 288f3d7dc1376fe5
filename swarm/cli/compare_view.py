"""A comparison as the terminal sees it: a progress bar, then the table."""

import shlex
from pathlib import Path
from typing import NoReturn

import typer
from rich import progress
from rich.console import Console

from swarm.cli import INTERRUPTED, NOT_CONVERGED
from swarm.cli.progress import Ticker
from swarm.cli.run_view import RUNS
from swarm.cli.signals import ended_like_ctrl_c
from swarm.cli.tables import rich_table
from swarm.formatting import plural, printable
from swarm.results.comparison.cases import Grid
from swarm.results.comparison.results import Comparison
from swarm.results.comparison.runner import Runner
from swarm.results.comparison.store import unfinished_folder
from swarm.results.comparison.workers import Workers, open_workers
from swarm.results.folder import fresh_folder, to_json

_UNLIMITED = 10_000
"""A width at which no table needs to be wrapped."""


def compare_and_show(
    grid: Grid, out: Path | None, jobs: int | None, scheduler: str | None, as_json: bool
) -> NoReturn:
    name = f"compare-{Path(grid.scenario.source.name).stem}"
    with ended_like_ctrl_c(), open_workers(jobs, scheduler) as workers:
        folder = out or unfinished_folder(RUNS, grid) or fresh_folder(RUNS, name)
        runner = Runner(grid, folder)
        try:
            _run(runner, workers, folder)
        except KeyboardInterrupt:
            left = runner.total - runner.done
            typer.echo(f"Interrupted with {left:,} to go. Repeat the command to resume.", err=True)
        finally:
            comparison = runner.finish()
    if as_json:
        typer.echo(to_json(comparison.to_json()))
    elif comparison.groups:
        _show(comparison, folder)
    for note in comparison.failure_notes():
        typer.echo(printable(note), err=True)
    if not comparison.complete:
        raise typer.Exit(INTERRUPTED)
    raise typer.Exit(NOT_CONVERGED * all(run["status"] == "failed" for run in comparison.runs))


def _run(runner: Runner, workers: Workers, folder: Path) -> None:
    grid, ticker, console = runner.grid, Ticker(), Console(stderr=True)
    runs = plural(len(grid.variants) * len(grid.seeds), "run")
    earlier = f", resuming after {runner.done:,} of {runner.total:,}" if runner.done else ""
    ticker.note(f"{runs} of {', '.join(grid.methods)} in {folder}{earlier}")
    if not console.is_interactive:
        runner.run(workers, lambda done, total: ticker.show(f"{done:,} of {total:,} done"))
        return
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("gone,"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("to go"),
    )
    with progress.Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("", total=runner.total, completed=runner.done)
        runner.run(workers, lambda done, _: bar.update(task, completed=done))


def _show(comparison: Comparison, folder: Path) -> None:
    """With as many of the intervals as the terminal has room for."""
    console = wide = Console(highlight=False, width=_UNLIMITED)
    if console.is_terminal:
        console = Console(highlight=False)
    for intervals in (("time", "rounds", "bytes"), ("time", "rounds"), ("time",)):
        table = rich_table(comparison.table(intervals))
        if wide.measure(table).maximum <= console.width:
            break
    typer.echo()
    console.print(table)
    console.print(f"\n{comparison.interval_note()}")
    typer.echo(printable(f"All figures are in {folder / 'results.csv'}."))
    typer.echo(printable(f"For curves, run: swarm report {shlex.quote(str(folder))}"))
