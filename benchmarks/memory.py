"""What one agent holds in memory after many rounds, and after a long outage."""

import gc
import sys
from types import FunctionType, ModuleType

import swarm
from swarm.engines.sim import Simulation
from swarm.planning.plan import make_plan


def deep_size(root: object) -> int:
    """The bytes of all that can be reached from `root`, code aside."""
    seen, waiting, total = set(), [root], 0
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen.add(id(item))
            total += sys.getsizeof(item)
            waiting += gc.get_referents(item)
    return total


def footprints(mode: str, rounds: int, outage: float) -> list[int]:
    """The largest agent's bytes after 200 rounds, after `rounds`, and `outage` seconds into a cut.

    The step is far too small to converge. Malitsky-Tam has a link that queues its values.
    """
    sizes = []
    for stop, events in [
        ({"max_rounds": 200}, []),
        ({"max_rounds": rounds, "max_time": 1e6}, []),
        ({"max_time": 1 + outage}, [{"at": 1, "partition": [[0], [1], [2]], "for": 2 * outage}]),
    ]:
        scenario = {
            "problem": {"kind": "quadratic", "generate": {"agents": 3, "size": 100}},
            "design": "malitsky_tam",
            "algorithm": {"mode": mode, "alpha": 1e-9},
            "network": {"latency": "1ms", "loss": 0.05},
            "events": events,
            "stop": {"max_rounds": 10**7, **stop},
        }
        simulation = Simulation(make_plan(swarm.load(scenario)), None, None)
        while simulation.run_for(1.0) is None:
            pass
        sizes.append(max(deep_size(machine) for machine in simulation.machines()))
    return sizes


def main() -> None:
    print("| mode | after 200 rounds | after 100,000 rounds | an hour into an outage | ratio |")
    print("|---|---|---|---|---|")
    for mode in ("lockstep", "auto"):
        sizes = footprints(mode, rounds=100_000, outage=3600)
        cells = " | ".join(f"{size / 1000:.1f} kB" for size in sizes)
        print(f"| `{mode}` | {cells} | {max(sizes[1:]) / sizes[0]:.2f} |")


if __name__ == "__main__":
    main()
