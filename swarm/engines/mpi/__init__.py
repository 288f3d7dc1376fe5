"""The `mpi` engine: the agents on MPI ranks, in real time.

Under `mpiexec`, rank 0 is the user's process and the other ranks serve it. Otherwise the engine
starts `mpiexec` itself, and this process stays outside the job. Either way the ranks report to a
monitor here, which holds the referee and writes the logs.
"""

import asyncio
import contextlib
import os
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from swarm.engines.base import EngineOptions, Outcome, Progress
from swarm.engines.mpi.launch import launch
from swarm.engines.mpi.messages import Job
from swarm.engines.mpi.monitor import Monitor
from swarm.engines.referee import INTERRUPTED, Ending
from swarm.errors import SwarmError
from swarm_broker.network import Link

if TYPE_CHECKING:
    from swarm.planning.plan import Plan

_LAUNCHER_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
_LEAST_RANK_LIMIT = 16
_POLL_SECONDS = 0.02
_STOP_SECONDS = 10.0


def _under_mpiexec() -> bool:
    return any(name in os.environ for name in _LAUNCHER_VARIABLES)


def enlist() -> None:
    """Call this before any other work on a run. Under `mpiexec` it returns only on rank 0.

    The other ranks take part in rank 0's runs from here, and exit when it does.
    """
    if find_spec("mpi4py") is None:
        raise SwarmError(
            "the mpi engine needs mpi4py and an MPI library: pip install 'swarmsplit[mpi]' mpich"
        )
    if _under_mpiexec():
        from swarm.engines.mpi import world

        if not world.join():
            sys.exit(0)


async def run(
    plan: "Plan",
    folder: Path | None,
    options: EngineOptions,
    progress: Callable[[Progress], None] | None = None,
) -> Outcome:
    enlist()
    network = plan.network
    if options.networks == 0:
        network = replace(network, default=Link(), inside=Link(), rules=[], trace=[])
    job = Job(plan.specs, network, plan.compute, options.time_scale)
    monitor = Monitor(plan, job, folder, progress)
    stop = asyncio.Event()
    if _under_mpiexec():
        from swarm.engines.mpi import world

        ranks = asyncio.create_task(world.conduct(job, monitor.take, stop))
    else:
        most = options.ranks or max(_LEAST_RANK_LIMIT, os.cpu_count() or 1)
        ranks = asyncio.create_task(launch(min(most, len(plan.specs)), job, monitor.take, stop))

    try:
        while monitor.poll() is None and not ranks.done():
            await asyncio.sleep(_POLL_SECONDS)
        if ranks.done():
            try:
                ranks.result()
            except SwarmError as error:
                monitor.end(Ending("failed", str(error)))
    except asyncio.CancelledError:
        monitor.end(INTERRUPTED)
    finally:
        stop.set()
        with contextlib.suppress(TimeoutError, SwarmError, asyncio.CancelledError):
            await asyncio.wait_for(ranks, _STOP_SECONDS)
    return monitor.close()
