"""The `design` section of a scenario."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from swarm.scenario.fields import AgentRef, InputFile, Matrix, Model, Probability

Method = Literal[
    "auto",
    "douglas_rachford",
    "ryu",
    "malitsky_tam",
    "full",
    "two_block",
    "exponential",
    "laplacian",
    "sdp",
    "direct",
    "matrices",
]
Objective = Literal["connectivity", "resistance", "slem", "spectral_difference", "communication"]
Link = tuple[AgentRef, AgentRef]
Entry = tuple[AgentRef, AgentRef, float]

_CHOOSE_LINKS = ("auto", "two_block", "laplacian", "sdp", "direct")
_ONLY_FOR: dict[str, tuple[str, ...]] = {
    "blocks": ("auto", "laplacian", "sdp", "direct"),
    "max_links": _CHOOSE_LINKS,
    "max_degree": _CHOOSE_LINKS,
    "max_loss": ("auto", "laplacian", "sdp", "direct"),
    "fitted": ("auto",),
    "objective": ("sdp", "direct"),
    **dict.fromkeys(("prohibit_w", "prohibit_l", "fixed_w", "fixed_l"), ("sdp",)),
    **dict.fromkeys(("link_costs", "signed", "equal_diagonal"), ("sdp",)),
    **dict.fromkeys(("file", "Z", "W", "L", "M"), ("matrices",)),
}


class DesignSettings(Model):
    """How to choose who talks to whom, with what weights, and in what order agents solve."""

    method: Method = "auto"
    order: list[AgentRef] | Literal["auto"] | None = Field(
        None, description="The solving order. Left out, closed forms go by number; others choose."
    )
    blocks: int | None = Field(
        None, ge=2, description="Split the agents into so many blocks, each solving in parallel."
    )
    max_links: int | None = Field(None, ge=1, description="The most links in all.")
    max_degree: int | None = Field(None, ge=1, description="The most links at one agent.")
    survive: int = Field(0, ge=0, description="Stay connected after any so many link failures.")
    survive_agent: bool = Field(False, description="Stay connected after losing any one agent.")
    prohibit: list[Link] = Field([], description="Radio links that must carry nothing.")
    max_loss: Probability | None = Field(
        None, description="Leave out links that lose more than this, unless they are needed."
    )
    fitted: bool = Field(
        False, description="Give other methods the links and weights that splitting has."
    )
    c: float | None = Field(None, gt=0, description="The least algebraic connectivity of W.")

    objective: Objective | None = Field(
        None, description="Left out: `connectivity`, or `communication` with `link_costs`."
    )
    prohibit_w: list[Link] = Field([], description="Links that W must not use.")
    prohibit_l: list[Link] = Field([], description="Links that L, and so Z, must not use.")
    fixed_w: list[Entry] = Field([], description="Entries of W, each [agent, agent, value].")
    fixed_l: list[Entry] = Field([], description="Entries of L, each [agent, agent, value].")
    link_costs: list[tuple[AgentRef, AgentRef, Annotated[float, Field(ge=0)]]] = Field(
        [], description="Costs for `communication`, each [agent, agent, cost]; 1 is a usual link."
    )
    signed: bool = Field(False, description="Allow negative link weights.")
    equal_diagonal: bool = Field(False, description="Require Z_ii = 2 for every agent.")

    file: InputFile | None = Field(None, description="A design saved by `swarm design --save`.")
    Z: Matrix | None = None
    W: Matrix | None = None
    L: Matrix | None = Field(None, description="In place of Z = 2I - L - L^T.")
    M: Matrix | None = Field(None, description="In place of W = M^T M.")

    @field_validator("order", mode="wrap")
    @classmethod
    def _one_message_for_both_forms(cls, value: Any, read: ValidatorFunctionWrapHandler) -> Any:
        try:
            return read(value)
        except ValidationError:
            raise ValueError("needs a list of agents' numbers or names, or `auto`") from None

    @model_validator(mode="after")
    def _options_suit_the_method(self) -> Self:
        for option, methods in _ONLY_FOR.items():
            given = getattr(self, option) != type(self).model_fields[option].default
            if given and self.method not in methods:
                raise ValueError(
                    f"`{option}` does not apply to the method `{self.method}`. "
                    f"Remove it, or set `method` to {' or '.join(methods)}"
                )
        if self.method == "direct" and self.objective not in (None, "connectivity", "resistance"):
            raise ValueError(f"the objective `{self.objective}` needs `method: sdp`")
        if self.link_costs and self.objective not in (None, "communication"):
            raise ValueError("`link_costs` needs `objective: communication`")
        if self.method == "matrices":
            inline = [name for name in "ZLWM" if getattr(self, name) is not None]
            complete = inline in (["Z", "W"], ["Z", "M"], ["L", "W"], ["L", "M"])
            if bool(inline) if self.file else not complete:
                raise ValueError(
                    "`method: matrices` needs either `file`, or one of `Z` and `L` with one of "
                    "`W` and `M`"
                )
        return self
