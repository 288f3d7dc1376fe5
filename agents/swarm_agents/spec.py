"""All that one agent is told before a run: its own data and its own rows of the design."""

from typing import Any, Literal

from msgspec import Struct


class Recipe(Struct, frozen=True):
    """How to build an agent's goal: a name from `problems.KINDS`, and plain data or arrays."""

    kind: str
    data: dict[str, Any]


class LinkSpec(Struct, frozen=True):
    """One designed link, seen from one end."""

    peer: int
    z: float
    """`-Z[id, peer]`."""
    w: float
    """`-W[id, peer]`."""
    round_trip: float
    """Nominal seconds there and back, with the peer's solve. It serves until it is measured."""
    loss: float = 0.0
    """The nominal share of messages lost on the way there. It too serves until it is measured."""
    roomy: bool = True
    """Whether the link has the bandwidth for extra copies of a message."""
    degree: int = 1
    """How many designed links the peer has."""
    outages: list[tuple[float, float]] = []
    """From when to when a link that is worth waiting for is known to be away."""
    place: int = 0
    """Its place among the peer's designed links."""


class CodecSpec(Struct, frozen=True):
    name: Literal["float64", "float32", "adaptive", "bits", "top_k"]
    amount: int = 0
    """Of `bits`, or of `top_k`."""
    feedback: bool = False
    """Whether rounding errors are added to later messages."""


class ModemSpec(Struct, frozen=True):
    """What an agent knows of a shared channel."""

    packet: int
    overhead: int
    lead: float
    """How long it may take to answer the grant of a turn."""


class AgentSpec(Struct, frozen=True, kw_only=True):
    """Travels with `swarm_agents.wire.serialization`. Times are scenario seconds."""

    id: int
    rank: list[int]
    """Every agent's place in the solving order."""
    links: list[LinkSpec]
    radio: list[int] | None
    """Whom this agent's radio can ever reach; `None` is everyone. Spare links come from here."""
    recipe: Recipe
    changes: list[tuple[float, Recipe]] = []
    """The agent's data from each of these times on."""

    method: str = "splitting"
    """As `methods.load` takes it."""
    mode: Literal["lockstep", "async", "auto"] = "auto"
    codec: CodecSpec | None = None
    """With one, agents send compact packets. Without, frames with a full header."""
    channel: ModemSpec | None = None
    broadcast: bool = False
    """Whether to run the method in the form that `by_broadcast` gives."""
    mean_weight: float = 1.0
    """Of the swarm's links."""
    roaming: bool = False
    """Whether agents move on a channel, and so replace lost links by those that they overhear."""
    parent: int | None = None
    """On the way to a hub."""
    copies: bool = False
    """Whether a link that loses messages gets each one several times."""
    alpha: float
    gamma: float
    adapt: bool = False
    """Whether the swarm may change `alpha` as it goes, and leap to its recent average."""
    adapt_from: int = 0
    """The first round in which it may."""
    may_diverge: bool = False
    """Whether no theorem keeps the iterates bounded."""
    seed: int = 0
    options: dict[str, Any] = {}
    """For `Method.options`."""

    tolerance: float
    max_rounds: int
    round_time: float
    """The design's predicted time for a round."""
    stretch: float = 1.0
    """How many times longer that is than the slowest link's round trip."""
    check_every: int
    """The fewest rounds between two checks for convergence."""
    first_root: int
    """The agent that starts the first check."""
    suspect_after: float | None
    """The least silence after which a link counts as dead; `None` turns repair off."""

    log_every: int | None = None
    """Log every so many rounds; `None` logs all at first and thins out as the run grows."""
    log_iterates: bool = False
