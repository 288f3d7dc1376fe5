"""The `algorithm` section: which method the agents run, and how they cope with late messages."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from swarm.errors import InputError
from swarm.scenario.fields import Duration, Model

Method = Literal[
    "splitting", "progressive_hedging", "p_extra", "pdhg", "admm", "gossip", "centralized"
]


class AlgorithmSettings(Model):
    """What the agents run."""

    method: Method = "splitting"
    mode: Literal["lockstep", "async", "auto"] = "auto"
    """`lockstep` waits for every value, `async` goes on at a deadline, and `auto` starts as
    `async` and waits longer if progress stalls."""
    alpha: Annotated[float, Field(ge=1e-30, le=1e30)] | Literal["auto"] = "auto"
    """The prox step. `auto` starts from the scale of the data and adapts as the run goes."""
    gamma: Annotated[float, Field(gt=0, lt=1)] | Literal["auto"] = "auto"
    """The relaxation."""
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
    in bursts) and at least 1 s; ten times that in `lockstep`."""

    @property
    def adapts(self) -> bool:
        return self.alpha == "auto" and self.adapt

    @field_validator("alpha", "gamma", mode="wrap")
    @classmethod
    def _one_message(cls, value: Any, check: Any, info: Any) -> Any:
        try:
            return check(value)
        except ValueError:
            span = "above 0" if info.field_name == "alpha" else "above 0 and below 1"
            raise InputError(f"needs `auto` or a number {span}") from None
