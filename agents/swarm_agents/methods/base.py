"""`swarm.Method`: one agent's mathematics, and all that it is told."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np

from swarm_agents.wire.packets import UNCHANGED, Mark, Receipt
from swarm_agents.wire.serialization import Array, is_plain


class Heard(dict[int, Array]):
    """The neighbours' messages, by neighbour. The sequences are in one order."""

    __slots__ = ("marks", "mean", "neighbours", "notes", "own", "receipts", "rounds", "stack")

    neighbours: list[int]
    stack: Array
    """The messages, one above the other."""
    notes: list[float]
    """The number that came with each: its sender's `alpha`, unless `Messages` gave another."""
    rounds: list[int]
    """The round in which each was made."""
    own: Array | None
    """With a codec that rounds: this agent's last message for all, as its neighbours read it."""
    mean: Array | None
    """With `delivery = "average"`: the mean of all agents' messages, once there is one."""
    receipts: list[Receipt | None]
    marks: list[Mark]
    """With `needs.receipts`: each message's receipt for this agent, and its sender's settings."""


class Messages(NamedTuple):
    """A round's messages in full. An array, or `{neighbour: array}`, is short for one of these."""

    shared: Array | None
    """For each neighbour that has no row."""
    rows: Array | None = None
    """For the first neighbours in `mixing`, one each."""
    notes: list[float] | None = None
    """A number for each neighbour, to go with its message."""
    receipts: list[Receipt] | None = None
    """With `needs.receipts`: for each neighbour, which of its rounds this was built on."""


Message: TypeAlias = Array | Mapping[int, Array] | Messages | None


class Motion(NamedTuple):
    """Squared lengths that add up over agents. The first two are since the last check."""

    primal: float = 0.0
    """How far the estimates have moved."""
    dual: float = 0.0
    """How far the links' multipliers have moved, on the same scale."""
    step: float = 0.0
    """The last round's step in the links' state."""
    mean_step: float = 0.0
    """The mean step over the window, which is the step that its average point would take."""

    def plus(self, other: "Motion") -> "Motion":
        return Motion(*(a + b for a, b in zip(self, other, strict=True)))


@dataclass(frozen=True, kw_only=True)
class Needs:
    """What a method asks of the planner and the runtime, beyond its `delivery`."""

    weights: Literal["metropolis", "equal", "degree", "design"] = "metropolis"
    """What `mixing` holds. `metropolis` weights follow the links as they change. The others are
    fixed, and those of a Laplacian with a trace of `2n`: `equal`, in proportion to Metropolis
    weights (`degree`), or a `design`'s. With a design, agents solve in its order, and hear the
    neighbours that come before them in the same round."""
    skips: bool = False
    """Once a link has been dropped, the newest message will do, and rounds may be skipped."""
    slots: bool = False
    """Step by the clock, about once a latency, and wait for nothing."""
    relayed: bool = False
    """With `delivery = "average"`: messages reach the hub whole, not added up on the way."""
    stacked: bool = False
    """`step` reads `heard.stack`, so `heard` need not be filled in by neighbour."""
    receipts: bool = False
    """Messages say what they were built on. This is for the form that `by_broadcast` gives."""
    adapts: bool = False
    """`motion` is defined, so the swarm may balance `alpha` as it goes."""


@dataclass
class Neighbourhood:
    """More about the links in `mixing`, and about the run. The runtime keeps it current."""

    z: dict[int, float] = field(default_factory=dict)
    """With a design, `-Z` for each link. `mixing` has `-W`."""
    earlier: set[int] = field(default_factory=set)
    """The neighbours that solve first."""
    spare: set[int] = field(default_factory=set)
    """Those whose links were recruited by repair."""
    lives: dict[int, int] = field(default_factory=dict)
    """With `receipts`: how often each neighbour has restarted."""
    mark: Mark = UNCHANGED
    """And the settings that this round's message will be marked with."""
    repaired: bool = False
    """A link has been dropped somewhere, or an agent restarted."""
    window: int = 0
    """The round at which the swarm last changed `alpha`, or began a new running average."""
    leap: bool = False
    """It was to move to the average of the window before."""
    slot: int = 0
    """With `slots`: the number of this slot, which is the same for all agents."""
    stride: int = 1
    """How many slots this step stands for."""
    age: float = 0.0
    """Slots, or else rounds, since this agent's data last changed."""


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What is worked out centrally before a run, for `Method.default_steps`."""

    agents: int
    links: list[tuple[int, int]]
    seed: int
    curvature: float
    """The terms' typical curvature."""
    smooth: bool
    """Whether they are known to be smooth and strongly convex."""
    lipschitz: Callable[[], float]
    """Gives the largest Lipschitz constant of their gradients."""
    spectrum: Callable[[], tuple[float, float]]
    """Gives the second smallest and the largest eigenvalue of the Laplacian of `mixing`."""
    loss: float = 0.0
    """The links' mean share of messages lost."""


class Defaults(NamedTuple):
    alpha: float
    gamma: float = 0.5
    options: Mapping[str, Any] | list[dict[str, Any]] = MappingProxyType({})
    """For all agents, or for each. `algorithm.options` overrides them."""


class Method:
    """One agent's part in an algorithm. Define `start` and `step`, and keep `x` current.

    Delivery, resends, deadlines, codecs, repair, stopping, logs and checkpoints are the runtime's.
    """

    delivery: ClassVar[str] = "reliable"
    """`reliable`: `heard` has each live neighbour's message of the round before. `latest`: only
    those that arrived since the last step. `average`: `heard.mean` is the mean over all agents."""
    needs: ClassVar[Needs] = Needs()

    x: Array
    """This agent's estimate, zeros at first. Logs, comparisons and the answer read it."""
    _term_prox: Callable[[Array, float], Array]
    _term_gradient: Callable[[Array], Array]
    mixing: dict[int, float]
    """`{neighbour: weight}` for the links in use."""
    neighbourhood: Neighbourhood
    id: int
    agents: int
    size: int
    round: int
    """0 in the first `start`, and 1 in the first `step`."""
    alpha: float
    gamma: float
    options: dict[str, Any]
    """From `algorithm`. Values that a class gives these three stand in for `auto`."""
    random: "np.random.Generator"

    def prox(self, y: Array, step: float) -> Array:
        """`argmin f(x) + |x - y|^2 / (2 step)`, for this agent's term `f`."""
        return self._term_prox(y, step)

    def gradient(self, x: Array) -> Array:
        return self._term_gradient(x)

    def start(self) -> Message:
        """Set up from `x`, and return the first message. With `None`, round 1 hears nothing."""
        return self.x

    def step(self, heard: Heard) -> Message:
        """Do one round. Return an array for all neighbours, or `{neighbour: array}`."""
        raise NotImplementedError

    def relink(self) -> Message:
        """`mixing` has changed. May return messages, for links that have had none.

        A method that does not define this is started again, from the `x` that it has.
        """
        return None

    def realign(self) -> Message:
        """After a repair, all agents take up one round number, and this is called in that round."""
        return self.start() if type(self).relink is Method.relink else None

    def mix(self, heard: Heard, own: Array) -> Array:
        """The average of `own` and the neighbours' messages, weighted by `mixing`."""
        if not heard.neighbours:
            return own
        weights = np.array([self.mixing[j] for j in heard.neighbours])
        apart = heard.stack - (own if heard.own is None else heard.own)
        mixed: Array = own + weights.dot(apart.reshape(len(weights), -1)).reshape(own.shape)
        return mixed

    def motion(self) -> Motion:
        """This agent's share of the motion since the last call, if `needs.adapts`."""
        return Motion()

    def save_state(self) -> dict[str, Any]:
        """What a checkpoint keeps: each attribute made of numbers, arrays, lists and dicts."""
        told = Method.__annotations__
        return {key: item for key, item in vars(self).items() if key not in told and is_plain(item)}

    def restore_state(self, saved: dict[str, Any]) -> None:
        """Take back what `save_state` returned. It is called after `start`, and before `relink`."""
        vars(self).update(saved)

    @classmethod
    def default_steps(cls, facts: Facts) -> Defaults:
        """The steps for `alpha: auto` and `gamma: auto`. This `alpha` suits gradient steps too."""
        own = getattr(cls, "alpha", None) or 0.1 / max(facts.lipschitz(), facts.curvature)
        return Defaults(own, getattr(cls, "gamma", 0.5), getattr(cls, "options", {}))

    @classmethod
    def by_broadcast(cls) -> type["Method"]:
        """The form of this method to run where one message can serve all neighbours."""
        return cls
