"""Real processes and brokers for the tests of the mqtt engine."""

import asyncio
import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

from swarm_broker.mqtt.address import parse
from swarm_broker.mqtt.client import Connection
from tests.support.links import CENTERS


def scenario(**sections):
    """Four agents whose answer is the mean of `CENTERS`."""
    problem = {"kind": "quadratic", "centers": CENTERS}
    return {"problem": problem, "stop": {"max_time": 100}, **sections}


def running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


class Processes(contextlib.ExitStack):
    """Starts commands with their output in files under `folder`, and ends those left at the end."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def start(self, name, command, env=None):
        out, err = (self.folder / f"{name}.{stream}" for stream in ("out", "err"))
        with out.open("wb") as stdout, err.open("wb") as stderr:
            process = subprocess.Popen(
                list(map(str, command)),
                cwd=self.folder,
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                start_new_session=True,
            )
        process.out, process.err = out.read_text, err.read_text
        self.callback(self._end, process)
        return process

    def swarm(self, name, *arguments, **variables):
        env = os.environ | {key: str(value) for key, value in variables.items()}
        return self.start(name, [sys.executable, "-m", "swarm", *arguments], env)

    def mosquitto(self, *settings):
        """A user's Mosquitto on a free loopback port. The process has its `port` and `url`."""
        if not shutil.which("mosquitto"):
            pytest.skip("Mosquitto is not installed")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        lines = [f"listener {port} 127.0.0.1", "set_tcp_nodelay true", *settings]
        lines += ["user root"] * (os.geteuid() == 0)
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        broker = self.start("broker", ["mosquitto", "-c", "mosquitto.conf"])
        wait_until(lambda: " running" in broker.err())
        broker.port, broker.url = port, f"mqtt://127.0.0.1:{port}"
        return broker

    @staticmethod
    def _end(process):
        process.terminate()
        process.send_signal(signal.SIGCONT)
        try:
            process.wait(15)
        except subprocess.TimeoutExpired:
            process.kill()


@contextlib.asynccontextmanager
async def listening(url, topic):
    """A connection to the broker, and the list of all that it has heard on `topic`."""
    heard, ready = [], asyncio.Event()
    connection = Connection(parse(url, {}), [topic], heard.extend, ready.set)
    task = asyncio.create_task(connection.maintain(30))
    try:
        await ready.wait()
        yield connection, heard
    finally:
        task.cancel()
        await asyncio.wait([task])
