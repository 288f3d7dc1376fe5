"""Measure the study, and rewrite the tables and the picture of docs/study.md.

    python -m benchmarks.study --trace grenoble.k7.gz

Times are scenario times, so the figures do not depend on the machine or its load. Runs are kept in
a folder named for the source code, so an interrupted study goes on where it stopped.
"""

import argparse
import hashlib
import sys
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from fnmatch import fnmatch
from pathlib import Path

from benchmarks.public_data import DATA, skipped
from benchmarks.study import page
from benchmarks.study.cases import CASES, Case
from benchmarks.study.contest import Entry, contest
from benchmarks.study.figures import Results

ROOT = Path(__file__).parents[2]
TRACE = DATA / "grenoble.k7.gz"
INSTANCES = 10


def default_folder() -> Path:
    digest = hashlib.sha256()
    for package in ("swarm", "agents", "broker"):
        for path in sorted((ROOT / package).rglob("*.py")):
            digest.update(path.read_bytes())
    digest.update(Path(__file__).with_name("cases.py").read_bytes())
    return ROOT / "runs" / f"study-{digest.hexdigest()[:10]}"


def measure(
    cases: list[Case], seeds: int, folder: Path, trace: Path | None, jobs: int | None
) -> Results:
    """These cases, and those that their tuning starts from."""
    parents: dict[Case, Case | None] = {}
    while missing := [c for c in (*cases, *parents.values()) if c and c not in parents]:
        for case in missing:
            parent = case.network.parent
            parents[case] = Case(case.problem, parent) if parent else None
    results: Results = {}
    running: dict[Future[dict[str, Entry]], Case] = {}
    with ProcessPoolExecutor(jobs) as pool:

        def start_after(parent: Case | None) -> None:
            before = results[parent] if parent else None
            for case in (case for case in parents if parents[case] == parent):
                running[pool.submit(contest, case, before, seeds, folder, trace)] = case

        start_after(None)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                case = running.pop(future)
                results[case] = future.result()
                print(f"{case.name}: done", file=sys.stderr, flush=True)
                start_after(case)
    return {case: results[case] for case in cases}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.study", description=__doc__)
    parser.add_argument("--trace", type=Path, help=f"by default {TRACE.name} in $SWARM_DATA")
    parser.add_argument("--folder", type=Path, help="keep the runs here, whatever the source code")
    parser.add_argument("--redo", metavar="GLOB", help="forget runs, such as 'wta-*-admm-*'")
    parser.add_argument("--only", metavar="GLOB", help="print cases, such as '*-tdma-30'")
    parser.add_argument("--seeds", type=int, default=INSTANCES, help="the instances of each case")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    options = parser.parse_args()
    if options.trace and not options.trace.is_file():
        parser.error(f"--trace: there is no file {options.trace}")
    options.trace = options.trace or (TRACE if TRACE.is_file() else None)
    if options.seeds < 2:
        parser.error("--seeds: an interval needs at least 2")
    cases = [case for case in CASES if fnmatch(case.name, options.only or "*")]
    whole = not options.only and options.seeds >= INSTANCES and options.trace
    if not options.trace:
        print(skipped(TRACE), file=sys.stderr)
        cases = [case for case in cases if case.network.kind != "grenoble"]
    if not cases:
        parser.error("--only: matches no case; they are named as in quadratic-tdma-30")
    folder = (options.folder or default_folder()).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    for path in folder.glob("*.json") if options.redo else ():
        if fnmatch(path.stem, options.redo):
            path.unlink()
    trace = options.trace and options.trace.resolve()
    results = measure(cases, options.seeds, folder, trace, options.jobs)
    print(page.details(results))
    if whole:
        page.rewrite(results)
    else:
        print(f"{page.PAGE.name} is rewritten only by the whole study.", file=sys.stderr)


if __name__ == "__main__":
    main()
