"""The RTS-GMLC case of pglib-uc: one scenario centrally, then four in a swarm against HiGHS.

This takes several minutes. It needs `../shared/data/rts_gmlc_2020-07-06.json`, or that file's path
as an argument.
"""

import sys
import time
from pathlib import Path

import swarm

CASE = Path(__file__).resolve().parents[2] / "shared/data/rts_gmlc_2020-07-06.json"
PUBLISHED = 3720622.0011
SCALES = (0.94, 0.98, 1.02, 1.06)


def central(problem: dict[str, object]) -> tuple[float, float]:
    """The optimum and the seconds that HiGHS took."""
    built = swarm.load({"problem": problem}).problem.build(0)
    began = time.perf_counter()
    objective = built.reference().objective
    assert objective is not None
    return objective, time.perf_counter() - began


def main(case: Path = CASE) -> None:
    if not case.is_file():
        print(f"Skipped: there is no {case}.")
        return
    problem: dict[str, object] = {"kind": "unit_commitment", "file": str(case)}
    single, _ = central(problem)
    problem["scenarios"] = [{"probability": 0.25, "demand_scale": scale} for scale in SCALES]
    optimum, seconds = central(problem)
    stop = {"tolerance": 1e-3, "max_time": "1h"}
    result = swarm.run({"problem": problem, "stop": stop}, engine="mqtt")
    ending = f"{result.status} after {result.rounds} rounds"

    print("| figure | measured | baseline | ratio | target |\n|---|---|---|---|---|")
    for name, value, baseline, source, target in (
        ("one scenario, central", single, PUBLISHED, "pglib-uc's model", "1e-6"),
        (f"four scenarios, swarm ({ending})", result.objective, optimum, "HiGHS", "1e-3"),
        ("its proven bound", result.bound, optimum, "HiGHS", "below the optimum"),
    ):
        assert value is not None
        error = value / baseline - 1
        print(f"| {name} | {value:.4f} | {baseline:.4f} ({source}) | {error:+.1e} | {target} |")
    print(
        f"| its time on four processes | {result.wall_time:.0f} s | {seconds:.0f} s (HiGHS) "
        f"| {result.wall_time / seconds:.1f} | under 600 s |"
    )


if __name__ == "__main__":
    main(*(Path(argument) for argument in sys.argv[1:2]))
