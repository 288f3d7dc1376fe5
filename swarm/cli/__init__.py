"""The `swarm` command. Only the module of the command that was asked for is imported."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ExtensionFileLoader
from importlib.util import find_spec
from typing import Annotated, NoReturn

import typer

import swarm
from swarm.errors import InputError, SwarmError
from swarm.formatting import printable

COMMANDS = {
    # name: (its module in this package, which has a function of that name; its line in --help)
    "run": ("run", "Run a swarm and print its answer."),
    "design": ("design", "Design the algorithm for a scenario's network."),
    "compare": ("compare", "Compare methods and designs under the same network."),
    "watch": ("watch", "Follow a run in the browser as it goes, or replay it."),
    "logs": ("logs", "Show the logs of a run, merged in time order."),
    "compose": ("compose", "Print a Docker Compose file for a scenario."),
    "agent": ("hosts", "Join a run as one agent, from a container or another host."),
    "network": ("hosts", "Join a run as its network layer."),
    "monitor": ("hosts", "Run a swarm whose processes join from elsewhere."),
    "report": ("report", "Write an HTML report of a run or a comparison."),
    "examples": ("scenarios", "List the shipped scenarios, or print one."),
    "validate": ("scenarios", "Check a scenario without running it."),
    "schema": ("scenarios", "Print the JSON Schema of scenario files."),
}

NOT_CONVERGED, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 1, 2, 130, 141


def _show_version(wanted: bool) -> None:
    if wanted:
        spec = find_spec("swarm_agents.runtime.links")
        compiled = spec is not None and isinstance(spec.loader, ExtensionFileLoader)
        typer.echo(f"swarmsplit {swarm.__version__}{' (compiled)' if compiled else ''}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Simulate swarms that solve one optimization problem together over lossy links.

    Start with `swarm examples`, then `swarm run lossy`. Add `--watch` to see it in a browser.
    """


def _app(chosen: str | None) -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name, (module, line) in COMMANDS.items():
        if name == chosen:
            app.command(name)(getattr(import_module(f"swarm.cli.{module}"), name))
        else:
            app.command(name, help=line)(lambda: None)
    return app


def complain(error: BaseException | str) -> None:
    """Print an error's lines to standard error, as plain text."""
    for line in str(error).split("\n"):
        typer.echo(f"{typer.style('error:', fg='red', bold=True)} {printable(line)}", err=True)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command, and exit with its status."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        chosen = next((word for word in arguments if not word.startswith("-")), None)
        _app(chosen)(arguments, prog_name="swarm")
    except SwarmError as error:
        complain(error)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else NOT_CONVERGED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(BROKEN_PIPE)
    except (OSError, MemoryError) as error:
        complain(str(error) or "out of memory; try fewer agents or a smaller problem")
        sys.exit(NOT_CONVERGED)
    sys.exit(0)
