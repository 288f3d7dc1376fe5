"""The `channel` section: one medium that all agents share."""

import math
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from swarm.scenario.fields import (
    Bandwidth,
    Distance,
    Duration,
    Model,
    Probability,
    Size,
    Speed,
    fault,
)
from swarm_broker.network import ChannelSpec


def _points(value: Any) -> Any:
    if isinstance(value, dict):
        return list(value.items())
    value = value.tolist() if hasattr(value, "tolist") else value
    for index, point in enumerate(value if isinstance(value, list) else ()):
        if not isinstance(point, list | tuple) or len(point) != 2:
            raise fault([index], "needs a distance and a loss, such as [800m, 5%]")
    return value


Curve = Annotated[list[tuple[Distance, Probability]], BeforeValidator(_points)]


class ChannelSettings(Model):
    """One medium that all agents share."""

    rate: Bandwidth
    """Such as 9600bit/s."""
    access: Literal["tdma", "csma", "aloha"] = "tdma"
    """How the agents share it: by turns, by listening first, or by chance."""
    packet: Size = Field(128, ge=1, le=2**31)
    """The most payload in one packet."""
    overhead: Size = Field(8, ge=0, le=2**31)
    """Added to each packet."""
    guard: Duration | None = None
    """Silence after each packet; by default what the propagation delay needs."""
    slot: Literal["auto"] | Duration = "auto"
    """With tdma: a turn is a whole number of these. With auto, it is as long as it needs."""
    backoff: Literal["auto"] | Duration = "auto"
    """With csma and aloha: the mean wait before each attempt. auto fits it to the contenders."""
    speed: Speed | None = Field(None, gt=0)
    """Of the signal, in m/s. With positions, it adds distance / speed to the latency."""
    loss_by_distance: Curve = Field(default_factory=list)
    """Pairs of a distance and the share of packets lost there, joined by straight lines."""

    @model_validator(mode="after")
    def _sound(self) -> Self:
        for key in ("slot", "backoff"):
            if getattr(self, key) == 0:
                raise fault([key], "needs a time above 0, or auto")
        distances = [-math.inf, *(distance for distance, _ in self.loss_by_distance)]
        for index, (nearer, distance) in enumerate(pairwise(distances)):
            if distance < max(nearer, 0):
                raise fault(["loss_by_distance", index], "list the distances from 0 upwards")
        return self

    @property
    def uses_distance(self) -> bool:
        return self.speed is not None or bool(self.loss_by_distance)

    @property
    def reach(self) -> float:
        """The distance beyond which every packet is lost."""
        reach = math.inf
        for distance, loss in reversed(self.loss_by_distance):
            if loss < 1:
                break
            reach = distance * (1 - 1e-12)
        return reach

    def spec(self) -> ChannelSpec:
        return ChannelSpec(
            rate=self.rate,
            access=self.access,
            packet=self.packet,
            overhead=self.overhead,
            guard=self.guard or 0.0,
            slot=None if self.slot == "auto" else self.slot,
            backoff=None if self.backoff == "auto" else self.backoff,
            speed=self.speed,
            loss_by_distance=self.loss_by_distance,
        )
