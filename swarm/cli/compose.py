"""`swarm compose`: a Docker Compose file for a scenario."""

from pathlib import Path
from typing import Annotated

import typer

from swarm.cli.options import ScenarioArgument, SeedOption, SetOption, load_scenario, quiet_stdout
from swarm.cli.run import NetworksOption, TimeScaleOption
from swarm.formatting import printable


def compose(
    scenario: ScenarioArgument,
    seed: SeedOption = None,
    assignments: SetOption = None,
    cpus: Annotated[
        float | None, typer.Option(metavar="N", help="Processors for each agent, as in 0.5.")
    ] = None,
    memory: Annotated[
        str | None, typer.Option(metavar="SIZE", help="Memory for each agent, as in 128m.")
    ] = None,
    networks: NetworksOption = 1,
    time_scale: TimeScaleOption = 1.0,
    port: Annotated[
        int, typer.Option(metavar="N", min=1, max=65535, help="The broker's port on 127.0.0.1.")
    ] = 18830,
    context: Annotated[
        str, typer.Option(metavar="DIR", help="Where swarmsplit's Dockerfile is.")
    ] = ".",
    image: Annotated[
        str | None, typer.Option(metavar="NAME", help="Use this image, and build none.")
    ] = None,
) -> None:
    """Print a Docker Compose file that runs the scenario, with a container for each agent."""
    from swarm.engines.compose import Deployment, compose_file

    deployment = Deployment(
        scenario=scenario,
        seed=seed,
        assignments=assignments or [],
        cpus=cpus,
        memory=memory,
        networks=networks,
        time_scale=time_scale,
        port=port,
        context=context,
        image=image,
    )
    with quiet_stdout():
        text = compose_file(load_scenario(scenario, assignments, seed), deployment, _warn)
    typer.echo(text, nl=False)
    if image is None and context == "." and not Path("Dockerfile").is_file():
        _warn(
            "the services are built from swarmsplit's Dockerfile, which is not here. Save this "
            "file in a checkout, or give --context CHECKOUT or --image NAME."
        )


def _warn(message: str) -> None:
    typer.echo(f"warning: {printable(message)}", err=True)
