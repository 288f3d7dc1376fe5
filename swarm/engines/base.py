"""What every engine takes and gives.

An engine is a module with `async def run(plan, folder, options, progress) -> Outcome`. It writes
`agents/<number>.jsonl` and `network.jsonl` under `folder` as it goes, unless that is `None`. When
cancelled, it cleans up and returns an outcome with the status `interrupted`.
"""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias

from swarm.engines.kept_logs import journal_without_file
from swarm_agents.runtime.machine import Status
from swarm_broker.errors import describe
from swarm_broker.journal import Journal, Record

RunStatus: TypeAlias = Literal[
    "converged",
    "max_rounds",
    "max_time",
    "partitioned",
    "infeasible",
    "unbounded",
    "diverged",
    "failed",
    "interrupted",
]


@dataclass(frozen=True)
class Snapshot:
    """What an observer is shown."""

    time: float
    statuses: Mapping[int, Status]
    """Of the live agents."""
    messages: Mapping[str, int]
    """`sent`, `delivered`, `dropped` and `bytes` so far."""
    final: bool
    """The live agents are connected, and no event to come changes their problem."""
    air: Mapping[str, float] | None = None
    """As in `Outcome`, so far."""


@dataclass(frozen=True)
class Observer:
    """Looks into a run on the `sim` engine, without disturbing it."""

    watch: Callable[[Snapshot], bool]
    """Returns true to end the run as `converged`, which is heeded if the snapshot is `final`."""
    every: float
    """Scenario seconds between two looks. There is a last look when the run ends."""
    growth: float = 0.0
    """The gap is at least this share of the time so far, so that long runs need few looks."""


@dataclass(frozen=True)
class EngineOptions:
    broker: str | None = None
    """The URL of an MQTT broker; `None` starts a private one."""
    time_scale: float = 1.0
    """Real seconds for each scenario second, on the engines that run in real time."""
    run_id: str | None = None
    """Names the run's MQTT topics; `None` makes one up."""
    networks: int = 1
    """How many processes share the MQTT network layer; 0 bypasses it, on MPI too."""
    launch: bool = True
    """Whether to start the MQTT run's processes, or to wait for them to join from elsewhere."""
    wait: float = 60.0
    """Real seconds to wait for the broker, and for the processes of a run to join."""
    attach: Callable[[Any], None] | None = None
    """Is given the MQTT run's monitor, through which a test can act on the run."""
    ranks: int | None = None
    """How many MPI ranks to start; `None` is one for each agent, within reason."""
    observer: Observer | None = None
    pace: Callable[[Any], Awaitable[float]] | None = None
    """Is given the `sim` engine's simulation between two slices of work, and may wait or act on
    it. It returns the scenario time up to which the next slice may go."""


@dataclass(frozen=True)
class Progress:
    time: float
    round: int
    residual: float | None
    sent: int
    dropped: int
    alive: int
    note: str = ""
    """What the run is waiting for, in words."""

    @staticmethod
    def of(time: float, statuses: Mapping[int, Status], messages: Mapping[str, int]) -> "Progress":
        """Sum up the statuses of the live agents, and keep them."""
        residuals = [s.residual for s in statuses.values() if s.residual is not None]
        return DetailedProgress(
            time=time,
            round=max((status.round for status in statuses.values()), default=0),
            residual=max(residuals, default=None),
            sent=messages["sent"],
            dropped=messages["dropped"],
            alive=len(statuses),
            statuses=statuses,
        )


@dataclass(frozen=True)
class DetailedProgress(Progress):
    """What an engine reports. Users are given it without the statuses."""

    statuses: Mapping[int, Status] = field(default_factory=dict, repr=False)

    def brief(self) -> Progress:
        return Progress(**{key: value for key, value in vars(self).items() if key != "statuses"})


@dataclass(frozen=True)
class Outcome:
    status: RunStatus
    message: str
    """Why the run ended, for people. It may be empty after `converged`."""
    time: float
    statuses: dict[int, Status] = field(repr=False)
    """The last known status of each agent, dead ones included."""
    alive: list[int]
    pids: dict[int, int]
    messages: dict[str, int]
    """`sent`, `delivered`, `dropped` and `bytes`."""
    parts: list[list[int]] = field(default_factory=list)
    """The live agents, grouped by who could talk with whom at the end."""
    warnings: list[str] = field(default_factory=list)
    air: dict[str, float] | None = None
    """On a shared channel: `packets`, `bytes`, `seconds` and `collisions`."""


def agent_journal(folder: Path | None, agent: int) -> Journal:
    return Journal(folder / "agents" / f"{agent}.jsonl") if folder else journal_without_file(agent)


def network_journal(folder: Path | None) -> Journal:
    return Journal(folder / "network.jsonl") if folder else journal_without_file(None)


def error_record(time: float, error: BaseException) -> Record:
    """The last line of the log of an agent whose solver, or the user's code, has raised."""
    return {"time": time, "event": "error", "message": describe(error)}
