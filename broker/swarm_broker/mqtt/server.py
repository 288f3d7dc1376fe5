"""A private broker on a free loopback port: Mosquitto if it is installed, else amqtt."""

import asyncio
import json
import logging
import os
import shutil
import socket
import sys
import tempfile
import time
from pathlib import Path
from typing import Literal, Self, TypeAlias

from swarm_broker.mqtt.address import Address, BrokerError
from swarm_broker.subprocesses import Helper

Kind: TypeAlias = Literal["mosquitto", "amqtt"]

MOSQUITTO_SETTINGS = (
    "allow_anonymous true",
    "set_tcp_nodelay true",  # Or every exchange waits 40 ms for a delayed acknowledgement.
    "max_queued_messages 10000",
    "max_packet_size 268435455",  # MQTT's own limit. From version 2.1, the default is 2,000,000.
)

_HOST = "127.0.0.1"
_START_SECONDS = 30.0


def find_mosquitto() -> str | None:
    return shutil.which("mosquitto")


class PrivateBroker:
    """An async context manager. The broker ends with this process, however that ends."""

    def __init__(self, kind: Kind | None = None) -> None:
        self.kind: Kind = kind or ("mosquitto" if find_mosquitto() else "amqtt")
        self.address = Address(_HOST, _free_port())
        self.warning: str | None = None
        """Why amqtt is standing in for a Mosquitto that is installed."""
        self._chosen = kind is not None
        self._helper: Helper | None = None

    @property
    def url(self) -> str:
        return str(self.address)

    @property
    def running(self) -> bool:
        return self._helper is not None and self._helper.running

    async def __aenter__(self) -> Self:
        try:
            await self.start()
        except BrokerError as error:
            # The port may have been taken meanwhile, or Mosquitto may be confined, as a snap is.
            if not self._chosen and self.kind == "mosquitto":
                self.kind, self.warning = "amqtt", f"Using the slower amqtt broker: {error}"
            self.address = Address(_HOST, _free_port())
            await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        if self._helper is not None:
            await self._helper.stop()

    async def start(self) -> None:
        """Start the broker, or start it again on the same port, and wait until it listens."""
        if self.kind == "mosquitto" and find_mosquitto() is None:
            raise BrokerError("mosquitto is not on the PATH")
        self.kill()
        self._helper = Helper(__name__, json.dumps([self.kind, self.address.port]).encode())
        deadline = time.monotonic() + _START_SECONDS
        try:
            while not (said := self._helper.lines()):
                if time.monotonic() > deadline or not self.running:
                    said = self._helper.lines() or [b"it never began to listen"]
                    break
                await asyncio.sleep(0.01)
            if said != [b"listening"]:
                reason = b" ".join(said).decode(errors="replace")
                raise BrokerError(f"cannot start {self.kind} on {self.address}: {reason}")
        except BaseException:
            self.kill()
            raise

    def kill(self) -> None:
        """End the broker at once, with no goodbye to its clients."""
        if self._helper is not None:
            self._helper.kill()


def _free_port() -> int:
    with socket.create_server((_HOST, 0)) as probe:
        return int(probe.getsockname()[1])


async def _parent_gone() -> None:
    gone = asyncio.Event()
    asyncio.get_running_loop().add_reader(sys.stdin, gone.set)
    await gone.wait()
    asyncio.get_running_loop().remove_reader(sys.stdin)


async def _serve_mosquitto(port: int) -> None:
    with tempfile.TemporaryDirectory(prefix="swarm-broker-") as folder:
        settings = Path(folder, "mosquitto.conf")
        lines = (f"listener {port} {_HOST}", "connection_messages false", *MOSQUITTO_SETTINGS)
        settings.write_text("\n".join(lines) + "\n")
        process = await asyncio.create_subprocess_exec(
            "mosquitto", "-c", settings, stderr=asyncio.subprocess.PIPE
        )
        log = process.stderr
        assert log is not None
        said = b""
        while not said.rstrip().endswith(b" running"):
            line = await log.readline()
            if not line:
                await process.wait()
                raise OSError(said.decode(errors="replace").strip())
            said = line
    try:
        print("listening", flush=True)
        endings = [asyncio.ensure_future(ending) for ending in (_parent_gone(), log.read())]
        await asyncio.wait(endings, return_when=asyncio.FIRST_COMPLETED)
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()


async def _serve_amqtt(port: int) -> None:
    from amqtt.broker import Broker

    logging.disable()
    # asyncio sets TCP_NODELAY on the connections that it accepts.
    await Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{_HOST}:{port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    ).start()
    print("listening", flush=True)
    await _parent_gone()
    os._exit(0)  # amqtt's own shutdown waits for its clients.


def _main() -> None:
    kind, port = json.loads(sys.stdin.readline())
    try:
        asyncio.run(_serve_mosquitto(port) if kind == "mosquitto" else _serve_amqtt(port))
    except Exception as error:
        print(error.__cause__ or error, flush=True)


if __name__ == "__main__":
    _main()
