"""`swarm run`: run a swarm and print its answer."""

from pathlib import Path
from typing import Annotated

import typer

from swarm.cli.options import JsonOption, ScenarioArgument, SeedOption, SetOption, load_scenario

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
) -> None:
    """Run a swarm and print its answer.

    Exit status: 0 converged, 1 ended without converging, 2 bad input, 130 interrupted.
    """
    from swarm.cli.run_view import run_and_show
    from swarm.engines.base import EngineOptions
    from swarm.launch import choose_engine

    engine = choose_engine(engine)
    options = EngineOptions(
        broker=broker,
        time_scale=time_scale,
        networks=networks,
        run_id=run_id,
        wait=wait,
        ranks=ranks,
    )
    loaded = load_scenario(scenario, assignments, seed)
    run_and_show(loaded, engine, options, out, reference=reference, as_json=as_json)
