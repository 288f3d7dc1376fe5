"""`design: auto` against Malitsky-Tam and `full`: 32 agents that all hear each other at 20 ms.

Figures are medians over three seeds, in scenario time on the sim engine, so they do not depend on
the machine. The two named designs get the best of three steps, and `auto` only the automatic one.
"""

import math
from statistics import median

import swarm

SEEDS = (0, 1, 2)
STEP_SCALES = (0.5, 1.0, 2.0)


def measure(method: str, step_scale: float) -> tuple[float, float]:
    """Scenario seconds and bytes to tolerance. A run that never gets there counts as endless."""
    scenario = {
        "problem": {"kind": "quadratic", "generate": {"agents": 32, "size": 10}},
        "design": method,
        "algorithm": {"step_scale": step_scale},
        "network": {"latency": "20ms"},
    }
    runs = [swarm.run(scenario, engine="sim", seed=seed) for seed in SEEDS]
    costs = [
        (run.time, run.messages["bytes"]) if run.status == "converged" else (math.inf, math.inf)
        for run in runs
    ]
    return median(cost[0] for cost in costs), median(cost[1] for cost in costs)


def main() -> None:
    time, sent = measure("auto", 1.0)
    ring = min(measure("malitsky_tam", scale)[0] for scale in STEP_SCALES)
    full = min(measure("full", scale)[1] for scale in STEP_SCALES)
    print("| figure | `auto` | baseline | ratio |\n|---|---|---|---|")
    print(
        f"| time to tolerance | {time:.2f} s | {ring:.1f} s (`malitsky_tam`) "
        f"| {ring / time:.1f} times sooner |"
    )
    print(
        f"| bytes to tolerance | {sent / 1e3:,.0f} kB | {full / 1e3:,.0f} kB (`full`) "
        f"| {sent / full:.2f} |"
    )


if __name__ == "__main__":
    main()
