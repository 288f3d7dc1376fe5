"""The `channel` section: one medium that all agents share."""

from typing import Literal

from pydantic import Field

from swarm.scenario.fields import Bandwidth, Duration, Model


class ChannelSettings(Model):
    """One medium that all agents share."""

    rate: Bandwidth = Field(gt=0)
    access: Literal["tdma", "csma", "aloha"] = "tdma"
    packet: int = Field(128, ge=1)
    """The most payload in one packet."""
    overhead: int = Field(8, ge=0)
    """Added to each packet."""
    guard: Duration | None = None
    """Silence after each packet; by default what the propagation delay needs."""
