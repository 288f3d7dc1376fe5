"""An MQTT connection that comes back after a broker restart and reads messages in batches."""

import asyncio
import contextlib
import secrets
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeAlias

import aiomqtt
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import MQTTMessage

from swarm_broker.mqtt import fragments
from swarm_broker.mqtt.address import Address, BrokerError

Message: TypeAlias = tuple[str, bytes]
"""A topic and a payload."""

_BATCH = 256
_RETRY_SECONDS = 0.2
_BUSY, _BAD_IDENTIFIER = "Server unavailable", "Client identifier not valid"
_KEEPALIVES = (60, 30, 10, 5)
"""Seconds, tried in turn. MQTT 3.1.1 has no answer for "too long", so a broker with a limit on
them rejects the client's identifier instead."""


class _Client(aiomqtt.Client):
    """aiomqtt with a short path for QoS 0. All use of its private parts is in this class.

    aiomqtt spends a task and several turns of the loop on each message, which costs more than a
    round of the algorithm. Here a publish goes straight to the socket, and all that has arrived is
    handed over in one call.
    """

    def take_over(
        self, receive: Callable[[list[Message]], None], reassembler: fragments.Reassembler
    ) -> None:
        paho = self._client
        self._receive, self._reassembler = receive, reassembler
        self._inbox: list[Message] = []
        self._socket: Any = paho.socket()
        paho.disable_logger()
        paho.on_message = self._collect
        paho.on_publish = None
        paho.on_socket_register_write = None
        if self._socket is None:
            raise aiomqtt.MqttError("it closed the connection")
        self._loop.add_reader(self._socket.fileno(), self._read)

    def send(self, topic: str, payload: bytes) -> None:
        self._client.publish(topic, payload)
        self._write_later()

    def _write_later(self) -> None:
        """Have the loop write whatever did not fit into the socket's buffer."""
        paho = self._client
        if paho.want_write() and paho.socket() is not None:
            self._loop.add_writer(self._socket.fileno(), paho.loop_write)

    async def until_lost(self) -> None:
        await asyncio.shield(self._disconnected)

    async def confirm(self, topic: str, seconds: float) -> None:
        """Make a round trip to the broker, by subscribing to `topic` again."""
        answer = asyncio.ensure_future(self.subscribe(topic, timeout=seconds))
        await asyncio.sleep(0)
        self._write_later()
        await answer

    def _collect(self, _client: object, _userdata: object, message: MQTTMessage) -> None:
        payload: bytes | None = bytes(message.payload)
        if payload and payload.startswith(fragments.MARK):
            payload = self._reassembler.add(payload)
        if payload is not None:
            self._inbox.append((message.topic, payload))

    def _read(self) -> None:
        inbox, seen = self._inbox, -1
        while seen < len(inbox) < _BATCH or self._decrypted():
            seen = len(inbox)
            self._client.loop_read()
        if inbox:
            self._inbox = []
            self._receive(inbox)

    def _decrypted(self) -> bool:
        """Whether TLS holds bytes for us, of which the loop would never hear."""
        return isinstance(self._socket, ssl.SSLSocket) and self._socket.pending() > 0


class Connection:
    """Stays subscribed to `topics`, and passes what arrives to `receive`. Everything is QoS 0."""

    def __init__(
        self,
        address: Address,
        topics: Sequence[str],
        receive: Callable[[list[Message]], None],
        connected: Callable[[], None],
    ) -> None:
        self._address, self._topics = address, list(topics)
        self._receive, self._connected = receive, connected
        self._client: _Client | None = None
        self._identifier = f"swarm{secrets.token_hex(9)}"  # Every broker takes up to 23 letters.
        self._keepalives = list(_KEEPALIVES)
        self.patience = 60.0
        """Seconds for which to try again after losing the broker."""
        self.largest_payload = fragments.LARGEST_PAYLOAD
        """A larger message goes in fragments."""
        self.reassembler = fragments.Reassembler()
        self.losses = 0
        """How often the connection has broken."""

    @property
    def online(self) -> bool:
        return self._client is not None

    def publish(self, topic: str, payload: bytes) -> None:
        """Send now, or not at all if the broker is away."""
        if self._client is None:
            return
        if len(payload) <= self.largest_payload:
            self._client.send(topic, payload)
        else:
            for fragment in fragments.cut(payload, self.largest_payload):
                self._client.send(topic, fragment)

    async def subscribe(self, topics: Sequence[str]) -> None:
        """Add to the topics, now if the broker is there, and at every later connection."""
        self._topics += topics
        if self._client is not None:
            with contextlib.suppress(aiomqtt.MqttError):
                await self._subscribe(self._client, topics)

    async def drain(self) -> None:
        """Wait, for a few seconds at most, until the broker has read all that was published.

        That it has left is not enough. A busy broker that finds the connection closed when it next
        writes may discard what it has yet to read. Its answer shows that it has read on.
        """
        if self._client is not None:
            with contextlib.suppress(aiomqtt.MqttError):
                await self._client.confirm(self._topics[0], 3.0)

    async def maintain(self, wait: float) -> NoReturn:
        """Connect, and reconnect, until cancelled.

        Raises `BrokerError` if the broker refuses us, or stays out of reach for `wait` seconds at
        first or for `self.patience` later.
        """
        context = _tls_context(self._address)
        deadline, failure = time.monotonic() + wait, "cannot reach"
        while True:
            try:
                await self._serve(context)
            except aiomqtt.MqttError as error:
                _heed_cancellation()
                if _refusal(error) == _BAD_IDENTIFIER and len(self._keepalives) > 1:
                    del self._keepalives[0]
                    continue
                if self._client is not None:
                    self.losses += 1
                    deadline, failure = time.monotonic() + self.patience, "lost"
                self._raise_if_refused(error)
                if time.monotonic() >= deadline:
                    raise BrokerError(
                        f"{failure} the broker at {self._address}: {_reason(error)}"
                    ) from None
            finally:
                self._client = None
            await asyncio.sleep(_RETRY_SECONDS)

    async def _serve(self, context: ssl.SSLContext | None) -> None:
        address = self._address
        client = _Client(
            address.host,
            address.port,
            identifier=self._identifier,
            keepalive=self._keepalives[0],
            username=address.username,
            password=address.password,
            tls_context=context,
            timeout=5,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        subscribed: list[str] = []
        async with client:
            client.take_over(self._receive, self.reassembler)
            while (topics := list(self._topics)) != subscribed:
                await self._subscribe(client, topics)
                subscribed = topics
            _heed_cancellation()
            self._client = client
            self._connected()
            await client.until_lost()

    async def _subscribe(self, client: _Client, topics: Sequence[str]) -> None:
        codes = await client.subscribe([(topic, 0) for topic in topics], timeout=60)
        for topic, code in zip(topics, codes, strict=False):
            if getattr(code, "is_failure", False):
                raise BrokerError(f"the broker at {self._address} does not let us read {topic}")

    def _raise_if_refused(self, error: aiomqtt.MqttError) -> None:
        """Trying again is no use against a wrong password or certificate."""
        if (refusal := _refusal(error)) == _BAD_IDENTIFIER:
            raise BrokerError(
                f"the broker at {self._address} refused our client identifier, {self._identifier}; "
                f"it must accept any, and a keep-alive of {self._keepalives[0]} s"
            ) from None
        if refusal not in (None, _BUSY):
            raise BrokerError(
                f"the broker at {self._address} refused the user name or password ({refusal}); "
                "check SWARM_USERNAME, and SWARM_PASSWORD or SWARM_PASSWORD_FILE"
            ) from None
        if isinstance(error.__context__, ssl.SSLCertVerificationError):
            raise BrokerError(
                f"cannot trust the broker at {self._address}: {error.__context__.verify_message}; "
                "set SWARM_CA_FILE to the certificate that signed the broker's, and use the host "
                "name that the broker's certificate gives"
            ) from None


def _refusal(error: aiomqtt.MqttError) -> str | None:
    """The broker's answer, if it has turned the connection down."""
    return str(error.rc) if isinstance(error, MqttConnectError) else None


def _heed_cancellation() -> None:
    """aiomqtt loses a cancellation if it times out while closing, or finishes a step just then."""
    task = asyncio.current_task()
    if task is not None and task.cancelling():
        raise asyncio.CancelledError


def _reason(error: aiomqtt.MqttError) -> str:
    cause = error.__context__
    if isinstance(cause, ssl.SSLError | ConnectionResetError):
        return "the TLS handshake failed; does that port use TLS?"
    if isinstance(cause, TimeoutError):
        return "it does not answer; check the port, and whether it needs mqtts:// or a certificate"
    if isinstance(cause, OSError) and cause.strerror:
        return cause.strerror.lower()
    return str(error)


def _tls_context(address: Address) -> ssl.SSLContext | None:
    if not address.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=address.ca_file)
        if address.cert_file:
            context.load_cert_chain(address.cert_file, address.key_file, password="")
    except OSError as error:
        raise BrokerError(
            f"cannot load SWARM_CA_FILE, SWARM_CERT_FILE or SWARM_KEY_FILE as PEM: {error}"
        ) from None
    return context
