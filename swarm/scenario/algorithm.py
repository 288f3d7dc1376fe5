"""The `algorithm` section: which method the agents run, and how they cope with late messages."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, ValidationInfo, field_validator, model_validator

from swarm.errors import InputError
from swarm.files.spelling import quoted, respell, suggest
from swarm.scenario.classes import name_of_class
from swarm.scenario.fields import Duration, Model, fault, input_file
from swarm_agents import methods
from swarm_agents.methods.base import Method
from swarm_agents.user_code import UserCodeError
from swarm_agents.wire.serialization import is_plain

_CODECS = "float64, float32, adaptive, {bits: 8} or {top_k: 3}"

if TYPE_CHECKING:
    BuiltIn: TypeAlias = str
else:
    BuiltIn = Literal[*methods.BUILT_IN]


def read_method(value: Any, base: Path) -> str:
    """What `methods.load` takes, for a name, a `file.py:Class` relative to `base`, or a class."""
    if isinstance(value, Method):
        raise InputError(f"needs the class {type(value).__name__} itself; leave out the brackets")
    if isinstance(value, type):
        try:
            return name_of_class(methods.checked(value, value.__name__))
        except UserCodeError as error:
            raise InputError(str(error)) from None
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"needs a method's name or FILE.py:Class, not {quoted(value)}")
    text = os.fspath(value).strip()
    file, colon, name = text.rpartition(":")
    if colon and name.isidentifier():
        if not os.path.exists(base / file) and os.path.isfile(file):  # noqa: PTH110, PTH113
            base = Path()  # It was typed on the command line, for a scenario that lies elsewhere.
        return f"{input_file(file, _Base(base))}:{name}"  # type: ignore[arg-type]
    if text.lower().endswith(".py"):
        raise InputError(f"needs the class too, as in {text}:MyMethod")
    if (word := respell(text, [*methods.BUILT_IN, "auto"])) == "auto":
        return "splitting"
    if word in methods.BUILT_IN or (word := respell(text, own := methods.installed())) in own:
        return word
    mend = suggest(text, [*methods.BUILT_IN, *own])
    raise InputError(f"unknown method {quoted(text)}; {mend}")


class _Base:
    def __init__(self, base: Path) -> None:
        self.context = {"base": base}


class FixedBits(Model):
    bits: int = Field(ge=2, le=52)
    """For each number."""


class TopK(Model):
    top_k: int = Field(ge=1)
    """How many numbers of a message are sent."""


class AlgorithmSettings(Model):
    """What the agents run."""

    method: BuiltIn | str = "splitting"
    """A built-in method, an installed one, or your own as `FILE.py:Class`. `auto` is splitting."""
    options: dict[str, Any] = Field(default_factory=dict)
    """For the method itself."""
    mode: Literal["lockstep", "async", "auto"] = "auto"
    """`lockstep` waits for every value, `async` goes on at a deadline, and `auto` starts as
    `async` and waits longer if progress stalls."""
    codec: Literal["float64", "float32", "adaptive"] | FixedBits | TopK | None = None
    """How numbers are sent. Unless given, `adaptive` with a `channel` and `float64` without."""
    broadcast: bool | None = None
    """Whether the method sends one vector for all neighbours, if it has such a form. Unless given,
    it does with a `channel`, and with any codec but `float64`."""
    alpha: Annotated[float, Field(ge=1e-30, le=1e30)] | Literal["auto"] = "auto"
    """The step. `auto` starts from the scale of the data and adapts as the run goes."""
    gamma: Annotated[float, Field(gt=0, le=1e30)] | Literal["auto"] = "auto"
    """The relaxation, below 1."""
    step_scale: float = Field(1.0, ge=1e-12, le=1e12)
    """Multiplies the automatic step."""
    unchecked: bool = False
    """Run a design or a `gamma` that breaks the convergence conditions."""
    adapt: bool = True
    """Whether `alpha: auto` may change during the run."""
    repair: bool = True
    """Whether agents drop silent links and recruit spare ones."""
    suspect_after: Duration | None = Field(None, gt=0)
    """The silence after which a link counts as dead. Unless given, 12 rounds (more if losses come
    in bursts) and at least 1 s; ten times that in `lockstep`. It is never less than a round."""

    @property
    def adapts(self) -> bool:
        return self.alpha == "auto" and self.adapt

    @property
    def label(self) -> str:
        """The method's name for people, with no folder in it."""
        file, _, name = self.method.rpartition(":")
        return (
            f"{Path(file).name}:{name}" if file and Path(file).suffix != methods.PICKLED else name
        )

    @field_validator("method", mode="before")
    @classmethod
    def _read_method(cls, value: Any, info: ValidationInfo) -> str:
        return read_method(value, Path((info.context or {}).get("base", ".")))

    @field_validator("options")
    @classmethod
    def _plain_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        options = {key: _listed(value) for key, value in options.items()}
        for key, value in options.items():
            if not is_plain(value):
                raise fault([key], f"needs numbers, text, lists or mappings, not {quoted(value)}")
        return options

    @field_validator("alpha", "gamma", "codec", mode="wrap")
    @classmethod
    def _one_message(cls, value: Any, check: Any, info: Any) -> Any:
        try:
            return check(value)
        except ValueError:
            needed = {
                "alpha": "`auto` or a number above 0",
                "gamma": "`auto` or a number above 0 and below 1",
                "codec": f"{_CODECS}, with 2 to 52 bits; not {quoted(value)}",
            }
            raise InputError(f"needs {needed[info.field_name]}") from None

    @model_validator(mode="after")
    def _check_gamma(self) -> Self:
        if self.gamma != "auto" and self.gamma >= 1 and not self.unchecked:
            raise fault(
                ["gamma"],
                "needs `auto` or a number above 0 and below 1; "
                "algorithm.unchecked: true runs it all the same",
            )
        return self


def _listed(value: Any) -> Any:
    """Lists in place of arrays and tuples, as a scenario file would have them."""
    if isinstance(value, dict):
        return {key: _listed(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_listed(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
