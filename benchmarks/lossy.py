"""What 30% loss costs each mode: 16 agents, quadratic costs, 20 ms latency, median of 9 seeds."""

from statistics import median

import swarm


def measure(mode: str, loss: float) -> tuple[float, float]:
    """Scenario seconds and bytes until every agent has stopped."""
    scenario = {
        "problem": {"kind": "quadratic", "generate": {"agents": 16}},
        "algorithm": {"mode": mode},
        "network": {"latency": "20ms", "loss": loss},
    }
    runs = [swarm.run(scenario, engine="sim", seed=seed) for seed in range(9)]
    assert all(run.converged for run in runs)
    return median(run.time for run in runs), median(run.messages["bytes"] for run in runs)


def main() -> None:
    clean = measure("auto", 0)
    rows = {("auto", "0%"): clean}
    rows |= {(mode, "30%"): measure(mode, 0.3) for mode in ("auto", "async", "lockstep")}
    print("| mode | loss | scenario time | against no loss | bytes |")
    print("|---|---|---|---|---|")
    for (mode, loss), (time, size) in rows.items():
        print(f"| `{mode}` | {loss} | {time:.2f} s | {time / clean[0]:.2f} | {size / 1e3:.0f} kB |")
    share = rows["auto", "30%"][0] / rows["lockstep", "30%"][0]
    print(f"\n`auto` takes {share:.2f} of the time of `lockstep`.")


if __name__ == "__main__":
    main()
