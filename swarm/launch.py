"""One run, from its plan to its summary, however it ends."""

import asyncio
import dataclasses
import math
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from swarm.engines.base import (
    DetailedProgress,
    EngineOptions,
    Observer,
    Outcome,
    Progress,
    RunStatus,
)
from swarm.engines.blocking import stuck_outcome
from swarm.engines.kept_logs import KeptLogs, keeping
from swarm.engines.referee import INTERRUPTED
from swarm.errors import InputError, SwarmError
from swarm.files.spelling import quoted, respell, suggest
from swarm.planning.plan import Plan, make_plan
from swarm.results import folder as records
from swarm.results.summary import Result, summarise, with_reference
from swarm.results.true_error import GROWTH, Samples
from swarm.scenario.model import Scenario

ENGINES = ("mqtt", "sim", "mpi")
_KEYWORDS = ("seed", "settings", "out", "reference", "progress")
"""What `swarm.run` takes besides the engine's options."""
_ONLY_ON = {
    **dict.fromkeys(("broker", "run_id", "launch", "attach"), ("mqtt",)),
    **dict.fromkeys(("time_scale", "networks"), ("mqtt", "mpi")),
    "ranks": ("mpi",),
    **dict.fromkeys(("observer", "pace"), ("sim",)),
}


def choose_engine(name: str) -> str:
    """The engine's proper name. Call this first: under `mpiexec`, it returns only on rank 0."""
    engine = respell(str(name), ENGINES)
    if engine not in ENGINES:
        raise InputError(f"engine: unknown engine {quoted(name)}; {suggest(name, ENGINES)}")
    if engine == "mpi":
        import_module("swarm.engines.mpi").enlist()
    return engine


def engine_options(given: Mapping[str, Any]) -> EngineOptions:
    known = [field.name for field in dataclasses.fields(EngineOptions)]
    for name in given:
        if name not in known:
            raise InputError(f"{name}: unknown option; {suggest(name, [*_KEYWORDS, *known])}")
    return EngineOptions(**given)


class Launch:
    """A run that has been asked for. Call `prepare`, `run`, and with `reference` also `check`.

    Once the engine has started, `result` is set and the folder has a summary, whatever is raised.
    """

    def __init__(
        self,
        scenario: Scenario,
        engine: str,
        options: EngineOptions,
        folder: Path | None,
        reference: bool = False,
    ) -> None:
        self.scenario = scenario
        self.engine = engine
        self.options = options
        self.folder = folder
        self.reference = reference
        self.result: Result | None = None
        self._samples = Samples()
        self._logs: KeptLogs = {}
        self._started: float | None = None
        self._check_options()
        if folder is not None:
            records.check_unused(folder)
        self._folder_was_there = folder is not None and folder.exists()

    def _check_options(self) -> None:
        for name, engines in _ONLY_ON.items():
            given = getattr(self.options, name) != getattr(EngineOptions(), name)
            if given and self.engine not in engines:
                raise InputError(
                    f"{name}: does not apply to the {self.engine} engine; "
                    f"leave it out, or use the {engines[0]} engine"
                )
        for name in ("time_scale", "wait"):
            value = getattr(self.options, name)
            if not isinstance(value, int | float) or not 0 < value < math.inf:
                raise InputError(f"{name}: needs a number above 0, not {quoted(value)}")
        for name, least in (("networks", 0), ("ranks", 1)):
            value = getattr(self.options, name)
            if value is not None and (not isinstance(value, int) or value < least):
                raise InputError(f"{name}: needs a whole number from {least}, not {quoted(value)}")
        if self.scenario.channel is not None and self.options.networks != 1:
            raise InputError(
                "networks: a shared channel needs exactly one network layer; "
                "leave `networks` out, or remove `channel` from the scenario"
            )

    def prepare(self) -> Plan:
        """Build the problem and the design, which may take a while."""
        self.plan = make_plan(self.scenario)
        return self.plan

    async def run(
        self,
        progress: Callable[[Progress], None] | None = None,
        before: Callable[["Launch"], Awaitable[None]] | None = None,
    ) -> Result:
        """Run the engine. If cancelled, the result has the status `interrupted`.

        `before` is awaited once the folder has its first files, and may change `options`.
        """
        engine = import_module(f"swarm.engines.{self.engine}")
        if self.folder is not None:
            records.begin(self.folder, self.plan)
        self._started = started = time.perf_counter()
        try:
            if before is not None:
                await before(self)
                started = time.perf_counter()
            with keeping(self._logs):
                outcome = await engine.run(self.plan, self.folder, *self._sampling(progress))
        except InputError:
            if self.folder is not None:
                records.abandon(self.folder, keep_folder=self._folder_was_there)
            raise
        except (asyncio.CancelledError, KeyboardInterrupt):
            outcome = _cut_short("interrupted", INTERRUPTED.message)
        except Exception as error:
            message = str(error) if isinstance(error, SwarmError) else repr(error)
            with suppress(SwarmError):
                self._conclude(_cut_short("failed", message), started)
            raise
        return self._conclude(outcome, started)

    def _sampling(
        self, progress: Callable[[Progress], None] | None
    ) -> tuple[EngineOptions, Callable[[Progress], None] | None]:
        """The engine's options and its `progress`, which also sample the agents for `check`."""
        options, sampled_here = self.options, self.reference
        if self.reference and self.engine == "sim" and options.observer is None:
            observer = Observer(self._samples.observe, self.plan.specs[0].round_time / 2, GROWTH)
            options, sampled_here = dataclasses.replace(options, observer=observer), False

        def report(seen: Progress) -> None:
            if isinstance(seen, DetailedProgress):
                if sampled_here:
                    self._samples.take(seen.time, seen.statuses)
                seen = seen.brief()
            if progress is not None:
                progress(seen)

        return options, report if progress is not None or sampled_here else None

    def abort(self) -> None:
        """Conclude from another thread, since this one is stuck in a solver and will be ended."""
        if self._started is not None and self.result is None:
            outcome = stuck_outcome() or _cut_short("interrupted", INTERRUPTED.message)
            self._conclude(outcome, self._started)

    def check(self) -> Result:
        """Add the central reference solve to the result of `run`."""
        assert self.result is not None
        try:
            return self._keep(with_reference(self.result, self.plan, self._outcome, self._samples))
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            # Solvers raise what they like, and the swarm's answer stands without them.
            warnings = [*self.result.warnings, f"The central solve failed: {error}"]
            return self._keep(dataclasses.replace(self.result, warnings=warnings))

    def _conclude(self, outcome: Outcome, started: float) -> Result:
        self._outcome = outcome
        wall_time = time.perf_counter() - started
        result = summarise(self.plan, outcome, self.engine, wall_time, self.folder)
        return self._keep(dataclasses.replace(result, logs=self._logs or None))

    def _keep(self, result: Result) -> Result:
        self.result = result if self.folder is None else records.conclude(self.folder, result)
        return self.result


def _cut_short(status: RunStatus, message: str) -> Outcome:
    """The outcome of an engine that could not give one."""
    messages = dict.fromkeys(("sent", "delivered", "dropped", "bytes"), 0)
    return Outcome(status, message, time=0.0, statuses={}, alive=[], pids={}, messages=messages)
