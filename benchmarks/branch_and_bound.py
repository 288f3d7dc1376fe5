"""Branch and bound on the `sim` engine, against enumeration (`wta`) and HiGHS (`mining`).

100 random instances of each, with and without loss; every other one has extreme numbers. Then the
public 50 x 100 assignment instance, if it is beside the checkout.
"""

from statistics import median

import numpy as np

import swarm
from benchmarks.public_data import DATA, skipped
from swarm.problems.wta.instance import read_instance
from tests.support.assignment import RANDOM, cost_of, integer_optimum

INSTANCES = 100
PUBLIC = DATA / "wta_50x100x1.txt"
PUBLISHED = 1734.302278


def small(kind: str, loss: float) -> str:
    right, nodes, rounds = 0, [], []
    for seed in range(INSTANCES):
        fields = RANDOM[kind](np.random.default_rng(seed), awkward=seed % 2) | {"integer": True}
        scenario = {"problem": fields, "network": {"latency": "10ms", "loss": loss}}
        run = swarm.run(scenario, engine="sim", seed=seed)
        optimum = integer_optimum(fields)
        slack = 1e-6 * max(1, optimum)
        right += bool(
            run.converged
            and abs(cost_of(fields, run.solution) - optimum) <= slack
            and abs(run.objective - optimum) <= slack
            and run.bound <= optimum + slack / 100
        )
        nodes.append(run.details["nodes"])
        rounds.append(run.rounds)
    return (
        f"| `{kind}` | {loss:.0%} | {right} of {INSTANCES} "
        f"| {median(nodes):.0f} / {max(nodes)} | {median(rounds):.0f} / {max(rounds)} |"
    )


def public(loss: float) -> str:
    fields = {"kind": "wta", "integer": True}
    scenario = {"problem": fields | {"file": PUBLIC}, "network": {"latency": "5ms", "loss": loss}}
    run = swarm.run(scenario, engine="sim")
    data = dict(zip(("values", "probabilities", "units"), read_instance(PUBLIC), strict=True))
    cost = cost_of(fields | data, run.solution)
    return (
        f"| {loss:.0%} | {run.status} | {cost:.6f} | {run.bound:.6f} | {PUBLISHED} "
        f"| {run.details['nodes']} | {run.rounds} |"
    )


def main() -> None:
    print("| problem | loss | proven optimal | nodes: median / most | rounds |")
    print("|---|---|---|---|---|")
    for kind in RANDOM:
        for loss in (0, 0.2):
            print(small(kind, loss), flush=True)
    if not PUBLIC.is_file():
        print(skipped(PUBLIC))
        return
    print("\n| loss | status | plan | bound | published optimum | nodes | rounds |")
    print("|---|---|---|---|---|---|---|")
    for loss in (0, 0.2):
        print(public(loss), flush=True)


if __name__ == "__main__":
    main()
