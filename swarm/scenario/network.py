"""The `network` section of a scenario: the quality of each directed link."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from swarm.errors import InputError
from swarm.scenario.fields import AgentRef, Bandwidth, Duration, Model, Probability, fault
from swarm_broker.network.spec import Distribution

_SHORTEST_PERIOD = 1e-3


def _period(seconds: float) -> float:
    if seconds < _SHORTEST_PERIOD:
        raise InputError("needs at least 1ms; for faster faults, use loss and burst")
    return seconds


Period = Annotated[Duration, AfterValidator(_period)]
"""The time scale of something that recurs."""


class Quality(Model):
    """Settings of a directed link. What is left out keeps the value it would otherwise have."""

    latency: Duration | None = None
    """The mean time one way. Default 0."""
    jitter: Duration | None = None
    """The spread of the latency: plus or minus this if uniform, else the standard deviation."""
    distribution: Distribution | None = None
    """The shape of the jitter. Default uniform."""
    loss: Probability | None = None
    """The long-run share of messages lost."""
    burst: Annotated[float, Field(ge=1)] | None = None
    """The mean length of a run of losses. At the default, 1, losses are independent."""
    duplicate: Probability | None = None
    """The chance that a message which arrives does so twice."""
    bandwidth: Bandwidth | None = None
    """Unlimited by default."""
    queue: Annotated[int, Field(ge=0, le=10**9)] | None = None
    """How many messages may wait for bandwidth; more are dropped. Default 64."""

    def settings(self) -> dict[str, Any]:
        """The link settings that are given."""
        given = {name: getattr(self, name, None) for name in LinkSettings.model_fields}
        return {name: value for name, value in given.items() if value is not None}


class LinkSettings(Quality):
    fail_every: Period | None = None
    """The mean time that a link works before it fails at random. By default it never does."""
    fail_for: Period | None = None
    """The mean time until a failed link is repaired. Default 1s."""


class Selection(Model):
    """Some directed links; all of them if nothing is given."""

    between: tuple[AgentRef, AgentRef] | None = None
    """Both directions of one link."""
    agent: AgentRef | None = None
    """Every link to or from this agent."""
    source: AgentRef | None = Field(None, alias="from")
    """Only what this agent sends."""
    to: AgentRef | None = None
    """Only what this agent receives."""

    def selectors(self) -> int:
        one_way = self.source is not None or self.to is not None
        return (self.between is not None) + (self.agent is not None) + one_way

    @model_validator(mode="after")
    def _one_selector(self) -> Self:
        if self.selectors() > 1:
            raise InputError("name the links in one way: between, agent, or from and to")
        return self


class LinkOverride(Selection, LinkSettings):
    @model_validator(mode="after")
    def _names_links(self) -> Self:
        if not self.selectors():
            raise InputError("say which link, as in between: [0, 1], or from: 0 and to: 1")
        return self


class Layout(Model):
    """Agents placed on the nodes of a cluster."""

    nodes: list[list[AgentRef]] | None = None
    """The agents on each node. An agent that is left out has a node to itself."""
    per_node: Annotated[int, Field(ge=1)] | None = None
    """In place of `nodes`: fill the nodes in agent order, with this many each."""
    inside: LinkSettings = Field(default_factory=LinkSettings)
    """Links within a node; perfect by default. The settings of `network` hold between nodes."""

    @model_validator(mode="after")
    def _placed_once(self) -> Self:
        if (self.nodes is None) == (self.per_node is None):
            raise fault([], "give either nodes: [[0, 1], [2, 3]] or per_node: 2")
        return self


class NetworkSettings(LinkSettings):
    """The settings of every directed link, and the exceptions."""

    links: list[LinkOverride] = Field(default_factory=list)
    """Settings of single links. Later entries override earlier ones."""
    layout: Layout | None = None
