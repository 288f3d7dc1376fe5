"""A run as the terminal sees it: progress, then the answer, then the exit status."""

import dataclasses
import shlex
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer
from rich.console import Console
from rich.text import Text

from swarm.cli import INTERRUPTED, NOT_CONVERGED, complain
from swarm.cli.options import quiet_stdout
from swarm.cli.progress import Ticker, describe
from swarm.cli.signals import ended_like_ctrl_c
from swarm.cli.tables import rich_table
from swarm.engines.base import EngineOptions
from swarm.engines.blocking import wait_for
from swarm.errors import SwarmError
from swarm.formatting import plural, printable
from swarm.launch import Launch
from swarm.planning.plan import Plan
from swarm.problems.base import Table
from swarm.results.answer_tables import variable_table
from swarm.results.folder import fresh_folder, to_json
from swarm.results.summary import Result
from swarm.results.wording import answer_facts, explanation, headline, listed, run_facts
from swarm.scenario.model import Scenario

if TYPE_CHECKING:
    from swarm.watch.session import Watch

RUNS = Path("runs")
MOST_ROWS = 50
MOST_PARTS = 8
MOST_VARIABLES = 12
_STARTING = "starting the agents and their first solves"
_COLOURS = {
    "converged": "green",
    **dict.fromkeys(("infeasible", "unbounded", "diverged", "failed"), "red"),
}


def run_and_show(
    scenario: Scenario,
    engine: str,
    options: EngineOptions,
    out: Path | None,
    *,
    reference: bool = False,
    as_json: bool = False,
    watch: "Watch | None" = None,
) -> NoReturn:
    """Run `scenario` into `out`, or into a new folder under `runs`, and exit with its status."""
    launch = Launch(scenario, engine, options, out, reference)
    # On a terminal, the ticker would draw over an address that it had not printed itself.
    by_ticker = as_json or (sys.stdout.isatty() and sys.stderr.isatty())
    display = ExitStack()

    def last_words() -> None:
        launch.abort()
        display.close()
        _show_interrupted(launch, as_json)

    try:
        with ended_like_ctrl_c(last_words), display:
            say, ticker = display.enter_context(quiet_stdout()), display.enter_context(Ticker())
            result = _follow(launch, ticker, watch, ticker.note if by_ticker else say)
    except KeyboardInterrupt:
        _show_interrupted(launch, as_json)
        raise typer.Exit(INTERRUPTED) from None
    except SwarmError as error:
        if launch.result is None:
            raise
        result = dataclasses.replace(launch.result, status="failed", message=str(error))
    _show(result, as_json)
    statuses = {"converged": 0, "interrupted": INTERRUPTED}
    raise typer.Exit(statuses.get(result.status, NOT_CONVERGED))


def _follow(
    launch: Launch, ticker: Ticker, watch: "Watch | None", say: Callable[[str], None]
) -> Result:
    """`say` prints the live page's address."""

    async def open_page(launch: Launch) -> None:
        assert watch is not None
        ticker.show("waiting for the live page to be opened")
        await watch.open(say, launch)
        ticker.show(_STARTING)

    ticker.show("designing")
    plan = launch.prepare()
    launch.folder = launch.folder or fresh_folder(RUNS, Path(plan.scenario.source.name).stem)
    ticker.note(f"{outline(plan)}, on the {launch.engine} engine; logs in {launch.folder}")
    ticker.show(_STARTING)
    count = len(plan.names)
    try:
        before = open_page if watch else None
        result = wait_for(launch.run(lambda seen: ticker.show(describe(seen, count)), before))
        if watch is not None:
            watch.refuse_actions()
        if launch.reference and result.status != "interrupted":
            ticker.show("solving centrally")
            return launch.check()
        return result
    finally:
        if watch is not None:
            watch.close()


def outline(plan: Plan) -> str:
    """The problem and the design, in a line."""
    scenario, design = plan.scenario, plan.design
    how = f"{design.method} design with {plural(len(design.links), 'link')}"
    if scenario.algorithm.method != "splitting":
        how = scenario.algorithm.label
    return f"{scenario.problem.kind} on {plural(len(plan.names), 'agent')}, {how}"


def _show_interrupted(launch: Launch, as_json: bool) -> None:
    if launch.result is not None:
        _show(launch.result, as_json)
    typer.echo("Interrupted.", err=True)


def _show(result: Result, as_json: bool) -> None:
    for warning in result.warnings:
        typer.echo(f"{typer.style('warning:', fg='yellow')} {printable(warning)}", err=True)
    failed = result.status == "failed"
    if failed:
        complain(result.message)
    elif as_json and not result.converged:
        typer.echo(printable(result.message), err=True)
    if as_json:
        typer.echo(to_json(result.summary))
        return
    console = Console(highlight=False)
    names = [agent["name"] for agent in result.agents]
    for number, part in enumerate(result.parts[:MOST_PARTS], 1):
        members = listed([names[agent] for agent in part["agents"]])
        _show_heading(console, f"Part {number} of {len(result.parts)}: {members}", "bold")
        _show_facts(console, list(answer_facts(part)))
        _show_table(console, part["table"])
    table = result.table
    if table is not None and not result.converged:
        table = table | {"title": f"{table['title']}, so far"}
    _show_table(console, table)
    if variables := variable_table(result.summary):
        console.print()
        console.print(rich_table(variables, MOST_VARIABLES))
    summary, colour = result.summary, _COLOURS.get(result.status, "yellow")
    _show_heading(console, headline(summary), f"bold {colour}")
    for line in [] if failed else explanation(summary).splitlines():
        console.print(Text(printable(line)), soft_wrap=True)
    facts = [*answer_facts(summary), *run_facts(summary), ("folder", str(result.folder))]
    if result.rounds:
        facts.append(("next", f"swarm report {shlex.quote(str(result.folder))}"))
    _show_facts(console, facts)


def _show_heading(console: Console, text: str, style: str) -> None:
    console.print()
    console.print(Text(printable(text), style=style), soft_wrap=True)


def _show_table(console: Console, table: Mapping[str, Any] | None) -> None:
    if table is not None:
        console.print()
        console.print(rich_table(Table(**table), MOST_ROWS))


def _show_facts(console: Console, facts: list[tuple[str, str]]) -> None:
    for name, text in facts:
        console.print(Text.assemble((f"  {name:<11}", "dim"), printable(text)), soft_wrap=True)
