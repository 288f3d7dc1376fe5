"""What the live page costs a run on `mqtt`, and how smoothly it draws 200 agents.

Twelve agents run a fixed number of rounds over 10 ms links, and the run's own time is compared:
unwatched, with the page's stream read as a browser on another machine would, and with the page in
headless Chromium on the same processors, drawing without a GPU. They take turns, five times.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import urllib.request
from pathlib import Path
from typing import Any

from tests.support.browser import chromium, opened, watching

TURNS, ROUNDS, SECONDS = 5, 300, 5
SLOW_STEP = {"alpha": 1e-4, "adapt": False}
"""Far too small, so that the swarm does not converge before its last round."""
SMALL = {
    "problem": {"kind": "quadratic", "generate": {"agents": 12, "size": 20}},
    "network": {"latency": "10ms"},
    "algorithm": {"mode": "lockstep", **SLOW_STEP},
    "stop": {"max_rounds": ROUNDS},
}
LARGE = {
    "problem": {"kind": "quadratic", "generate": {"agents": 200, "size": 2}},
    "radio": {"positions": [[k % 20, k // 20] for k in range(200)], "range": 1.6},
    "network": {"latency": "20ms", "loss": 0.05},
    "algorithm": SLOW_STEP,
    "events": [
        {"at": 0, "move": k, "to": [k % 20 + 0.4, k // 20 + 0.3], "over": 30}
        for k in range(0, 200, 3)
    ],
}
_COUNT_FRAMES = """async seconds => {
  let frames = 0;
  const show = map.show;
  map.show = state => { frames += 1; show.call(map, state); };
  await new Promise(done => setTimeout(done, 1000 * seconds));
  return frames / seconds;
}"""


def _time(folder: Path) -> float:
    summary = json.loads((folder / "summary.json").read_text())
    if summary["rounds"] != ROUNDS:
        raise RuntimeError(f"not the run that was meant: {summary['message']}")
    return float(summary["time"])


def unwatched(folder: Path) -> float:
    (file := folder.with_suffix(".json")).write_text(json.dumps(SMALL))
    subprocess.run(
        [sys.executable, "-m", "swarm", "run", file, "--out", folder], capture_output=True
    )
    return _time(folder)


def streamed(folder: Path) -> float:
    with watching(SMALL, folder) as command:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(command.address.replace("?", "events?")) as stream:
            stream.read()
        command.wait()
    return _time(folder)


def in_chromium(folder: Path, browser: Any) -> float:
    with watching(SMALL, folder) as command, opened(browser, command.address):
        command.wait()
    return _time(folder)


def drawing(folder: Path, browser: Any, scenario: dict[str, Any]) -> tuple[float, float]:
    """Pictures a second, and the page's processor seconds for each, its figures included."""
    with (
        watching(scenario, folder, "--engine", "sim") as command,
        opened(browser, command.address) as page,
    ):
        page.wait_for_function("() => player.time > 0.2")
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable")

        def used() -> float:
            metrics = tools.send("Performance.getMetrics")["metrics"]
            return next(one["value"] for one in metrics if one["name"] == "ThreadTime")

        before, rate = used(), page.evaluate(_COUNT_FRAMES, SECONDS)
        return rate, (used() - before) / (rate * SECONDS)


def main() -> None:
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        root = Path(name)
        turns = [
            (
                unwatched(root / f"a{k}"),
                streamed(root / f"b{k}"),
                in_chromium(root / f"c{k}", browser),
            )
            for k in range(TURNS)
        ]
        few, light = drawing(root / "few", browser, SMALL)
        many, heavy = drawing(root / "many", browser, LARGE)
    baseline, *watched = map(statistics.median, zip(*turns, strict=True))
    print("| figure | measured | baseline | ratio |\n|---|---|---|---|")
    for where, seconds in zip(("elsewhere", "on the same processors"), watched, strict=True):
        print(
            f"| {ROUNDS} rounds on `mqtt`, page drawn {where} | {seconds:.2f} s "
            f"| {baseline:.2f} s (unwatched) | {seconds / baseline:.2f} |"
        )
    print(
        f"| pictures a second, 200 agents, a third of them moving | {many:.0f} "
        f"| {few:.0f} (12 agents) | {many / few:.2f} |"
    )
    print(
        f"| the page's processor time for each | {1e3 * heavy:.1f} ms "
        f"| {1e3 * light:.1f} ms (12 agents) | {heavy / light:.2f} |"
    )


if __name__ == "__main__":
    main()
