"""Finding how large a message a broker will carry, which MQTT 3.1.1 gives no way to ask.

A broker that refuses a message either closes the connection, as Mosquitto does for
`max_packet_size`, or drops it without a word, as it does for `message_size_limit`. So each trial
is followed by an empty message, and has failed if that comes back alone or the connection goes.
"""

import asyncio
import contextlib
import secrets
import time

from swarm_broker.mqtt.address import Address, BrokerError
from swarm_broker.mqtt.client import Connection, Message
from swarm_broker.mqtt.topics import Topics

_SIZES = (900, 4_000, 16_000, 64_000, 128_000, 256_000, 500_000, 990_000)
"""A little under the limits that people set."""
_ECHO_SECONDS = 3.0
_POLL_SECONDS = 0.005

SIZE_SETTINGS = "max_packet_size and message_size_limit in Mosquitto"


async def largest_payload(address: Address, topics: Topics, wanted: int, wait: float) -> int:
    """`wanted`, or the most that the broker is seen to carry if it refuses that.

    A broker that lets us make no trial, or takes over `wait` seconds for one, gets `wanted` too.
    """
    trials = _Trials(address, topics.assign(f"probe-{secrets.token_hex(4)}"))
    largest = wanted
    try:
        with contextlib.suppress(BrokerError, TimeoutError):
            if await trials.carries(1, _ECHO_SECONDS) and not await trials.carries(wanted, wait):
                largest = 0
                for size in _SIZES:
                    if size >= wanted or not await trials.carries(size, wait):
                        break
                    largest = size
    finally:
        await trials.close()
    if not largest:
        raise BrokerError(
            f"the broker at {address} refuses a message of {_SIZES[0]} bytes; raise its limit on "
            f"the size of messages ({SIZE_SETTINGS})"
        )
    return largest


class _Trials:
    def __init__(self, address: Address, topic: str) -> None:
        self._topic = topic
        self._heard: list[Message] = []
        self._connection = Connection(address, [topic], self._heard.extend, lambda: None)
        self._link = asyncio.create_task(self._connection.maintain(_ECHO_SECONDS))

    async def carries(self, size: int, seconds: float) -> bool:
        connection, deadline = self._connection, time.monotonic() + seconds
        while not connection.online:
            await self._pause(deadline)
        losses = connection.losses
        self._heard.clear()
        connection.largest_payload = size
        connection.publish(self._topic, bytes(size))
        connection.publish(self._topic, b"")
        while connection.losses == losses and (self._topic, b"") not in self._heard:
            await self._pause(deadline)
        return any(len(payload) == size for _, payload in self._heard)

    async def close(self) -> None:
        self._link.cancel()
        await asyncio.gather(self._link, return_exceptions=True)

    async def _pause(self, deadline: float) -> None:
        if self._link.done():
            self._link.result()
        if time.monotonic() > deadline:
            raise TimeoutError
        await asyncio.sleep(_POLL_SECONDS)
