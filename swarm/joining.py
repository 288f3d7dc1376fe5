"""Checks on what any process needs to take part in a run over MQTT. An agent imports this."""

import os

from broker import address
from broker.topics import Topics
from swarm.errors import InputError


def check_system() -> None:
    if not hasattr(os, "fork"):
        raise InputError("engine: agent processes need Linux, macOS or WSL; use --engine sim here")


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
