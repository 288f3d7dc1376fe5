"""`python`: a function of the user's gives each term as a CVXPY model, a prox or a resolvent."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    JsonValue,
    PositiveInt,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
)

from swarm.errors import InputError, SwarmError
from swarm.problems.base import Answer
from swarm.problems.general.problem import GeneralProblem, GeneralSettings
from swarm.problems.general.variables import Variables
from swarm.problems.tree import Layout
from swarm.scenario.fields import InputFile
from swarm_agents.problems.general.custom import (
    CustomTerm,
    UserCodeError,
    as_functions,
    call_factory,
)
from swarm_agents.solvers.sum_of_terms import Total
from swarm_agents.solvers.term import NoMinimum, Term
from swarm_agents.spec import Recipe
from swarm_agents.wire.serialization import Array

if TYPE_CHECKING:
    from swarm.problems.general.compiling import UserModel
    from swarm.problems.general.smoothness import Smoothness
    from swarm_agents.solvers.program import Program

_PROX_EFFORT = 200.0
"""A plain prox counts as much as the smallest program."""


def _locate(named: str, info: ValidationInfo) -> str:
    file, _, function = named.rpartition(":")
    if not file or not function.strip().isidentifier():
        raise ValueError("needs a file and a function in it, like model.py:build")
    try:
        path = TypeAdapter(InputFile).validate_python(file.strip(), context=info.context)
    except ValidationError as error:
        raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
    return f"{path}:{function.strip()}"


Factory = Annotated[str, AfterValidator(_locate)]
"""`file.py:function`, with the file made absolute."""


class PythonSettings(GeneralSettings):
    """The user's own terms. Building such a scenario runs the code that it names."""

    kind: Literal["python"]
    factory: Factory
    """`file.py:function`. It is called with each term's number, from 0."""
    agents: PositiveInt = Field(le=100_000)
    """The number of terms."""
    shared: PositiveInt | None = Field(default=None, le=10_000_000)
    """How many variables the terms share. Needed only if no term is a CVXPY model."""
    arguments: dict[str, JsonValue] = Field(default_factory=dict)
    """Keyword arguments for the factory."""

    def build(self, seed: int) -> "PythonProblem":
        context = {"agents": self.agents, "seed": seed}
        parts = [self._part(term, context) for term in range(self.agents)]
        shared = self._count_shared(parts)
        self._check_senses(parts)
        layout = _labelled(self.layout(self.agents, shared), parts)
        placed = zip(parts, self.factors(self.agents), layout.indices, strict=True)
        parts = [part.placed(weight, index) for part, weight, index in placed]
        efforts = [_PROX_EFFORT if part.program is None else part.program.effort for part in parts]
        problem = PythonProblem(self.factory, parts, self.groups(efforts), layout)
        for term, part in enumerate(parts):
            if part.program is None:
                with self._blamed(term):
                    problem.custom(term).solve(np.ones(problem.size), 1.0)
                    if part.has_gradient:
                        problem.custom(term).gradient(np.ones(problem.size))
        return problem

    def _part(self, term: int, context: dict[str, int]) -> "_Part":
        call = {"term": term, "context": context, "arguments": self.arguments}
        with self._blamed(term):
            made = call_factory(self.factory, term, context, self.arguments)
            if (functions := as_functions(made)) is not None:
                smooth = functions.gradient is not None
                return _Part(call, has_gradient=smooth, lipschitz=functions.lipschitz)
            from swarm.problems.general.compiling import UserModel

            model = UserModel.read(made)
            compiled = model.compiled()
            return _Part(call, model, compiled.program, compiled.variables)

    def _check_senses(self, parts: list["_Part"]) -> None:
        """A model with a constant objective only constrains, and so goes with either sense."""
        senses = {part.sense: term for term, part in reversed(list(enumerate(parts)))}
        if "maximises" in senses and "minimises" in senses:
            with self._blamed(senses["maximises"]):
                raise UserCodeError(
                    f"it maximises, but number {senses['minimises']} minimises; let all maximise, "
                    "or write Minimize(-objective)"
                )

    @contextmanager
    def _blamed(self, term: int) -> Iterator[None]:
        try:
            yield
        except UserCodeError as error:
            who = "agent" if self.agglomerate is None else "term"
            raise InputError(f"problem.factory: {who} {term}: {error}") from error

    def _count_shared(self, parts: list["_Part"]) -> int:
        shared = self.shared
        for term, part in enumerate(parts):
            if part.program is not None:
                count = len(part.program.index)
                with self._blamed(term):
                    if count != (shared := shared or count):
                        raise UserCodeError(f"it shares {count} variables, but must share {shared}")
        if shared is None:
            raise InputError("problem.shared: give the length of the vector that the proxes take")
        return shared


@dataclass(frozen=True)
class _Part:
    call: dict[str, Any]
    """How an agent makes this term, if it is a prox."""
    model: "UserModel | None" = None
    program: "Program | None" = None
    variables: Variables | None = None
    has_gradient: bool = False
    lipschitz: float | None = None
    """This and `has_gradient` are what the user's functions say of themselves."""

    @property
    def sense(self) -> str | None:
        if self.model is not None and self.model.problem.objective.expr.is_constant():
            return None
        return "maximises" if self.model is not None and self.model.maximises else "minimises"

    def placed(self, weight: float, index: Any) -> "_Part":
        program = self.program and replace(self.program.weighted(weight), index=index)
        return replace(self, call=self.call | {"weight": weight, "index": index}, program=program)


def _labelled(layout: Layout, parts: list[_Part]) -> Layout:
    """With the names that the first model gives its shared variables."""
    models = [part.model for part in parts if part.model is not None]
    if not models:
        return layout
    names = {f"x[{index}]": name for index, name in enumerate(models[0].labels())}
    pieces = (label.partition(" ") for label in layout.labels)
    return replace(layout, labels=[names[head] + gap + rest for head, gap, rest in pieces])


class PythonProblem(GeneralProblem):
    def __init__(
        self, factory: str, parts: list[_Part], groups: list[list[int]], layout: Layout
    ) -> None:
        self._factory = factory
        self._parts = parts
        super().__init__([part.program for part in parts], groups, layout)
        self.maximises = any(part.sense == "maximises" for part in parts)

    def custom(self, term: int) -> CustomTerm:
        return CustomTerm.load(self._factory, self.size, self._parts[term].call)

    def term(self, term: int) -> Term:
        return self.custom(term) if self.programs[term] is None else super().term(term)

    def named(self, term: int, z: Array) -> dict[str, Any]:
        variables = self._parts[term].variables
        return {"x": z.tolist()} if variables is None else variables(z)

    def smoothness(self, term: int) -> "Smoothness":
        from swarm.problems.general.smoothness import NotSmooth, Smoothness

        part = self._parts[term]
        weight, index = part.call["weight"], part.call["index"]
        if part.model is None:
            if not part.has_gradient:
                raise NotSmooth("the factory gives no gradient; return (prox, cost, gradient)")
            return Smoothness(None if part.lipschitz is None else weight * float(part.lipschitz))
        from swarm.problems.general.atoms import of_model

        own = self.coordinates.of(index)
        try:
            return of_model(part.model, weight, index, own.matrix(), own.origin)
        except NotSmooth:
            with suppress(NotSmooth):  # its matrices may show what its atoms do not
                return super().smoothness(term)
            raise

    def recipe(self, agent: int) -> Recipe:
        recipe, parts = super().recipe(agent), [self._parts[term] for term in self.groups[agent]]
        if proxes := [part.call for part in parts if part.program is None]:
            recipe.data.update(factory=self._factory, proxes=proxes)
        return recipe

    def reference(self, alive: Sequence[int] | None = None) -> Answer:
        terms = self.terms(alive)
        if any(self._parts[term].model is None for term in terms):
            return self._iterate(terms)
        return super().reference(alive)

    def solve_as_given(self, terms: Sequence[int]) -> Answer:
        import cvxpy

        from swarm.problems.general.central import solve_checked

        point, costs, constraints = cvxpy.Variable(self.size), [], []
        for part in (self._parts[term] for term in terms):
            assert part.model is not None
            shared, objective, own = part.model.apart()
            costs.append(part.call["weight"] * objective)
            constraints += [*own, shared == point[part.call["index"]]]
        total = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(costs) + 0 * cvxpy.sum(point)), constraints)
        status, doubt = solve_checked(total)
        if status != "optimal":
            return Answer(None, None, status=status, warning=doubt)
        objective = total.value if math.isfinite(total.value) else total.solution.opt_val
        return Answer(np.asarray(point.value).tolist(), float(objective), warning=doubt)

    def evaluate(self, term: int, z: Array) -> tuple[float, float, float]:
        from swarm.problems.general.central import violation

        part = self._parts[term]
        assert part.model is not None
        objective, constraints = part.model.at(self.named(term, z))
        with np.errstate(all="ignore"):
            cost = part.call["weight"] * float(np.real(objective.value))
            return cost, abs(cost), violation(constraints)

    def _term_cost(self, term: int, point: Array) -> float:
        if self.programs[term] is None:
            return self.custom(term).cost_at(point)
        return super()._term_cost(term, point)

    def _iterate(self, terms: list[int]) -> Answer:
        """All that can be done with plain proxes: run a central method on them."""
        total = Total([self.term(term) for term in terms], iterations=20_000)
        try:
            x, value, precision = total.solve(np.zeros(self.size), math.inf)
        except NoMinimum as trouble:
            return Answer(None, None, status=trouble.status)
        if precision > 1e-7:
            raise SwarmError("the central iteration on your proxes found no optimum")
        return Answer(x.tolist(), None if math.isnan(value) else value)
