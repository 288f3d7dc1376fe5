"""`swarm compare`: methods and designs, by varied settings, by seeds."""

from pathlib import Path
from typing import Annotated

import typer

from swarm.cli.options import JsonOption, ScenarioArgument, SetOption, load_scenario, quiet_stdout
from swarm.cli.scenarios import warn


def compare(
    scenario: ScenarioArgument,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B", help="Algorithms, designs or modes, as in auto,admm,mine.py:Tracking."
        ),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=V1,V2", help="Try each value, as in network.loss=0,0.1,0.3. Repeatable."
        ),
    ] = None,
    seeds: Annotated[
        int, typer.Option(metavar="N", help="Runs of each, counting up from the scenario's seed.")
    ] = 6,
    target: Annotated[
        float | None,
        typer.Option(metavar="ERROR", help="The true error to reach.  [default: stop.tolerance]"),
    ] = None,
    tune: Annotated[
        bool,
        typer.Option("--tune", help="Tune every method's step and relaxation, on other seeds."),
    ] = False,
    tune_only: Annotated[
        str | None, typer.Option(metavar="A,B", help="Tune these methods, and no others.")
    ] = None,
    assignments: SetOption = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes.  [default: one a core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A folder to fill or to resume.  [default: under runs/]"),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Measure methods to one common error against the central optimum, on the sim engine.

    Repeat an interrupted command to resume it. Exit status: 0 done, 1 every run failed with an
    error, 2 bad input, 130 interrupted.
    """
    from swarm.cli.compare_view import compare_and_show
    from swarm.results.comparison.cases import make_grid, parse_vary

    with quiet_stdout():
        loaded = load_scenario(scenario, assignments)
        warn(loaded.warnings)
        varied = parse_vary(vary or [])
        grid = make_grid(loaded, methods or None, varied, seeds, target, tune_only or tune)
        grid.check_runnable()
    compare_and_show(grid, out, jobs, scheduler, as_json)
