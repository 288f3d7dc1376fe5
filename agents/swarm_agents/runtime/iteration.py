"""Runs one agent's method: tells it its links, hands it messages, and checks what it returns."""

import math
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from copy import deepcopy
from dataclasses import is_dataclass
from functools import lru_cache
from itertools import compress
from pathlib import Path
from struct import Struct
from types import FrameType, MethodType
from typing import Any, Final, NamedTuple

import numpy as np

from swarm_agents.methods import BUILT_IN
from swarm_agents.methods.base import Heard, Messages, Method, Neighbourhood
from swarm_agents.problems.base import Goal
from swarm_agents.runtime.links import NOTHING, Link
from swarm_agents.spec import AgentSpec
from swarm_agents.user_code import UserCodeError, last_line
from swarm_agents.wire.packets import Receipt
from swarm_agents.wire.serialization import Array, is_plain
from swarm_broker.errors import describe

DOUBLINGS: Final = 40
"""Messages that have doubled in length in so many separate rounds have diverged."""
HUGE: Final = 1e240
"""So have those with this squared length."""


class Diverged(Exception):
    """The iterates have blown up."""


class Unusable(UserCodeError):
    """A method has returned, or asked for, something that cannot be used."""


class Outgoing(NamedTuple):
    """A round's messages as bytes, in the order of `Iteration.links`."""

    shared: bytes
    values: list[bytes | None]
    """`None` stands for `shared`."""
    notes: list[float]
    receipts: list[Receipt] | None = None


class Iteration:
    """While `step` runs, perhaps in a thread, nothing else here may be called."""

    def __init__(self, spec: AgentSpec, kind: type[Method], goal: Goal) -> None:
        self.spec, self.goal, self.needs = spec, goal, kind.needs
        self.reliable = kind.delivery == "reliable"
        self.averages = kind.delivery == "average"
        self.relinks = kind.relink is not Method.relink
        self.trusted = spec.method in BUILT_IN
        """A user's method gets copies, and all that it passes is checked."""
        self.links: list[Link] = []
        """Those in `mixing`."""
        self.near = Neighbourhood()
        self.x: Array = np.zeros(goal.size)
        self.shape: tuple[int, ...] = (goal.size,)
        self.width = 8 * goal.size
        self.alpha = spec.alpha
        """The swarm's, whatever a method does to its own copy."""
        self.rejected = 0
        self._stepping = self._proxed = False
        self._shaped = False
        self._round = 0
        self._mixing: dict[int, float] = {}
        self._peers: list[int] = []
        self._y = self._solved = self.x
        self._step = spec.alpha
        self._slope: Array | None = None
        self._record, self._doublings = 1.0, 0
        self._frame: FrameType | None = None
        self._kind = kind
        method = self.method = kind.__new__(kind)
        self._step_hook = self._hook("step")
        method.id, method.agents, method.size = spec.id, len(spec.rank), goal.size
        method.round, method.alpha, method.gamma = 0, spec.alpha, spec.gamma
        method.x, method.mixing, method.neighbourhood = self.x.copy(), {}, self.near
        method.options = spec.options if self.trusted else deepcopy(spec.options)
        method._term_prox = self._prox if self.trusted else self._checked_prox
        method._term_gradient = self._gradient
        if not self.trusted:  # NumPy's generators would cost every agent megabytes.
            method.random = np.random.default_rng([spec.seed, spec.id])

    def use(self, links: list[Link], repaired: bool) -> bool:
        """Tell the method which links are up. Returns whether anything is new to it."""
        near = self.near
        before = self._mixing, near.repaired and self.needs.skips, near.lives
        self.links, self._peers = links, [link.peer for link in links]
        if self.needs.weights == "metropolis":
            self._mixing = {link.peer: 1 / (1 + max(len(links), link.degree)) for link in links}
        else:
            self._mixing = {link.peer: link.w for link in links}
        if self.needs.weights == "design":
            near.z = {link.peer: link.z for link in links}
            near.earlier = {link.peer for link in links if link.earlier}
        near.spare = {link.peer for link in links if link.spare}
        near.repaired = repaired
        if self.needs.receipts:
            near.lives = {link.peer: link.life for link in links}
        if (self._mixing, repaired and self.needs.skips, near.lives) == before:
            return False
        self.method.mixing = dict(self._mixing)
        return True

    def start(self, number: int, x: Array, saved: dict[str, Any] | None) -> Outgoing | None:
        method = self.method
        method.x = x.copy()
        told = {"alpha": method.alpha, "gamma": method.gamma, "options": method.options}
        self._call(number, method.__init__)  # type: ignore[misc]
        if is_dataclass(method):  # Its fields' defaults have already been taken into account.
            vars(method).update(told)
        first = self._call(number, self._hook("start"))
        if saved is not None and self.relinks:
            self._call(number, self._hook("restore_state"), saved)
        return first

    def set_alpha(self, alpha: float) -> None:
        self.alpha = self.method.alpha = alpha

    def _hook(self, name: str) -> Callable[..., Any]:
        """The class's own, even if the method keeps a number under that name."""
        return MethodType(getattr(self._kind, name), self.method)

    def save(self) -> dict[str, Any]:
        """Only a method that sees to changes of links can take up an old state."""
        if not self.relinks:
            return {}
        try:
            saved: dict[str, Any] = self._hook("save_state")()
            if not (isinstance(saved, dict) and (self.trusted or is_plain(saved))):
                raise Unusable("save_state must return a dict of numbers, arrays, lists and dicts")
        except Exception as error:
            raise UserCodeError(f"{self._where(self._round, error)}: {describe(error)}") from error
        return saved

    def relink(self, number: int) -> Outgoing | None:
        """Only here may a method change the shape of its messages."""
        if not self.relinks:
            return self._call(number, self._hook("start"))
        self._shaped = self._shaped and not self.needs.skips
        return self._call(number, self._hook("relink"))

    def realign(self, number: int) -> Outgoing | None:
        return self._call(number, self._hook("realign"))

    def hear(self, values: list[bytes], notes: list[float], rounds: list[int]) -> Heard:
        """`values` has an entry for each link, which is empty if it has brought nothing new."""
        peers, kept = self._peers, [*map(len, values)]
        sound = kept.count(self.width) + kept.count(0) == len(kept)
        flat = np.frombuffer(bytearray().join(values) if sound else b"")
        if not (sound and flat.dot(flat) < math.inf):
            kept = [self._usable(peers[row], value) for row, value in enumerate(values)]
            flat = np.frombuffer(bytearray().join(compress(values, kept)))
        if not all(kept):
            peers, notes = [*compress(peers, kept)], [*compress(notes, kept)]
            rounds = [*compress(rounds, kept)]
        stack = flat.reshape(len(peers), *self.shape)
        heard = Heard() if self.needs.stacked else Heard(zip(peers, stack, strict=True))
        heard.neighbours, heard.stack, heard.notes, heard.rounds = peers, stack, notes, rounds
        heard.own = heard.mean = None
        return heard

    def _usable(self, peer: int, value: bytes) -> bool:
        if not value or value == NOTHING:
            return False
        if len(value) != self.width and not self.needs.skips:
            if not self._shaped:
                vectors, rest = divmod(len(value) // 8, self.goal.size)  # Its own are yet to come.
                self.shape = (
                    (vectors, self.goal.size) if vectors > 1 and not rest else (len(value) // 8,)
                )
                self.width = len(value)
                return True
            raise UserCodeError(
                f"{self._where(self._round + 1)}: agent {peer}'s message has {len(value) // 8} "
                f"numbers, and this agent's {self.width // 8}; give all messages one shape"
            )
        usable = len(value) == self.width and bool(np.isfinite(np.frombuffer(value)).all())
        self.rejected += not usable
        return usable

    def step(self, number: int, heard: Heard, observed: bool) -> Outgoing | Diverged:
        """One round. If it may be `observed`, the goal's latest prox is made to be about `x`."""
        self._stepping, self._proxed = True, False
        try:
            sent = self._call(number, self._step_hook, heard)
            if sent is None:
                sent = self._silence(number)
            if observed and not (self._proxed and self._is_solved(self.x)):
                self._prox(self.x + self._step * self._slope_near(self.x), self._step)
        except Diverged as error:
            return error
        except Exception:
            if self._doublings < DOUBLINGS // 2:
                raise
            return Diverged()  # A solver has given up on the size of its input.
        finally:
            self._stepping = False
        return sent

    def _is_solved(self, x: Array) -> bool:
        return x is self._solved or bool((x == self._solved).all())

    def pair(self) -> tuple[Array, Array]:
        """The latest prox's point, and the subgradient that it gives there."""
        return self._solved, (self._y - self._solved) / self._step

    def _slope_near(self, x: Array) -> Array:
        return self.pair()[1] if self._slope is None else self._gradient(x)

    def _prox(self, y: Array, step: float) -> Array:
        x = self._solved = self.goal.prox(y, step)
        self._y, self._step, self._proxed = y, step, True
        return x

    def _checked_prox(self, y: Array, step: float) -> Array:
        if not 0 < step < math.inf:
            raise Unusable(f"prox needs a step above 0, not {step}")
        self._slope = None
        return self._prox(self._point(y, "prox's point"), float(step)).copy()

    def _gradient(self, x: Array) -> Array:
        gradient = getattr(self.goal, "gradient", None)
        if gradient is None:
            raise Unusable("this problem's terms have no gradient; use prox, or a smooth problem")
        slope = self._slope = np.array(gradient(self._point(x, "gradient's point")), dtype=float)
        return slope

    def _point(self, given: Any, name: str) -> Array:
        point = _numbers(given, name).copy()
        if point.shape != (self.goal.size,):
            raise Unusable(f"{name} has the shape {point.shape}, not ({self.goal.size},)")
        _check_finite(point, name)
        return point

    def _call(self, number: int, hook: Callable[..., Any], *arguments: Any) -> Outgoing | None:
        method = self.method
        method.round = self._round = number
        self._frame = None
        try:
            if self.trusted:
                message = hook(*arguments)
                self.x = method.x
            else:
                message = self._traced(hook, arguments)
                self.x = self._point(method.x, "self.x")
            return None if message is None else self._outgoing(message)
        except Diverged:
            raise
        except (Exception, SystemExit) as error:
            if self.trusted and not isinstance(error, Unusable):
                raise
            raise UserCodeError(f"{self._where(number, error)}: {describe(error)}") from error

    def _traced(self, hook: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """Keep the call's frame, which afterwards knows the line that returned."""

        def keep(frame: FrameType, event: str, _: object) -> None:
            if event == "call":
                self._frame = frame
                sys.setprofile(None)

        # Standard output may be carrying JSON.
        with np.errstate(all="ignore"), redirect_stdout(sys.stderr):
            if hasattr(hook, "__code__") and sys.getprofile() is None:
                sys.setprofile(keep)
            return hook(*arguments)

    def _where(self, number: int, error: BaseException | None = None) -> str:
        own = [kind for kind in self._kind.__mro__ if kind not in Method.__mro__]
        members = [member for kind in own for member in vars(kind).values()]
        files = {item.__code__.co_filename for item in members if hasattr(item, "__code__")}
        line = None if error is None else last_line(error, files)
        if line is None and (frame := self._frame) and frame.f_code.co_filename in files:
            line = f"{Path(frame.f_code.co_filename).name}, line {frame.f_lineno}"
        return f"in round {number} of {self._kind.__name__}" + (f", at {line}" if line else "")

    def _silence(self, number: int) -> Outgoing:
        if (self.reliable or self.averages) and self.links:
            raise UserCodeError(f"{self._where(number)}: step returned None; return a message")
        return self._outgoing({})

    def _outgoing(self, message: Any) -> Outgoing:
        if type(message) is not Messages:
            if isinstance(message, Mapping):
                return self._addressed(message)
            message = Messages(message)
        shared, rows, notes, receipts = message
        count = len(self.links)
        common = b"" if shared is None else self._bytes(shared)
        values: list[bytes | None] = [None if common else b""] * count
        if rows is not None and len(rows):
            raw = self._bytes(rows, len(rows))
            values[: len(rows)] = _cutter(self.width, len(rows))(raw)
        return Outgoing(common, values, notes or [self.alpha] * count, receipts)

    def _addressed(self, messages: Mapping[Any, Any]) -> Outgoing:
        if strangers := [peer for peer in messages if peer not in self._mixing]:
            raise Unusable(f"has a message for {strangers[0]!r}, which is not in self.mixing")
        if self.reliable and (left := [peer for peer in self._peers if peer not in messages]):
            raise Unusable(
                f"has no message for neighbour {left[0]}; give one to each, "
                'or set delivery = "latest"'
            )
        if self.averages and self.links:
            raise Unusable("has a message for each neighbour; return one array to average")
        silence = b"" if self.needs.slots else NOTHING
        notes = [self.alpha] * len(self._peers)
        given = [messages[peer] for peer in self._peers if peer in messages]
        if len(given) > 1 and all(message is given[0] for message in given):
            values = [None if peer in messages else silence for peer in self._peers]
            return Outgoing(self._bytes(given[0]), values, notes)
        values = [self._bytes(messages[j]) if j in messages else silence for j in self._peers]
        return Outgoing(b"", values, notes)

    def _bytes(self, given: Any, rows: int = 0) -> bytes:
        """One message, or so many rows of them. Their first shape is the one that all must have."""
        array: Array = given if self.trusted else _numbers(given, "the message")
        shape = array.shape[1:] if rows else array.shape
        if shape != self.shape or not self._shaped:
            if self._shaped or not array.size:
                needed = f"the first had {self.shape}" if self._shaped else "it is empty"
                raise Unusable(f"the message has the shape {shape}, but {needed}")
            self.shape, self.width, self._shaped = shape, 8 * math.prod(shape), True
        if self.spec.may_diverge:
            flat = array.ravel()
            if not flat.dot(flat) <= self._record:
                self._grown(flat)
        return array.tobytes()

    def _grown(self, flat: Array) -> None:
        _check_finite(flat, "the message")
        with np.errstate(over="ignore"):
            self._record = 4 * float(flat.dot(flat))
        self._doublings += self._round > 0
        if self._stepping and (self._doublings >= DOUBLINGS or self._record > HUGE):
            raise Diverged


@lru_cache(maxsize=256)
def _cutter(width: int, count: int) -> Callable[[bytes], tuple[bytes, ...]]:
    """Cuts bytes into `count` rows in one call."""
    return Struct(f"{width}s" * count).unpack


def _numbers(given: Any, name: str) -> Array:
    try:
        array = np.asarray(given)
    except ValueError:
        raise Unusable(f"{name} has parts of different shapes; use one array") from None
    if array.dtype.kind not in "fiub":
        raise Unusable(f"{name} needs real numbers, not {repr(given)[:40]}")
    return array.astype(float, copy=False)


def _check_finite(array: Array, name: str) -> None:
    if not np.isfinite(array).all():
        raise Unusable(f"{name} holds {'NaN' if np.isnan(array).any() else 'infinity'}")
