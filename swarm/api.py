"""The functions that `swarm` exports."""

import asyncio
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from swarm.designs.model import Design
from swarm.engines.base import Progress
from swarm.engines.blocking import wait_for
from swarm.errors import InputError
from swarm.launch import Launch, choose_engine, engine_options
from swarm.planning.plan import make_design
from swarm.results.summary import Result
from swarm.scenario.loading import ScenarioLike, load


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. `result` holds what the swarm had by then."""

    def __init__(self, result: Result) -> None:
        super().__init__(result.message)
        self.result = result


def design(
    scenario: ScenarioLike,
    objective: Callable[..., Any] | None = None,
    *,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Design:
    """The verified design that a run of `scenario` would use.

    `objective` gives the design SDP a CVXPY expression of your own to minimise.
    """
    return make_design(load(scenario, settings, seed=seed), objective)


def run(
    scenario: ScenarioLike,
    engine: str = "mqtt",
    *,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    reference: bool = False,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Result:
    """Run a swarm to its end. This also works inside a running event loop.

    `scenario` and `settings` are as for `load`. `out` names a new run folder; without it nothing is
    written. `reference` adds a central solve to check against. `progress` is called as the run
    goes. `options` are the engine's, such as `broker` and `time_scale`.

    A run that does not converge returns a result all the same: see its `status`. Bad input raises
    `InputError`, a broker out of reach `SwarmError`, and Ctrl-C `Interrupted`.

    >>> run({"problem": {"kind": "quadratic", "centers": [[0], [2]]}}, engine="sim").status
    'converged'
    """
    launch = _launch(
        scenario, choose_engine(engine), seed, settings, out, reference, progress, options
    )
    launch.prepare()
    result = wait_for(launch.run(progress))
    if result.status == "interrupted":
        raise Interrupted(result)
    return launch.check() if reference else result


async def run_async(
    scenario: ScenarioLike,
    engine: str = "mqtt",
    *,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    reference: bool = False,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> Result:
    """`run` as a coroutine. If cancelled, it ends its processes and writes the summary first."""
    engine = choose_engine(engine)
    launch = await asyncio.to_thread(
        _launch, scenario, engine, seed, settings, out, reference, progress, options
    )
    await asyncio.to_thread(launch.prepare)
    result = await launch.run(progress)
    if result.status == "interrupted":
        raise asyncio.CancelledError
    return await asyncio.to_thread(launch.check) if reference else result


def _launch(
    scenario: ScenarioLike,
    engine: str,
    seed: int | None,
    settings: Mapping[str, Any] | None,
    out: str | os.PathLike[str] | None,
    reference: bool,
    progress: Callable[[Progress], None] | None,
    options: Mapping[str, Any],
) -> Launch:
    if progress is not None and not callable(progress):
        raise InputError("progress: needs a function of one argument, such as print")
    if not isinstance(out, str | os.PathLike | None):
        raise InputError(f"out: needs the path of a new folder, not {out!r}")
    loaded = load(scenario, settings, seed=seed)
    folder = None if out is None else Path(out)
    return Launch(loaded, engine, engine_options(options), folder, reference)
