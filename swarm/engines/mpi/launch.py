"""Starts `mpiexec` for a process that is not itself a rank, and talks to rank 0 over a socket.

Rank 0 stops the job when the socket closes, so the ranks do not outlive a killed launcher.
"""

import asyncio
import contextlib
import os
import shutil
import signal
import sys
import sysconfig
import tempfile
from pathlib import Path

from swarm.engines.mpi.messages import Job, Tell
from swarm.errors import SwarmError
from swarm_agents.wire import serialization
from swarm_broker.subprocesses import ONE_THREAD

_OVERSUBSCRIBE = {
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
"""Open MPI 4 and 5 otherwise refuse more ranks than cores."""
_LONGEST_FOLDER = 70
"""The path of a Unix socket has room for about a hundred bytes."""
_KILL_SECONDS = 3.0


def write_frame(writer: asyncio.StreamWriter, data: bytes) -> None:
    writer.writelines([len(data).to_bytes(8, "little"), data])


async def read_frame(reader: asyncio.StreamReader) -> bytes | None:
    """The next frame, or `None` once the other end has gone."""
    try:
        return await reader.readexactly(int.from_bytes(await reader.readexactly(8), "little"))
    except (asyncio.IncompleteReadError, ConnectionError):
        return None


def _mpiexec() -> str:
    """The one installed beside this Python, as mpi4py prefers that library too."""
    found = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
    if found is None:
        raise SwarmError("There is no mpiexec: load your cluster's MPI, or pip install mpich.")
    return found


async def launch(ranks: int, job: Job, tell: Tell, stop: asyncio.Event) -> None:
    """Run `job` until `stop` is set. Raises `SwarmError` if the ranks end before that."""
    attended: list[asyncio.Task[None]] = []

    async def attend(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        async def hang_up() -> None:
            await stop.wait()
            writer.write_eof()

        write_frame(writer, serialization.encode(job))
        hanging_up = asyncio.create_task(hang_up())
        try:
            while (report := await read_frame(reader)) is not None:
                tell(report)
        finally:
            hanging_up.cancel()
            writer.close()

    def connected(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        attended.append(asyncio.create_task(attend(reader, writer)))

    parent = None if len(os.fsencode(tempfile.gettempdir())) < _LONGEST_FOLDER else "/tmp"
    with tempfile.TemporaryDirectory(prefix="swarm-", dir=parent) as folder:
        address = Path(folder) / "monitor"
        server = await asyncio.start_unix_server(connected, address)
        with contextlib.closing(server):
            status = await _run_mpiexec(ranks, address)
            await asyncio.gather(*attended)
    if not stop.is_set():
        raise SwarmError(f"An MPI rank ended early, and mpiexec stopped with status {status}.")


async def _run_mpiexec(ranks: int, address: Path) -> int:
    # -P keeps a user's own agents.py or broker/ in the working directory from shadowing ours.
    command = ["-n", str(ranks), sys.executable, "-P", "-m", "swarm.engines.mpi", str(address)]
    path = os.pathsep.join(entry for entry in sys.path if entry)
    process = await asyncio.create_subprocess_exec(
        _mpiexec(),
        *command,
        stdin=asyncio.subprocess.DEVNULL,
        stdout=2,  # Standard output is kept for the run's own result.
        env={**ONE_THREAD, **_OVERSUBSCRIBE, **os.environ, "PYTHONPATH": path},
        start_new_session=True,  # Ctrl-C then reaches only this process, which stops the job.
    )
    try:
        return await process.wait()
    finally:
        for number in (signal.SIGTERM, signal.SIGKILL):
            if process.returncode is None:
                with contextlib.suppress(ProcessLookupError, TimeoutError):
                    os.killpg(process.pid, number)
                    await asyncio.wait_for(process.wait(), _KILL_SECONDS)
