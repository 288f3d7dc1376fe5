"""The summary of a run: what the swarm found, and what it took."""

import dataclasses
from collections.abc import KeysView, Mapping, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swarm.engines.base import Outcome, RunStatus
from swarm.engines.kept_logs import KeptLogs
from swarm.problems.base import Answer, Problem
from swarm.results.advice import after_stall
from swarm.results.folder import plain
from swarm.results.true_error import Samples
from swarm_agents.runtime.machine import Status

if TYPE_CHECKING:
    from swarm.planning.plan import Plan

VERSION = 1
_NO_ANSWER = Answer(solution=None, objective=None)


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class Result:
    """How a run ended. It can be read like the dict `summary`, which holds plain JSON values."""

    version: int = VERSION
    status: RunStatus
    message: str
    """Why the run ended."""
    objective: float | None
    bound: float | None
    """A proven bound on the optimum: from below, or from above for a maximisation."""
    proven: bool | None = None
    """Whether `converged` rests on a proof or only on tests; `None` for any other status."""
    rounds: int
    time: float
    """Scenario seconds."""
    wall_time: float
    """Real seconds in the engine, the start of its processes included."""
    messages: dict[str, int]
    air: dict[str, float] | None = None
    """What a shared channel carried."""
    warnings: list[str]
    engine: str
    method: str
    seed: int
    design: dict[str, Any]
    solution: Any
    details: dict[str, Any]
    """What else this kind of problem reports."""
    variables: list[dict[str, Any] | None] | None = None
    """Each agent's own variables by name; `None` for a lost agent."""
    parts: list[dict[str, Any]]
    """After `partitioned`, each part's agents and answer."""
    reference: dict[str, Any] | None
    """The central solve and the swarm's error against it, if that was asked for."""
    agents: list[dict[str, Any]]
    table: dict[str, Any] | None
    """The answer laid out for people."""
    folder: Path | None = None
    logs: KeptLogs | None = dataclasses.field(default=None, compare=False)
    """What `frame` reads, if the run has no folder."""

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds."""
        return {key: value for key, value in vars(self).items() if key not in ("folder", "logs")}

    def frame(self, name: str = "rounds") -> Any:
        """The logged `rounds`, or each directed link's counts as `links`, as a pandas frame."""
        return import_module("swarm.results.frames").frame(self, name)

    def _repr_html_(self) -> str:
        return str(import_module("swarm.results.notebook").result_html(self))

    def keys(self) -> KeysView[str]:
        return self.summary.keys()

    def __contains__(self, key: str) -> bool:
        return key in self.summary

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def __repr__(self) -> str:
        shown = ("status", "objective", "bound", "rounds", "time", "folder")
        return f"Result({', '.join(f'{key}={getattr(self, key)!r}' for key in shown)})"


def summarise(
    plan: "Plan", outcome: Outcome, engine: str, wall_time: float, folder: Path | None
) -> Result:
    """Put the agents' last words together."""
    problem, statuses = _problem_at(plan, outcome.time), outcome.statuses
    split = outcome.status == "partitioned"
    answerless = split or outcome.status in ("infeasible", "unbounded")
    answer = _answer(plan, problem, statuses, [] if answerless else outcome.alive)
    alive = _heard(statuses, outcome.alive)
    advice = after_stall(plan, problem, alive) if outcome.status == "max_rounds" else ""
    if outcome.status == "unbounded":
        advice = problem.doubt_about_ray() or ""
    elif not advice and outcome.status in ("max_rounds", "max_time", "diverged"):
        advice = plan.hint
    fields = {
        "status": outcome.status,
        "message": f"{outcome.message} {advice.strip()}".rstrip(),
        "rounds": max((status.round for status in statuses.values()), default=0),
        "time": outcome.time,
        "wall_time": wall_time,
        "messages": outcome.messages,
        "air": outcome.air,
        "warnings": [*plan.warnings, *outcome.warnings],
        "engine": engine,
        "method": plan.scenario.algorithm.label,
        "seed": plan.scenario.seed,
        "design": {
            "method": plan.design.method,
            "links": len(plan.design.links),
            "depth": plan.design.depth,
            "time": plan.design_time,
        },
        "parts": [
            {"agents": part, **_answer(plan, problem, statuses, part)}
            for part in (outcome.parts if split else [])
        ],
        "reference": None,
        "agents": _agents(plan.names, outcome),
    }
    if outcome.status != "converged":
        answer["proven"] = None
    return Result(**plain(fields | answer), folder=folder)


def with_reference(
    result: Result, plan: "Plan", outcome: Outcome, samples: Samples | None = None
) -> Result:
    """Add the central solve, of the latest data and for the agents that are still alive."""
    problem = _problem_at(plan, outcome.time)
    solve = partial(_reference, problem, outcome, samples or Samples())
    if result.parts:
        parts = [part | {"reference": solve(part["agents"], part)} for part in result.parts]
        return dataclasses.replace(result, parts=parts)
    if not outcome.alive:
        return result
    reference, warnings = solve(outcome.alive, result.summary), list(result.warnings)
    if reference["warning"]:
        warnings.append(f"The central solve cannot be trusted: {reference['warning']}.")
    return dataclasses.replace(result, reference=reference, warnings=warnings)


def _problem_at(plan: "Plan", time: float) -> Problem:
    return [problem for start, problem in plan.problems if start <= time][-1]


def _heard(statuses: Mapping[int, Status], members: Sequence[int]) -> dict[int, Status]:
    return {agent: statuses[agent] for agent in members if agent in statuses}


def _answer(
    plan: "Plan", problem: Problem, statuses: Mapping[int, Status], members: Sequence[int]
) -> dict[str, Any]:
    heard = _heard(statuses, members)
    solved = any(status.round > 0 for status in heard.values())
    answer = problem.assemble(heard) if solved else _NO_ANSWER
    table = None if answer.solution is None else problem.table(answer, plan.names)
    return {
        "objective": answer.objective,
        "bound": answer.bound,
        "proven": _proven(problem, answer, heard),
        "solution": answer.solution,
        "details": answer.details,
        "variables": answer.variables,
        "table": table,
    }


def _proven(problem: Problem, answer: Answer, heard: Mapping[int, Status]) -> bool | None:
    verdicts = [status.verdict for status in heard.values()]
    if not verdicts or not all(verdict and verdict.status == "converged" for verdict in verdicts):
        return None
    return (
        problem.proves or answer.proven or all(verdict and verdict.proven for verdict in verdicts)
    )


def _reference(
    problem: Problem, outcome: Outcome, samples: Samples, members: list[int], found: dict[str, Any]
) -> Any:
    central = problem.reference(None if len(members) == problem.agents else members)
    comparable = central.status == "optimal" and found["solution"] is not None
    measure = partial(problem.error, reference=central)
    error = measure(_heard(outcome.statuses, members)) if comparable else None
    earlier = samples.curve(members, measure, outcome.time) if comparable else []
    return plain(
        {
            "status": central.status,
            "objective": central.objective,
            "error": error,
            "curve": [*earlier, [outcome.time, error]] if comparable else [],
            "solution": central.solution,
            "warning": central.warning or _contradiction(problem, central, found),
        }
    )


def _contradiction(problem: Problem, central: Answer, found: dict[str, Any]) -> str | None:
    if found["bound"] is None or central.objective is None:
        return None
    beyond = (found["bound"] - central.objective) * (-1 if problem.maximises else 1)
    if beyond <= 1e-5 * max(1.0, abs(found["bound"])):
        return None
    return "its objective is beyond the bound that the swarm has proven"


def _agents(names: list[str], outcome: Outcome) -> list[dict[str, Any]]:
    alive = set(outcome.alive)
    return [
        {
            "id": agent,
            "name": name,
            "pid": outcome.pids.get(agent),
            "rounds": status.round if (status := outcome.statuses.get(agent)) else 0,
            "alive": agent in alive,
            "rejected": status.rejected if status else 0,
        }
        for agent, name in enumerate(names)
    ]
