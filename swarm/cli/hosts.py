"""`swarm agent`, `swarm network` and `swarm monitor`: the processes of a run, one at a time."""

import asyncio
import math
import os
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, NoReturn

import typer

from swarm.cli import INTERRUPTED, NOT_CONVERGED, complain
from swarm.cli.options import JsonOption, ScenarioArgument, SeedOption, SetOption, load_scenario
from swarm.cli.run import NetworksOption, OutOption, ReferenceOption, TimeScaleOption, WaitOption
from swarm.errors import InputError
from swarm.formatting import printable

if TYPE_CHECKING:
    from swarm_agents.process.supervisor import Exit

BrokerOption = Annotated[
    str,
    typer.Option(
        metavar="URL",
        envvar="SWARM_BROKER",
        help="mqtt://HOST:PORT, or mqtts:// for TLS. The login comes from SWARM_USERNAME, and "
        "SWARM_PASSWORD or SWARM_PASSWORD_FILE; the broker's CA from SWARM_CA_FILE.",
    ),
]
RunIdOption = Annotated[
    str,
    typer.Option(metavar="ID", envvar="SWARM_RUN_ID", help="The same for every process of a run."),
]
StayOption = Annotated[
    bool,
    typer.Option("--stay", help="Wait without limit, and serve one run after another."),
]


def agent(
    which: Annotated[
        str, typer.Argument(metavar="ID", help="Which agent this is: its number, from 0, or name.")
    ],
    broker: BrokerOption,
    run_id: RunIdOption,
    factory: Annotated[
        str | None,
        typer.Option(
            metavar="FILE.py:FUNCTION",
            help="For a problem of `kind: python`: the code to run, on this host.",
        ),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="FILE.py:CLASS", help="For a method of your own: the code to run, on this host."
        ),
    ] = None,
    state: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep checkpoints here, to resume if started again."),
    ] = None,
    wait: WaitOption = 60.0,
    stay: StayOption = False,
) -> None:
    """Join a run as one agent. `swarm monitor` sends it its part of the problem."""
    factory = _own_code("--factory", factory, "FUNCTION")
    method = _own_code("--method", method, "CLASS")
    if state is not None:
        try:
            state.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"--state: cannot make the folder {state}: {error.strerror}") from None
    _serve("agent", which, broker, run_id, wait, stay, factory, method, state)


def network(
    broker: BrokerOption,
    run_id: RunIdOption,
    number: Annotated[
        int,
        typer.Argument(metavar="NUMBER", min=0, help="Which one, if the monitor expects several."),
    ] = 0,
    wait: WaitOption = 60.0,
    stay: StayOption = False,
) -> None:
    """Join a run as its network layer, which delays and drops messages as the scenario says."""
    _serve("network", str(number), broker, run_id, wait, stay)


def monitor(
    scenario: ScenarioArgument,
    broker: BrokerOption,
    run_id: RunIdOption,
    seed: SeedOption = None,
    assignments: SetOption = None,
    out: OutOption = None,
    reference: ReferenceOption = False,
    as_json: JsonOption = False,
    time_scale: TimeScaleOption = 1.0,
    networks: NetworksOption = 1,
    wait: WaitOption = 60.0,
) -> None:
    """Like `swarm run`, but wait for the agents and the network layer to join from elsewhere."""
    from swarm.cli.run_view import run_and_show
    from swarm.engines.base import EngineOptions
    from swarm.engines.discovery import check_system

    check_system()
    options = EngineOptions(
        broker=broker,
        run_id=run_id,
        launch=False,
        time_scale=time_scale,
        networks=networks,
        wait=wait,
    )
    loaded = load_scenario(scenario, assignments, seed)
    run_and_show(loaded, "mqtt", options, out, reference=reference, as_json=as_json)


def _own_code(option: str, named: str | None, what: str) -> str | None:
    """`FILE.py:NAME` with the file's whole path."""
    if named is None:
        return None
    file, _, name = named.rpartition(":")
    path = os.path.expanduser(file)  # noqa: PTH111 - `Path` raises on `~unknown`
    if not name.isidentifier() or not os.path.isfile(path):  # noqa: PTH113 - takes any text
        raise InputError(f"{option}: {named} is not FILE.py:{what} with a file that exists")
    return f"{Path(path).resolve()}:{name}"


def _serve(
    kind: Literal["agent", "network"],
    which: str,
    broker: str,
    run_id: str,
    wait: float,
    stay: bool,
    factory: str | None = None,
    method: str | None = None,
    state: Path | None = None,
) -> NoReturn:
    from swarm_broker.subprocesses import ONE_THREAD

    for variable, value in ONE_THREAD.items():
        os.environ.setdefault(variable, value)

    from swarm.engines.discovery import broker_address, check_run_id, check_system, find_agent
    from swarm_agents.process.supervisor import Config, Supervisor
    from swarm_broker.mqtt.topics import member_name

    check_system()
    if not wait > 0:
        raise InputError("--wait: needs a number of seconds above 0")
    address, run_id = broker_address(broker), check_run_id(run_id)
    if which.isdecimal() and len(which) < 10:
        number = int(which)
    else:
        typer.echo(printable(f"{which}: asking run {run_id} on {address} for its number"), err=True)
        number = asyncio.run(find_agent(which, address, run_id, math.inf if stay else wait))
    config = Config(
        address=address,
        run=run_id,
        roles=[(kind, number)],
        wait=wait,
        factory=factory,
        method=method,
        state=None if state is None else str(state.resolve()),
        stay=stay,
    )
    name = member_name(kind, number)
    typer.echo(f"{name}: joining run {run_id} on {config.address}", err=True)
    exits: list[Exit] = []
    if Supervisor(config, exits.append).run() == signal.SIGINT:
        raise typer.Exit(INTERRUPTED)
    for ended in exits:
        if ended.code:
            complain(f"{name}: {ended.cause}")
            raise typer.Exit(NOT_CONVERGED)
        typer.echo(f"{name}: {ended.words or 'the run is over'}", err=True)
    raise typer.Exit
