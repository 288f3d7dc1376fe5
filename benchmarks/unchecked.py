"""What a `gamma` of 1 or more gains, by proven contraction factors, and where it diverges.

Six agents (two for Douglas-Rachford) have terms that are 1-strongly convex and `L`-smooth. Each
factor is at its best `gamma`, and at the best `alpha` on a grid of half octaves.
"""

import numpy as np

import swarm
from swarm.designs.contraction import Contraction, contraction

DESIGNS = {
    "douglas_rachford": (2, "complete"),
    "full": (6, "complete"),
    "malitsky_tam": (6, "ring"),
    "auto": (6, "ring"),
}
SMOOTHNESS = (1, 2, 10)
GAMMAS = (0.9, 1.1, 1.5)
STEPS = 2 ** np.arange(-1, 3, 0.5)


def best(design: swarm.Design, smoothness: float, unchecked: bool) -> Contraction:
    usual = contraction(design, 1, smoothness).alpha
    return min(contraction(design, 1, smoothness, usual * step, None, unchecked) for step in STEPS)


def row(method: str) -> str:
    agents, radio = DESIGNS[method]
    problem = {"kind": "median", "generate": {"agents": agents}}
    design = swarm.design({"problem": problem, "radio": {"topology": radio}, "design": method})
    cells = []
    for smoothness in SMOOTHNESS:
        within, beyond = best(design, smoothness, False), best(design, smoothness, True)
        gain = f"{beyond.factor:.2f} at {beyond.gamma:.2f}"
        cells.append(f"{within.factor:.2f}, {gain if beyond.gamma > 1.01 else 'no gain'}")
    return f"| `{method}` | {' | '.join(cells)} |"


def counterexample(kind: str, gamma: float) -> str:
    scenario = {
        "problem": {"kind": kind, "generate": {"agents": 6}},
        "algorithm": {"gamma": gamma, "unchecked": True, "mode": "lockstep", "adapt": False},
        "stop": {"max_rounds": 1000},
    }
    result = swarm.run(scenario, engine="sim")
    return f"{result.rounds} rounds" if result.converged else f"`{result.status}`"


def main() -> None:
    print("| design |", " | ".join(f"`L` = {value}" for value in SMOOTHNESS), "|")
    print("|---" * (1 + len(SMOOTHNESS)) + "|")
    for method in DESIGNS:
        print(row(method), flush=True)
    print("\n| `gamma` |", " | ".join(map(str, GAMMAS)), "|\n" + "|---" * (1 + len(GAMMAS)) + "|")
    for kind in ("quadratic", "median"):
        print(f"| `{kind}` |", " | ".join(counterexample(kind, gamma) for gamma in GAMMAS), "|")


if __name__ == "__main__":
    main()
