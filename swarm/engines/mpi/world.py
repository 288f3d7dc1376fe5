"""This process as a member of an MPI job. Importing this module starts MPI."""

import asyncio
import atexit
import signal
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from msgspec.structs import replace

from swarm.engines.mpi.messages import Job, Tell, rank_of
from swarm.errors import SwarmError
from swarm_agents.spec import AgentSpec
from swarm_agents.wire import serialization

try:
    from mpi4py import MPI
except (ImportError, RuntimeError) as error:
    raise SwarmError(
        f"mpi4py found no MPI library; load your cluster's, or pip install mpich ({error})"
    ) from None

from swarm.engines.mpi.post import Post, Tag
from swarm.engines.mpi.rank import Rank

# Orders for idle ranks have a communicator of their own, so that a rank which is still leaving one
# run cannot take the next for a message of that run.
_orders = Post(MPI.COMM_WORLD.Dup())
_traffic = Post(MPI.COMM_WORLD.Dup())
_runs_open: list[Job] = []


@cache
def join() -> bool:
    """On rank 0, return true at once. Elsewhere, serve rank 0 until it exits, then return false."""
    if _orders.rank == 0:
        atexit.register(_dismiss)
        return True
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Rank 0 gets it too, and stops the run.
    try:
        with ThreadPoolExecutor(1) as pool:  # The caller's thread may have an event loop running.
            pool.submit(_serve).result()
    except BaseException:
        traceback.print_exc()
        MPI.COMM_WORLD.Abort(1)
    return False


async def conduct(job: Job, tell: Tell, stop: asyncio.Event) -> None:
    """On rank 0: deal the agents out, and take part until `stop` is set and all ranks have left."""
    if _runs_open:
        raise SwarmError("The MPI ranks are still busy with an earlier run.")
    _runs_open.append(job)
    shares: list[list[AgentSpec]] = [[] for _ in range(_orders.size)]
    for spec in job.specs:
        shares[rank_of(spec.id, len(job.specs), _orders.size)].append(spec)
    for rank in range(1, _orders.size):
        _orders.send(rank, Tag.JOB, serialization.encode(replace(job, specs=shares[rank])))
    while not _orders.settled():
        await _orders.rest()
    await Rank(_traffic, replace(job, specs=shares[0]), tell, stop).run()
    _runs_open.clear()


def _serve() -> None:
    while (job := _next_job()) is not None:
        asyncio.run(Rank(_traffic, job).run())


def _next_job() -> Job | None:
    while True:
        for tag, data in _orders.receive():
            return serialization.decode(data, Job) if tag == Tag.JOB else None
        _orders.nap()


def _dismiss() -> None:
    """Let the other ranks exit. If a run never ended in order, they cannot be asked."""
    if _runs_open:
        MPI.COMM_WORLD.Abort(1)
    for rank in range(1, _orders.size):
        _orders.send(rank, Tag.STOP, b"")
    while not _orders.settled():
        _orders.nap()
