"""The rounds that the automatic steps take, against the best fixed `alpha` and `gamma` on a grid.

Eight agents on a sparse radio, in lock-step, until they stop by themselves. The grid has every
power of two from 1/64 to 64 times the automatic `alpha`, at four values of `gamma`.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

import swarm

SCALES = (1e-3, 1, 1e3)
FACTORS = sorted((2.0**power for power in range(-6, 7)), key=lambda f: max(f, 1 / f))
GAMMAS = (0.9, 0.5, 0.7, 0.99)
KINDS = ("quadratic", "median", "qp", "wta", "mining", "python", "unit_commitment")

MODEL = """
import cvxpy as cp
import numpy as np

def fit(agent, scale):
    random = np.random.default_rng(agent)
    rows, x = random.normal(size=(6, 4)), cp.Variable(4)
    misfit = cp.sum(cp.huber(rows @ x - rows @ [3, 0, -2, 0] - random.normal(size=6)))
    return cp.Problem(cp.Minimize(scale * (misfit + cp.norm1(x)))), x
"""


def scenario(kind: str, scale: float, model: Path) -> dict[str, Any]:
    problem: dict[str, Any] = {"kind": kind, "generate": {"agents": 8, "scale": scale}}
    if kind == "unit_commitment":
        problem["generate"] |= {"units": 4, "periods": 4}
    if kind == "python":
        arguments = {"scale": scale}
        problem = {"kind": kind, "factory": f"{model}:fit", "agents": 8, "arguments": arguments}
    return {
        "problem": problem,
        "radio": {"topology": "random", "degree": 3},
        "algorithm": {"mode": "lockstep"},
        "stop": {"tolerance": 1e-5},
    }


def row(case: tuple[str, float, Path]) -> str:
    loaded = swarm.load(scenario(*case))
    automatic = swarm.run(loaded, engine="sim")
    assert automatic.converged, (case, automatic.message)
    best, where = 4 * automatic.rounds, ""
    for factor, gamma in product(FACTORS, GAMMAS):
        fixed = {"mode": "lockstep", "adapt": False, "step_scale": factor, "gamma": gamma}
        run = swarm.run(loaded, "sim", settings={"algorithm": fixed, "stop.max_rounds": best})
        if run.converged and (run.rounds < best or not where):
            best, where = run.rounds, f"{factor:g}, {gamma}"
    grid, ratio = (best, f"{automatic.rounds / best:.2f}") if where else (f"> {best}", "< 0.25")
    return f"| `{case[0]}` | {case[1]:g} | {automatic.rounds} | {grid} | {where} | {ratio} |"


def main(*kinds: str) -> None:
    print("| kind | costs times | automatic | best of grid | at factor, gamma | ratio |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor() as pool:
        model = Path(folder) / "model.py"
        model.write_text(MODEL)
        for line in pool.map(row, product(kinds or KINDS, SCALES, [model])):
            print(line, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
