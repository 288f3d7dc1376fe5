"""The `mqtt` engine: a process for each agent and for the network layer, around a real broker."""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import AsyncExitStack
from pathlib import Path

from swarm.engines.base import EngineOptions, Outcome, Progress
from swarm.engines.discovery import broker_address, check_run_id, check_system
from swarm.engines.mqtt.launcher import Launcher
from swarm.engines.mqtt.monitor import Monitor
from swarm.engines.referee import INTERRUPTED
from swarm.errors import InputError, SwarmError
from swarm.planning.plan import Plan
from swarm_broker.mqtt.address import BrokerError
from swarm_broker.mqtt.server import PrivateBroker

_OWN_BROKER_SECONDS = 3.0
"""How long `swarm run` tries a broker. Only separate services may have been started before it."""


async def run(
    plan: Plan,
    folder: Path | None,
    options: EngineOptions,
    progress: Callable[[Progress], None] | None,
) -> Outcome:
    check_system()
    if not options.launch and not (options.broker and options.run_id):
        raise InputError("broker: to be joined from elsewhere, a run needs a broker and a run id")
    check_networks(plan, options.networks)
    run_id = check_run_id(options.run_id or secrets.token_hex(4))
    private = None if options.broker else PrivateBroker()
    address = broker_address(options.broker) if options.broker else None
    monitor = Monitor(plan, folder, options, run_id)
    ending = INTERRUPTED
    try:
        async with AsyncExitStack() as stack:
            if private is not None:
                address = (await stack.enter_async_context(private)).address
                monitor.warn(private.warning)
                monitor.checks.append(lambda: _check_broker(private, monitor))
            assert address is not None
            stack.push_async_callback(monitor.disconnect)
            wait = min(options.wait, _OWN_BROKER_SECONDS) if options.launch else options.wait
            await monitor.connect(address, wait)
            if options.launch:
                stack.push_async_callback(Launcher(plan, monitor, address, options).stop)
            stack.push_async_callback(monitor.dismiss)
            if options.attach is not None:
                options.attach(monitor)
            ending = await monitor.watch(progress)
    except BrokerError as error:
        absent = options.launch and str(error).endswith("connection refused")
        mend = "; start it, or leave out --broker to get a private one" if absent else ""
        raise SwarmError(f"{error}{mend}") from None
    except asyncio.CancelledError:
        task = asyncio.current_task()
        assert task is not None
        task.uncancel()
    return monitor.outcome(ending)


def check_networks(plan: Plan, networks: int) -> None:
    if networks > len(plan.specs):
        raise InputError(f"networks: can be at most the number of agents, {len(plan.specs)}")
    if plan.network.channel is not None and networks != 1:
        raise InputError("networks: a shared channel needs exactly one network layer; leave it out")
    for event in plan.network.script if networks == 0 else ():
        if event.kind not in ("crash", "slow", "change"):
            raise InputError(
                f"events: a {event.kind} event needs the network layer, which --networks 0 "
                "bypasses; remove one or the other"
            )


def _check_broker(private: PrivateBroker, monitor: Monitor) -> None:
    if not private.running:
        monitor.fail(f"The private broker ({private.kind}) has died.")
