"""Simulate swarms that solve one optimization problem together over lossy links.

>>> import swarm
>>> swarm.run("lossy", engine="sim").status
'converged'
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from swarm.errors import InputError as InputError
from swarm.errors import SwarmError as SwarmError

if TYPE_CHECKING:
    from swarm.api import Interrupted as Interrupted
    from swarm.api import design as design
    from swarm.api import run as run
    from swarm.api import run_async as run_async
    from swarm.designs.model import Design as Design
    from swarm.engines.base import Progress as Progress
    from swarm.results.comparison.results import Comparison as Comparison
    from swarm.results.comparison.runner import compare as compare
    from swarm.results.reports.writing import report as report
    from swarm.results.summary import Result as Result
    from swarm.scenario.examples import examples as examples
    from swarm.scenario.loading import load as load
    from swarm.scenario.model import Scenario as Scenario
    from swarm_agents.methods.base import Defaults as Defaults
    from swarm_agents.methods.base import Messages as Messages
    from swarm_agents.methods.base import Method as Method
    from swarm_agents.methods.base import Motion as Motion
    from swarm_agents.methods.base import Needs as Needs

# Each name is imported on first use, which keeps `swarm --help` quick and agent processes small.
_HOMES = {
    **dict.fromkeys(
        ("Defaults", "Messages", "Method", "Motion", "Needs"), "swarm_agents.methods.base"
    ),
    "Comparison": "swarm.results.comparison.results",
    "Design": "swarm.designs.model",
    "Interrupted": "swarm.api",
    "Progress": "swarm.engines.base",
    "Result": "swarm.results.summary",
    "Scenario": "swarm.scenario.model",
    "compare": "swarm.results.comparison.runner",
    "design": "swarm.api",
    "examples": "swarm.scenario.examples",
    "load": "swarm.scenario.loading",
    "report": "swarm.results.reports.writing",
    "run": "swarm.api",
    "run_async": "swarm.api",
}

if not TYPE_CHECKING:
    __all__ = ["InputError", "SwarmError", *_HOMES]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("swarmsplit")
    if name not in _HOMES:
        raise AttributeError(f"module 'swarm' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
