"""Helper processes that end when their parent does, even if it is killed outright.

The parent holds the helper's standard input open, and the helper ends when it closes. Each helper
leads a session of its own, so Ctrl-C reaches only the parent, which can then stop things in order.
"""

import asyncio
import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from typing import IO

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""The environment of an agent, set before it imports NumPy: the agents are the parallelism."""

_GRACE_SECONDS = 5.0


class Helper:
    """Runs `python -m module`. `config` is one line for its standard input, where `ps` is blind."""

    def __init__(self, module: str, config: bytes, environ: Mapping[str, str] = {}) -> None:
        # -P keeps a user's own modules in the working directory from shadowing any of ours.
        path = os.pathsep.join(entry for entry in sys.path if entry)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": path, **environ},
            start_new_session=True,
            bufsize=0,
        )
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._input: IO[bytes] = self._process.stdin
        self._output: IO[bytes] = self._process.stdout
        self._partial = b""
        os.set_blocking(self._output.fileno(), False)
        self._input.write(config + b"\n")

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def lines(self) -> list[bytes]:
        """The whole lines that the helper has printed since the last call."""
        *whole, self._partial = (self._partial + (self._output.read() or b"")).split(b"\n")
        return whole

    async def stop(self) -> None:
        """Ask the helper to end, then kill whatever is left of its session."""
        self._input.close()
        deadline = time.monotonic() + _GRACE_SECONDS
        try:
            while self.running and time.monotonic() < deadline:
                await asyncio.sleep(0.01)
        finally:
            self.kill()

    def kill(self) -> None:
        if self._output.closed:
            return
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._input.close()
        self._output.close()
