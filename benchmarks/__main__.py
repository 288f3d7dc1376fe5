"""Run the benchmarks, each in a process of its own: `python -m benchmarks [NAME]...`."""

import os
import platform
import subprocess
import sys

NAMES = (
    "startup",
    "simulator",
    "channel",
    "watching",
    "large_inputs",
    "mqtt_rounds",
    "mqtt_scale",
    "price_prox",
    "qp_prox",
    "lp_prox",
    "direct_solver",
    "auto_design",
    "lossy",
    "memory",
    "branch_and_bound",
    "steps",
    "campaign",
    "coupled",
    "scenario_growth",
    "unchecked",
    "study",
)


def main(names: list[str]) -> int:
    if unknown := sorted(set(names) - set(NAMES)):
        print(f"No benchmark {unknown[0]!r}; choose from {', '.join(NAMES)}.", file=sys.stderr)
        return 2
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed wheel has its bytecode.
    failed = []
    for name in names or NAMES:
        print(f"\n## {name}\n", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], env=environment).returncode:
            failed.append(name)
    if failed:
        print(f"\nFailed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
