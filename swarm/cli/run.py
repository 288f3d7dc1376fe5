"""`swarm run`: run a swarm and print its answer."""

from pathlib import Path
from typing import Annotated

import typer

from swarm.cli.options import (
    JsonOption,
    NoBrowserOption,
    PortOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    load_scenario,
)
from swarm.errors import InputError

OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new run folder.  [default: runs/NAME-DATE-TIME]"),
]
ReferenceOption = Annotated[
    bool, typer.Option("--reference", help="Also solve centrally, and show the swarm's error.")
]
TimeScaleOption = Annotated[
    float,
    typer.Option(metavar="X", help="Real seconds for each scenario second; 2 is half speed."),
]
NetworksOption = Annotated[
    int, typer.Option(metavar="N", min=0, help="Processes in the network layer; 0 bypasses it.")
]
WaitOption = Annotated[
    float, typer.Option(metavar="SECONDS", help="How long to wait for the broker and the agents.")
]


def run(
    scenario: ScenarioArgument,
    engine: Annotated[
        str,
        typer.Option(
            metavar="mqtt|sim|mpi",
            help="Processes and a broker, one process on virtual time, or MPI ranks.",
        ),
    ] = "mqtt",
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Use this MQTT broker, and start no private one."),
    ] = None,
    seed: SeedOption = None,
    assignments: SetOption = None,
    out: OutOption = None,
    reference: ReferenceOption = False,
    as_json: JsonOption = False,
    time_scale: TimeScaleOption = 1.0,
    networks: NetworksOption = 1,
    run_id: Annotated[
        str | None, typer.Option(metavar="ID", help="Names the run's MQTT topics.")
    ] = None,
    wait: WaitOption = 60.0,
    ranks: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="How many MPI ranks to start.")
    ] = None,
    watch: Annotated[
        bool, typer.Option("--watch", help="See the swarm in a browser, and act on it by clicking.")
    ] = False,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="With --watch on sim: scenario seconds in each real second."
        ),
    ] = None,
    port: PortOption = None,
    no_browser: NoBrowserOption = False,
) -> None:
    """Run a swarm and print its answer.

    Exit status: 0 converged, 1 ended without converging, 2 bad input, 130 interrupted.
    """
    from swarm.cli.run_view import run_and_show
    from swarm.engines.base import EngineOptions
    from swarm.launch import choose_engine

    engine = choose_engine(engine)
    _check_watching(engine, watch, speed, port)
    options = EngineOptions(
        broker=broker,
        time_scale=time_scale,
        networks=networks,
        run_id=run_id,
        wait=wait,
        ranks=ranks,
    )
    loaded = load_scenario(scenario, assignments, seed)
    page = None
    if watch:
        from swarm.watch.session import Watch

        page = Watch(port or 0, not no_browser, speed)
    run_and_show(loaded, engine, options, out, reference=reference, as_json=as_json, watch=page)


def _check_watching(engine: str, watch: bool, speed: float | None, port: int | None) -> None:
    for option, value in (("--speed", speed), ("--port", port)):
        if value is not None and not watch:
            raise InputError(f"{option}: is for the live page; add --watch, or leave it out")
    if speed is not None and engine != "sim":
        raise InputError(f"--speed: paces the sim engine; to slow {engine}, use --time-scale")
    if speed is not None and not 1e-6 <= speed <= 1e9:
        raise InputError(f"--speed: needs a number from 1e-6 to 1e9, not {speed:g}")
