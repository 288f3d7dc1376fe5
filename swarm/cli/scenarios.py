"""`swarm examples`, `swarm validate` and `swarm schema`."""

import json
import shlex
from collections.abc import Iterable
from typing import Annotated

import typer

from swarm.cli.options import JsonOption, ScenarioArgument, SetOption, load_scenario, quiet_stdout
from swarm.errors import InputError
from swarm.formatting import printable


def examples(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="Print this example, to start your own from."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the shipped scenarios, or print one."""
    from swarm.files.documents import parse_document
    from swarm.files.spelling import quoted, respell, suggest
    from swarm.files.text import read_text
    from swarm.scenario.examples import examples as shipped_examples

    shipped = shipped_examples()
    if name is not None:
        if (name := respell(name, shipped)) not in shipped:
            raise InputError(f"no example named {quoted(name)}; {suggest(name, shipped)}")
        text = read_text(shipped[name])
        typer.echo(json.dumps(parse_document(text, name)) if as_json else text.rstrip())
        beside = sorted(set(shipped[name].parent.glob(f"{name}.*")) - {shipped[name]})
        if beside:
            what = "code" if all(file.suffix == ".py" for file in beside) else "files"
            files = shlex.join(map(str, beside))
            typer.echo(f"# Its {what} must lie beside it: cp {files} .", err=True)
        return
    listing = [
        {
            "name": name,
            "description": parse_document(read_text(path), name).get("description", "").strip(),
            "path": str(path),
        }
        for name, path in shipped.items()
    ]
    if as_json:
        typer.echo(json.dumps(listing, indent=2))
        return
    width = max(map(len, shipped), default=0)
    for entry in listing:
        typer.echo(f"{typer.style(entry['name'].ljust(width), bold=True)}  {entry['description']}")
    typer.echo("\nRun one: swarm run NAME    Copy one: swarm examples NAME > mine.yaml", err=True)


def validate(
    scenario: ScenarioArgument, assignments: SetOption = None, as_json: JsonOption = False
) -> None:
    """Check a scenario, its files and its design, without running it.

    It shows what was read from each file, and warns where a file can be read in two ways.

    With --json, print the scenario with every default filled in. A `python` problem's factory is
    run, as it is by every other command.
    """
    from swarm.cli.run_view import outline
    from swarm.planning.plan import make_plan

    with quiet_stdout():
        loaded = load_scenario(scenario, assignments)
        plan = make_plan(loaded)
    if as_json:
        typer.echo(loaded.model_dump_json(by_alias=True, warnings=False))
    else:
        typer.echo(printable(f"{loaded.source.name} is valid: {outline(plan)}."))
        for line in loaded.described():
            typer.echo(printable(f"  {line}"))
    warn(plan.warnings)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.echo(f"{typer.style('warning:', fg='yellow')} {printable(warning)}", err=True)


def schema(as_json: Annotated[bool, typer.Option("--json", hidden=True)] = False) -> None:
    """Print the JSON Schema of scenario files, for an editor to check and complete them with."""
    from swarm.scenario.model import Scenario

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    typer.echo(json.dumps(dialect | Scenario.model_json_schema(), indent=2))
