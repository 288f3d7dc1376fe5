"""How time and memory grow with the scenarios: the swarm against HiGHS on the extensive form.

    python -m benchmarks.scenario_growth [storm | rts [COUNT...]]

The swarm's time is its critical path: the `sim` engine with `compute: measured`, which gives each
agent a core, over links with no delay. HiGHS gets the same tolerance and one core, and the faster
of its simplex and interior-point methods counts. Neither side's time includes building the model.
Memory is a process's peak resident size, on Linux; an agent's is that of replaying its first calls.

Storm's 27 scenarios come from three blocks. Here each demand takes its three values independently,
so that samples do not repeat. This takes some minutes, and needs the files in `$SWARM_DATA`.
"""

import math
import pickle
import re
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.public_data import DATA, skipped

FILES = {"storm": DATA / "smps/stormg2.cor", "rts": DATA / "rts_gmlc_2020-07-06.json"}
COUNTS = {"storm": (8, 32, 128), "rts": (2, 4)}
TOLERANCES = {"storm": 1e-6, "rts": 1e-3}
_REPLAYED = 40


def scenario_of(case: str, count: int, folder: Path) -> dict[str, Any]:
    file = FILES[case]
    problem: dict[str, Any]
    if case == "rts":
        problem = {"kind": "unit_commitment", "file": file, "scenarios": {"count": count}}
    else:
        lines, chance = ["STOCH storm", "INDEP DISCRETE"], ""
        for words in map(str.split, file.with_suffix(".sto").read_text().splitlines()):
            if words[0] == "BL":
                chance = words[3]
            elif words[0] == "RHS":
                lines.append(f" {' '.join(words)} {chance}")
        (stoch := folder / "storm.sto").write_text("\n".join([*lines, "ENDATA"]))
        problem = {"kind": "smps", "file": file, "stoch": stoch, "sample": count}
    stop = {"tolerance": TOLERANCES[case], "max_time": "1h"}
    return {"problem": problem, "stop": stop, "compute": "measured", "network": {"latency": 0}}


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024 / 1e6 if found else math.nan


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """In a new process, so that its memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def launch(scenario: dict[str, Any], folder: Path) -> float:
    """The launcher's memory. It leaves the extensive form and one agent's recipe in `folder`."""
    import swarm
    from swarm.planning.plan import make_plan
    from swarm_agents.solvers.program import join

    plan: Any = make_plan(swarm.load(scenario))
    memory, problem = peak_megabytes(), plan.problem
    programs = problem.tree.programs if hasattr(problem, "tree") else problem.programs
    (folder / "whole").write_bytes(pickle.dumps(join(programs)))
    (folder / "recipe").write_bytes(pickle.dumps((problem.recipe(0), problem.agents)))
    return memory


def run_swarm(scenario: dict[str, Any], folder: Path) -> tuple[str, float, float, int]:
    import swarm
    from swarm_agents.problems.commitment.goal import CommitmentGoal
    from swarm_agents.problems.general.goal import GeneralGoal

    kind = GeneralGoal if scenario["problem"]["kind"] == "smps" else CommitmentGoal
    calls: list[tuple[str, Any]] = []
    watched: list[Any] = []

    def recording(name: str) -> Callable[..., Any]:
        method = getattr(kind, name)

        def call(goal: Any, *arguments: Any) -> Any:
            watched[:] = watched or [goal]
            if goal is watched[0] and len(calls) < _REPLAYED:
                calls.append((name, pickle.dumps(arguments)))
            return method(goal, *arguments)

        return call

    with ExitStack() as stack:
        for name in ("adopt", "prox", "observe"):
            stack.enter_context(patch.object(kind, name, recording(name)))
        result = swarm.run(scenario, "sim")
    (folder / "calls").write_bytes(pickle.dumps(calls))
    return result.status, result.objective or math.nan, result.time, result.rounds


def one_agent(folder: Path, tolerance: float) -> float:
    import swarm_agents.process.agent  # noqa: F401 - what a real agent has loaded
    from swarm_agents.problems import build_goal

    recipe, agents = pickle.loads((folder / "recipe").read_bytes())
    goal = build_goal(recipe, 0, agents, tolerance)
    for name, arguments in pickle.loads((folder / "calls").read_bytes()):
        getattr(goal, name)(*pickle.loads(arguments))
    return peak_megabytes()


def central(folder: Path, options: dict[str, Any]) -> tuple[float, float, float]:
    """Seconds, the optimum and megabytes. The seconds are `inf` if the method gave up."""
    from swarm_agents.solvers.highs import Highs

    highs = Highs(pickle.loads((folder / "whole").read_bytes()), threads=1, **options)
    began = time.process_time()
    try:
        optimum = highs.solve().value
    except RuntimeError:
        return math.inf, math.nan, math.nan
    return time.process_time() - began, optimum, peak_megabytes()


def measure(case: str, count: int, folder: Path) -> str:
    scenario, tolerance = scenario_of(case, count, folder), TOLERANCES[case]
    launcher = apart(launch, scenario, folder)
    status, objective, path, rounds = apart(run_swarm, scenario, folder)
    agent = apart(one_agent, folder, tolerance)
    interior = {"solver": "ipm", "run_crossover": "off", "ipm_optimality_tolerance": tolerance}
    rivals = {"simplex": {"solver": "simplex"}, "interior point": interior}
    results = {name: apart(central, folder, options) for name, options in rivals.items()}
    method = min(results, key=lambda name: results[name][0])
    seconds, _, memory = results[method]
    ending = "" if status == "converged" else f", {status}"
    return (
        f"| {case} | {count} | {path:.3g} s ({rounds} rounds{ending}) | {seconds:.3g} s ({method}) "
        f"| {path / seconds:.2f} | {objective / results['simplex'][1] - 1:+.0e} "
        f"| {agent:.0f} MB | {launcher:.0f} MB | {memory:.0f} MB |"
    )


def main(arguments: list[str]) -> None:
    print("| case | scenarios | swarm | HiGHS | ratio | error | an agent | launcher | HiGHS |")
    print("|---|---|---|---|---|---|---|---|---|")
    for case in arguments[:1] or COUNTS:
        if not FILES[case].is_file():
            print(skipped(FILES[case]))
            continue
        for count in [*map(int, arguments[1:])] or COUNTS[case]:
            with tempfile.TemporaryDirectory() as folder:
                print(measure(case, count, Path(folder)), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
