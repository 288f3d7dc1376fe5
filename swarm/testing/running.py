"""A swarm of real processes that a test can watch and disturb."""

import asyncio
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from swarm.api import run_async
from swarm.engines.mqtt.monitor import Monitor
from swarm.errors import InputError, SwarmError
from swarm.network.survey import survey
from swarm.results.summary import Result
from swarm.scenario.loading import ScenarioLike, load
from swarm_agents.runtime.machine import Status
from swarm_broker.mqtt.control import Intervention
from swarm_broker.network import Event

_POLL_SECONDS = 0.01


class RunningSwarm:
    """Agents are given by number or by name. The run goes on while the test awaits something."""

    def __init__(
        self, scenario: ScenarioLike, settings: Mapping[str, Any] | None, options: Mapping[str, Any]
    ) -> None:
        self.folder = Path(options["out"])
        """The run folder, which fills as the run goes."""
        self._attached: asyncio.Future[Monitor] = asyncio.get_running_loop().create_future()
        self._run = asyncio.create_task(
            run_async(
                load(scenario, settings), engine="mqtt", attach=self._attached.set_result, **options
            )
        )

    @property
    def run_id(self) -> str:
        """The run's topics begin with `swarm/<run_id>/`."""
        return self._monitor.run_id

    @property
    def time(self) -> float:
        """Scenario seconds."""
        return self._monitor.clock.now()

    @property
    def pids(self) -> dict[int, int]:
        return dict(self._monitor.pids)

    @property
    def statuses(self) -> dict[int, Status]:
        """What each live agent last reported: its `state`, `round`, `residual` and `x`."""
        return self._monitor.referee.live_statuses()

    @property
    def messages(self) -> dict[str, int]:
        """`sent`, `delivered`, `dropped` and `bytes`, as last reported."""
        return self._monitor.messages()

    def cut(self, one: int | str, other: int | str, *, one_way: bool = False) -> None:
        """Take a link down until `restore`. With `one_way`, only from `one` to `other`."""
        links = self._compile({"link_down": [one, other], "one_way": one_way}).links
        self._intervene(Intervention(cut=links))

    def restore(self, one: int | str, other: int | str) -> None:
        """Undo `cut`, both ways."""
        self._intervene(Intervention(restore=self._compile({"link_down": [one, other]}).links))

    def inject(self, event: Mapping[str, Any]) -> None:
        """Play an entry of `events`, such as `{"crash": 2, "for": "1s"}`. `at` counts from now."""
        if "change" in event or "move" in event:
            raise InputError("a change or a move cannot be injected; put it in the scenario")
        compiled = self._compile(event)
        self._intervene(Intervention(play=replace(compiled, at=self.time + compiled.at)))

    async def until(self, condition: Callable[[], object], timeout: float = 30.0) -> None:
        """Wait for `condition()`. Raises if the run ends first, or `timeout` real seconds pass."""
        async with asyncio.timeout(timeout):
            while not condition():
                if self._run.done():
                    raise self._ended_early()
                await asyncio.sleep(_POLL_SECONDS)

    async def until_round(self, number: int, timeout: float = 30.0) -> None:
        """Wait until every live agent has reported this round."""

        def reached() -> bool:
            rounds = [status.round for status in self.statuses.values()]
            alive = self._monitor.conditions.faults.alive()
            return len(rounds) == len(alive) and min(rounds, default=0) >= number

        await self.until(reached, timeout)

    async def result(self) -> Result:
        """Wait for the run to end."""
        return await asyncio.shield(self._run)

    async def stop(self) -> None:
        """End the run now, as Ctrl-C would. The folder gets its summary."""
        self._run.cancel()
        await asyncio.gather(self._run, return_exceptions=True)

    async def started(self) -> None:
        """Wait for time 0. The run cannot end before the caller next awaits something."""
        waits: list[asyncio.Future[Any]] = [self._run, asyncio.create_task(self._time_zero())]
        await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
        waits[1].cancel()
        if self._run.done():
            raise self._ended_early()

    @property
    def _monitor(self) -> Monitor:
        return self._attached.result()

    async def _time_zero(self) -> None:
        await (await self._attached).started.wait()

    def _ended_early(self) -> SwarmError:
        result = self._run.result()
        return SwarmError(f"the run has already ended as {result.status}. {result.message}")

    def _compile(self, event: Mapping[str, Any]) -> Event:
        plan = self._monitor.plan
        moves = [e.model_dump(by_alias=True) for e in plan.scenario.events if e.move is not None]
        scenario = plan.scenario.with_settings({"events": [dict(event), *moves]})
        script = survey(scenario, scenario.roster(len(plan.names)))[1].script
        return next(e for e in script if e.kind != "move" and e.cause == "script")

    def _intervene(self, intervention: Intervention) -> None:
        if self._run.done():
            raise self._ended_early()
        self._monitor.intervene(intervention)
