"""A run as the terminal sees it: progress, then the answer, then the exit status."""

import shlex
import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import typer
from rich.console import Console
from rich.text import Text

from swarm.cli import INTERRUPTED, NOT_CONVERGED, complain
from swarm.cli.options import quiet_stdout
from swarm.cli.progress import Ticker, describe
from swarm.cli.tables import rich_table
from swarm.engines.base import EngineOptions
from swarm.errors import InputError, SwarmError
from swarm.launch import Launch, wait_for
from swarm.plan import Plan
from swarm.problems.base import Table
from swarm.records.folder import fresh_path, to_json
from swarm.records.summary import Result
from swarm.scenario.model import Scenario
from swarm.units import format_bytes, format_duration, plural, printable

RUNS = Path("runs")
MOST_ROWS = 50
MOST_PARTS = 8
_HEADLINES = {
    "converged": ("Converged", "green"),
    "max_rounds": ("Not converged: stop.max_rounds was reached", "yellow"),
    "max_time": ("Not converged: stop.max_time was reached", "yellow"),
    "partitioned": ("Partitioned", "yellow"),
    "infeasible": ("Infeasible", "red"),
    "unbounded": ("Unbounded", "red"),
    "failed": ("Failed", "red"),
    "interrupted": ("Interrupted", "yellow"),
}


def run_and_show(
    scenario: Scenario,
    engine: str,
    options: EngineOptions,
    out: Path | None,
    *,
    reference: bool = False,
    as_json: bool = False,
) -> NoReturn:
    """Run `scenario` into `out`, or into a new folder under `runs`, and exit with its status."""
    folder = out or fresh_path(RUNS, Path(scenario.source.name).stem)
    launch = Launch(scenario, engine, options, folder)
    try:
        with _ended_like_ctrl_c(), quiet_stdout(), Ticker() as ticker:
            result = _follow(launch, ticker, reference)
    except KeyboardInterrupt:
        typer.echo("Interrupted.", err=True)
        if launch.result is not None:
            _show(launch.result, as_json)
        raise typer.Exit(INTERRUPTED) from None
    except SwarmError as error:
        if launch.result is None or isinstance(error, InputError):
            raise
        # An engine's failure is the result's message, which is about to be shown.
        if as_json or launch.result.message != str(error):
            complain(error)
        _show(launch.result, as_json)
        raise typer.Exit(NOT_CONVERGED) from None
    if as_json and not result.converged:
        typer.echo(printable(f"{result.status}: {result.message}"), err=True)
    _show(result, as_json)
    statuses = {"converged": 0, "interrupted": INTERRUPTED}
    raise typer.Exit(statuses.get(result.status, NOT_CONVERGED))


def _follow(launch: Launch, ticker: Ticker, reference: bool) -> Result:
    ticker.show("designing")
    plan = launch.prepare()
    ticker.note(f"{outline(plan)}, {launch.engine} engine")
    ticker.show("starting the agents")
    count = len(plan.names)
    result = wait_for(launch.run(lambda progress: ticker.show(describe(progress, count))))
    if reference and result.status != "interrupted":
        ticker.show("solving centrally")
        return launch.check()
    return result


def outline(plan: Plan) -> str:
    """The problem and the design, in a line."""
    scenario, design = plan.scenario, plan.design
    how = f"{design.method} design with {plural(len(design.links), 'link')}"
    if scenario.algorithm.method != "splitting":
        how = scenario.algorithm.method
    return f"{scenario.problem.kind} on {plural(len(plan.names), 'agent')}, {how}"


@contextmanager
def _ended_like_ctrl_c() -> Iterator[None]:
    """Let `kill` and a closed terminal end the run in good order."""
    earlier = {signal.SIGINT: signal.signal(signal.SIGINT, signal.default_int_handler)}
    for name in ("SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) == signal.SIG_DFL:
            earlier[number] = signal.signal(number, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _show(result: Result, as_json: bool) -> None:
    for warning in result.warnings:
        typer.echo(f"{typer.style('warning:', fg='yellow')} {printable(warning)}", err=True)
    if as_json:
        typer.echo(to_json(result.summary))
        return
    console = Console(highlight=False)
    names = [agent["name"] for agent in result.agents]
    for number, part in enumerate(result.parts[:MOST_PARTS], 1):
        members = _listed([names[agent] for agent in part["agents"]])
        _show_table(console, part["table"])
        _show_facts(console, [(f"part {number}", members), *_answer_facts(part)])
    _show_table(console, result.table)
    words, colour = _HEADLINES[result.status]
    if result.rounds:
        words += f" after {plural(result.rounds, 'round')}"
    console.print(Text(f"\n{words}.", style=f"bold {colour}"), soft_wrap=True)
    if not result.converged and result.message.rstrip(".").lower() not in ("", result.status):
        lines = map(printable, result.message.split("\n"))
        console.print(Text("\n".join(lines)), soft_wrap=True)
    _show_facts(console, [*_answer_facts(result.summary), *_run_facts(result)])


def _show_table(console: Console, table: Mapping[str, Any] | None) -> None:
    console.print()
    if table is not None:
        console.print(rich_table(Table(**table), MOST_ROWS))


def _show_facts(console: Console, facts: list[tuple[str, str]]) -> None:
    for name, text in facts:
        console.print(Text.assemble((f"  {name:<11}", "dim"), printable(text)), soft_wrap=True)


def _listed(names: list[str]) -> str:
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def _answer_facts(answer: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    objective, bound, central = answer["objective"], answer["bound"], answer.get("reference")
    if objective is not None:
        yield "objective", f"{objective:.10g}"
    if bound is not None:
        gap = None if objective is None else max(objective - bound, 0) / max(abs(objective), 1)
        yield "bound", f"{bound:.10g}" + ("" if gap is None else f", a gap of {gap:.2g}")
    if central is not None:
        found = (
            central["status"] if central["objective"] is None else f"{central['objective']:.10g}"
        )
        error = "" if central["error"] is None else f"; the swarm's error is {central['error']:.2g}"
        yield "central", found + error


def _run_facts(result: Result) -> Iterator[tuple[str, str]]:
    if result.rounds:
        scenario, real = format_duration(result.time), format_duration(result.wall_time)
        yield "time", f"{scenario} in the scenario, {real} on the clock"
        if dead := [agent["name"] for agent in result.agents if not agent["alive"]]:
            yield "lost", f"{_listed(dead)}; the answer is for the other agents"
    if sent := result.messages["sent"]:
        dropped, size = result.messages["dropped"], format_bytes(result.messages["bytes"])
        yield "messages", f"{sent:,} sent ({size}), {dropped:,} lost ({dropped / sent:.1%})"
    if result.folder is not None:
        yield "folder", str(result.folder)
        if result.rounds:
            yield "next", f"swarm report {shlex.quote(str(result.folder))}"
