"""How a process finds its run: the broker, the run's id and its own number."""

import asyncio
import os
import sys
import time
from contextlib import suppress

import msgspec

from swarm.errors import InputError, SwarmError
from swarm.files.spelling import quoted, respell, suggest
from swarm_broker.mqtt import address
from swarm_broker.mqtt.client import Connection, Message
from swarm_broker.mqtt.topics import Topics

ROSTER = "roster"
"""A hello from this member asks the monitor for the agents' names."""
_ASK_SECONDS = 0.25


def check_system() -> None:
    """Agents are forked, and every process needs an event loop that can watch sockets."""
    if not hasattr(os, "fork") or sys.platform == "win32":
        raise InputError(
            "engine: the processes of the mqtt engine need Linux, macOS or WSL; here, use "
            "`swarm run --engine sim`, or containers with `swarm compose`"
        )


def broker_address(url: str) -> address.Address:
    try:
        return address.parse(url)
    except ValueError as error:
        raise InputError(f"broker: {error}") from None


def check_run_id(run_id: str) -> str:
    try:
        Topics(run_id)
    except ValueError as error:
        raise InputError(f"run_id: {error}") from None
    return run_id


async def find_agent(name: str, broker: address.Address, run_id: str, wait: float) -> int:
    """The number of the agent called `name`, which only the run's monitor knows."""
    topics, deadline = Topics(run_id), time.monotonic() + wait
    names: list[str] = []

    def receive(messages: list[Message]) -> None:
        with suppress(msgspec.DecodeError, UnicodeError):
            names[:] = msgspec.json.decode(messages[-1][1], type=list[str])

    connection = Connection(broker, [topics.assign(ROSTER)], receive, lambda: None)
    connection.patience = wait
    link = asyncio.create_task(connection.maintain(wait))
    try:
        while not names:
            if connection.online and time.monotonic() > deadline:
                raise SwarmError(
                    f"no monitor of run {run_id} answered within {wait:g} s; "
                    "every process needs the same broker and run id"
                )
            connection.publish(topics.hello(ROSTER), b"{}")
            if (await asyncio.wait([link], timeout=_ASK_SECONDS))[0]:
                raise SwarmError(str(link.exception()))
    finally:
        link.cancel()
        await asyncio.wait([link], timeout=1.0)
    if (name := name if name in names else respell(name, names)) not in names:
        raise InputError(f"run {run_id} has no agent {quoted(name)}; {suggest(name, names)}")
    return names.index(name)
