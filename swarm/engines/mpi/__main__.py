"""A rank of a job that `swarm.engines.mpi.launch` has started. The argument is its socket."""

import asyncio
import contextlib
import sys

from swarm.engines.mpi import world
from swarm.engines.mpi.launch import read_frame, write_frame
from swarm.engines.mpi.messages import Job
from swarm_agents.wire import serialization

_STOP_SECONDS = 15.0


async def _relay(address: str) -> None:
    """Conduct the launcher's job until it hangs up, and pass the reports on to it."""
    reader, writer = await asyncio.open_unix_connection(address)
    if (data := await read_frame(reader)) is None:
        return

    def tell(report: bytes) -> None:
        if not writer.is_closing():
            write_frame(writer, report)

    stop = asyncio.Event()
    run = asyncio.create_task(world.conduct(serialization.decode(data, Job), tell, stop))
    hung_up = asyncio.create_task(read_frame(reader))
    await asyncio.wait([run, hung_up], return_when=asyncio.FIRST_COMPLETED)
    stop.set()
    await asyncio.wait_for(run, _STOP_SECONDS)
    writer.close()
    with contextlib.suppress(ConnectionError):
        await writer.wait_closed()


if __name__ == "__main__" and world.join():
    asyncio.run(_relay(sys.argv[1]))
