"""Arguments and options that several commands take."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from swarm.scenario.model import Scenario

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A YAML or JSON file, a run folder, or an example's name."
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a setting, as in network.loss=0.3. Repeatable."
    ),
]
SeedOption = Annotated[
    int | None, typer.Option(metavar="N", min=0, help="In place of the scenario's seed.")
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print one JSON document, and nothing else.")
]
PortOption = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=0, max=65535, help="The live page's port.  [default: a free one]"
    ),
]
NoBrowserOption = Annotated[
    bool, typer.Option("--no-browser", help="Print the live page's address, but do not open it.")
]


def load_scenario(name: str, assignments: list[str] | None, seed: int | None = None) -> "Scenario":
    from swarm.scenario.loading import load
    from swarm.scenario.overrides import parse_assignment

    return load(name, dict(map(parse_assignment, assignments or [])), seed=seed)


@contextmanager
def quiet_stdout() -> Iterator[Callable[[str], None]]:
    """Send whatever users' code, solvers and child processes print to standard error.

    Gives a function that prints a line to the true standard output all the same.
    """

    def say(line: str) -> None:
        with suppress(OSError):
            if saved is not None and stdout is sys.__stdout__:
                os.write(saved, f"{line}\n".encode())
            else:
                print(line, file=stdout, flush=True)

    (stdout := sys.stdout).flush()
    saved = None
    with suppress(OSError):
        saved = os.dup(1)
        os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield say
    finally:
        if saved is not None:
            os.dup2(saved, 1)
            os.close(saved)
