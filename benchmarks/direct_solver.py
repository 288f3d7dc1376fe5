"""The direct solver against the semidefinite program: connectivity, time and memory.

Each design is made in a process of its own, so that its peak memory is its own.
"""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

import swarm

CASES = [("scattered", 20), ("scattered", 50), ("scattered", 100), ("random", 100)]
LARGE = [("scattered", 1000), ("random", 1000)]


def radio(kind: str, agents: int) -> dict[str, Any]:
    """About 10 links for each agent: to near neighbours in a square, or to anyone."""
    if kind == "random":
        return {"topology": "random", "degree": 10}
    positions = np.random.default_rng(1).random((agents, 2))
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    ten_each, connected = (
        np.sort(distances, axis=None)[agents * 11],
        minimum_spanning_tree(distances).max(),
    )
    return {"positions": positions, "range": 1.001 * max(ten_each, connected)}


def measure(kind: str, agents: int, method: str) -> tuple[float, float, float]:
    """Connectivity, seconds and peak megabytes."""
    problem = {"kind": "median", "generate": {"agents": agents}}
    scenario = swarm.load({"problem": problem, "radio": radio(kind, agents), "design": method})
    make = swarm.design
    began = time.perf_counter()
    connectivity = make(scenario).connectivity
    seconds = time.perf_counter() - began
    return connectivity, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    print("| figure | direct | baseline | ratio |\n|---|---|---|---|")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for kind, agents in CASES + LARGE:
            large = (kind, agents) in LARGE
            other = "laplacian" if large else "sdp"
            ours, seconds, memory = pool.submit(measure, kind, agents, "direct").result()
            theirs, their_seconds, _ = pool.submit(measure, kind, agents, other).result()
            case = f"{agents:,} agents, {kind}"
            print(
                f"| connectivity, {case} | {ours:.4g} | {theirs:.4g} (`{other}`) "
                f"| {ours / theirs:.3f} |"
            )
            if large:
                print(f"| time, {case} | {seconds:.1f} s | | |")
                print(f"| memory, {case} | {memory:.0f} MB | | |")
            elif agents == 100:
                print(
                    f"| time, {case} | {seconds:.2f} s | {their_seconds:.1f} s (`sdp`) "
                    f"| {seconds / their_seconds:.2f} |"
                )


if __name__ == "__main__":
    main()
