"""Starts a run's processes on this machine, and tells the monitor when one has ended."""

import msgspec

from swarm.engines.base import EngineOptions
from swarm.engines.mqtt.monitor import Monitor
from swarm.planning.plan import Plan
from swarm.scenario.model import Scenario
from swarm_agents.methods import BUILT_IN
from swarm_agents.problems import KINDS
from swarm_agents.process.supervisor import Config, Exit
from swarm_broker.mqtt.address import Address
from swarm_broker.mqtt.topics import Role, member_name
from swarm_broker.subprocesses import ONE_THREAD, Helper


def user_code(scenario: Scenario) -> dict[str, str]:
    """The `factory` and the `method` that a scenario takes from a user's files, if it does."""
    named = {
        "factory": getattr(scenario.problem, "factory", None),
        "method": scenario.algorithm.method,
    }
    return {option: name for option, name in named.items() if name and ":" in name}


class Launcher:
    def __init__(self, plan: Plan, monitor: Monitor, address: Address, options: EngineOptions):
        roles: list[Role] = [("network", number) for number in range(options.networks)]
        roles += [("agent", spec.id) for spec in plan.specs]
        entries = {f"swarm_agents.methods.{s.method}" for s in plan.specs if s.method in BUILT_IN}
        entries |= {KINDS[spec.recipe.kind] for spec in plan.specs}
        if any(spec.recipe.data.get("program") for spec in plan.specs):
            entries.add("swarm_agents.solvers.conic")
        code = user_code(plan.scenario)
        config = Config(
            address=address,
            run=monitor.run_id,
            roles=roles,
            wait=options.wait,
            factory=code.get("factory"),
            method=code.get("method"),
            preload=sorted(entry.partition(":")[0] for entry in entries),
        )
        self._monitor = monitor
        self._helper = Helper(
            "swarm_agents.process.supervisor", msgspec.json.encode(config), ONE_THREAD
        )
        monitor.checks.append(self._check)

    async def stop(self) -> None:
        await self._helper.stop()

    def _check(self) -> None:
        running = self._helper.running
        for line in self._helper.lines():
            ended = msgspec.json.decode(line, type=Exit)
            tell = self._monitor.lost if ended.killed else self._monitor.failed
            tell(member_name(*ended.role), ended.cause)
        if not running:
            self._monitor.fail("The process that supervises the agents has died.")
