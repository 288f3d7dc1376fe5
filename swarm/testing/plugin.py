"""The pytest plugin. Every pytest session loads it, so it imports nothing until it is used."""

from __future__ import annotations

from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from pytest_asyncio import fixture

    from swarm.scenario.loading import ScenarioLike
    from swarm.testing.running import RunningSwarm
    from swarm_broker.mqtt.server import PrivateBroker
else:
    try:
        from pytest_asyncio import fixture
    except ImportError:

        def fixture(**_):
            def unavailable():
                pytest.fail("the swarm fixtures need pytest-asyncio; install it", pytrace=False)

            return lambda function: pytest.fixture(unavailable, name=function.__name__)


# Before 0.24, pytest-asyncio has no `loop_scope`, and gives each test its own loop anyway.
_OWN_LOOP: dict[str, Any] = (
    {"loop_scope": "function"} if "loop_scope" in signature(fixture).parameters else {}
)


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "swarm(scenario, settings=None, **options): what `running_swarm` runs"
    )


@fixture(**_OWN_LOOP)
async def swarm_broker(request: pytest.FixtureRequest) -> AsyncIterator[PrivateBroker]:
    """A private MQTT broker, with `url`, `kill()` and `await start()`.

    Parametrize it indirectly with "mosquitto" or "amqtt" to choose one.
    """
    from swarm_broker.mqtt.server import PrivateBroker, find_mosquitto

    kind = getattr(request, "param", None)
    if kind == "mosquitto" and find_mosquitto() is None:
        pytest.skip("Mosquitto is not installed")
    async with PrivateBroker(kind) as broker:
        yield broker


@fixture(**_OWN_LOOP)
async def start_swarm(
    request: pytest.FixtureRequest, swarm_broker: PrivateBroker, tmp_path: Path
) -> AsyncIterator[Callable[..., Awaitable[RunningSwarm]]]:
    """`await start_swarm(scenario, settings=None, **options)` gives a swarm at time 0.

    It runs on `swarm_broker` and is stopped after the test.
    """
    from swarm.testing.running import RunningSwarm

    swarms: list[RunningSwarm] = []

    async def start(
        scenario: ScenarioLike, settings: Mapping[str, Any] | None = None, **options: Any
    ) -> RunningSwarm:
        if isinstance(scenario, str) and (beside := request.path.parent / scenario).is_file():
            scenario = beside
        defaults = {"broker": swarm_broker.url, "out": tmp_path / f"swarm-{len(swarms)}"}
        swarm = RunningSwarm(scenario, settings, defaults | options)
        swarms.append(swarm)
        await swarm.started()
        return swarm

    yield start
    for swarm in swarms:
        await swarm.stop()


@fixture(**_OWN_LOOP)
async def running_swarm(
    request: pytest.FixtureRequest, start_swarm: Callable[..., Awaitable[RunningSwarm]]
) -> RunningSwarm:
    """The swarm that the test's `@pytest.mark.swarm(scenario)` describes, at time 0."""
    marker = request.node.get_closest_marker("swarm")
    if marker is None:
        pytest.fail('running_swarm needs @pytest.mark.swarm("scenario.yaml")', pytrace=False)
    return await start_swarm(*marker.args, **marker.kwargs)
