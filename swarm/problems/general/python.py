"""`python`: a function of the user's gives each term as a CVXPY model, a prox or a resolvent."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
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
from swarm.problems.general.problem import GeneralProblem, GeneralSettings, solve_centrally
from swarm.problems.general.units import even_out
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

if TYPE_CHECKING:
    from swarm.problems.general.compiling import UserModel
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


class PythonSettings(GeneralSettings):
    """The user's own terms. Building such a scenario runs the code that it names."""

    kind: Literal["python"]
    factory: Annotated[str, AfterValidator(_locate)]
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
        layout = self.layout(self.agents, shared)
        placed = zip(parts, self.factors(self.agents), layout.indices, strict=True)
        parts = [part.placed(weight, index) for part, weight, index in placed]
        efforts = [_PROX_EFFORT if part.program is None else part.program.effort for part in parts]
        problem = PythonProblem(self.factory, parts, self.groups(efforts), layout)
        for term, part in enumerate(parts):
            if part.program is None:
                with self._blamed(term):
                    problem.term(term).solve(np.ones(problem.size), 1.0)
        return problem

    def _part(self, term: int, context: dict[str, int]) -> "_Part":
        call = {"term": term, "context": context, "arguments": self.arguments}
        with self._blamed(term):
            made = call_factory(self.factory, term, context, self.arguments)
            if as_functions(made) is not None:
                return _Part(call)
            from swarm.problems.general.compiling import UserModel

            model = UserModel.read(made)
            return _Part(call, model, model.compile())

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

    def placed(self, weight: float, index: Any) -> "_Part":
        program = self.program and replace(self.program.weighted(weight), index=index)
        return _Part(self.call | {"weight": weight, "index": index}, self.model, program)


class PythonProblem(GeneralProblem):
    def __init__(
        self, factory: str, parts: list[_Part], groups: list[list[int]], layout: Layout
    ) -> None:
        units = np.ones(len(layout.labels))
        programs = [part.program for part in parts if part.program is not None]
        if len(programs) == len(parts):  # a plain prox has one step for all its variables
            programs, units = even_out(programs, len(units))
            parts = [replace(p, program=new) for p, new in zip(parts, programs, strict=True)]
        super().__init__(groups, layout, units)
        self._factory = factory
        self._parts = parts

    def term(self, term: int) -> Term:
        part = self._parts[term]
        if part.program is None:
            return CustomTerm.load(self._factory, self.size, part.call)
        from swarm_agents.solvers.conic import ProgramTerm

        return ProgramTerm(part.program, self.size)

    def recipe(self, agent: int) -> Recipe:
        parts = [self._parts[term] for term in self.groups[agent]]
        data: dict[str, Any] = {"term": "general", "size": self.size}
        if proxes := [part.call for part in parts if part.program is None]:
            data |= {"factory": self._factory, "proxes": proxes}
        if programs := [part.program for part in parts if part.program is not None]:
            from swarm_agents.solvers.program import join

            data["program"] = join(programs).to_wire()
        return Recipe("consensus", data)

    def reference(self, alive: Sequence[int] | None = None) -> Answer:
        terms = self.terms(alive)
        if any(self._parts[term].model is None for term in terms):
            return self._iterate(terms)
        import cvxpy

        point, costs, constraints = cvxpy.Variable(self.size), [], []
        for part in (self._parts[term] for term in terms):
            assert part.model is not None
            shared, objective, own = part.model.apart()
            costs.append(part.call["weight"] * objective)
            constraints += [*own, shared == point[part.call["index"]]]
        return solve_centrally(point, cvxpy.sum(costs), constraints, self.is_unique(terms))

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
